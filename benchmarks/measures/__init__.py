"""What is measured. Each module returns numbers or tables, and prints nothing."""

"""What each trial teaches: one verdict, with its reason."""

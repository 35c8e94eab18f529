"""How a method meets a problem, and how finished runs are stored."""

"""The unit cube, its branches, and what may be proposed in it."""

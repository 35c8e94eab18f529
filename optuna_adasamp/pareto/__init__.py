"""Pareto fronts, and what a normal prediction may add to one. Everything is minimised."""

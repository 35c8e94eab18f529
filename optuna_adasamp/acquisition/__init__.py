"""Strategies that choose the next point from what the models believe."""

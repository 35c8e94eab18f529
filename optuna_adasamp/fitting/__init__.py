"""Fits the models of a study together, and judges how far they can be trusted."""

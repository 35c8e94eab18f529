"""Chooses the designs to take home. Nothing here changes the study or its sampler."""

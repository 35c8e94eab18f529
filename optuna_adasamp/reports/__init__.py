"""Tells what happened in a study. Nothing here changes the study or its sampler."""

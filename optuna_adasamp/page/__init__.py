"""One page about a study, made of the other reports."""

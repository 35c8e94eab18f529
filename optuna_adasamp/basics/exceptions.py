"""The package's warning."""


class FallbackWarning(UserWarning):
    """Something went wrong, and the study goes on without it. The message says what."""

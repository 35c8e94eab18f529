"""The package's warning, and its log."""

import logging

# Below Optuna's logger, so that `optuna.logging.set_verbosity` applies.
logger = logging.getLogger("optuna.adasamp")


class FallbackWarning(UserWarning):
    """Something went wrong, and the study goes on without it. The message says what."""

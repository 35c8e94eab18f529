"""Notes which trials were ended by Ctrl-C. Optuna stores those like any other failure."""

import contextlib
import sys
import threading

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.basics import causes

_at_start = threading.local()


def note_start() -> None:
    """Remember the error that is being handled, if any. A study may be resumed in its handler."""
    _at_start.error_id = id(sys.exception())


def record(study: Study, trial: FrozenTrial) -> None:
    """Give a failing trial its cause if Ctrl-C has ended it, in `optimize` or before a `tell`."""
    error = private.error_being_told()
    if error is None and id(sys.exception()) != getattr(_at_start, "error_id", None):
        error = sys.exception()
    if causes.is_interruption(error):
        # An error of the storage must not take the place of the interruption.
        with contextlib.suppress(Exception):
            private.set_user_attr(study, trial, causes.KEY, causes.INTERRUPTED)

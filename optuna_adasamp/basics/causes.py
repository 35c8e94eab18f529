"""Why a trial failed: the user attribute that says so, and the values that we give it.

An exception's cause is the name of its type. Users may store any text of their own.
"""

KEY = "failure_cause"

INTERRUPTED = "interrupted"  # Ctrl-C, which says nothing about the trial's parameters.
PRUNED = "TrialPruned"  # A pruner stopped the trial, so it did not fail.
TIMEOUT = "timeout"
OUT_OF_MEMORY = "out of memory"
SEGFAULT = "segmentation fault"
ABORT = "abort"
KILLED = "killed"
INVALID_VALUE = "invalid value"
EXIT = "exit code {code}"
SIGNAL = "signal {name}"

# These are never stored.
DIED = "its worker died"
STALE = "its heartbeat stopped"
REJECTED = "rejected by the feasibility rule"

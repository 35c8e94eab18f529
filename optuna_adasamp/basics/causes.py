KEY = "failure_cause"
INTERRUPTED = "interrupted"

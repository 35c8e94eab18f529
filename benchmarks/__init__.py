"""Benchmarks. Run them from the repository root; `docs/benchmarks.md` has the commands."""

import os

# Set before NumPy loads. Speed is compared on one thread unless the caller asks otherwise.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

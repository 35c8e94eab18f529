"""Benchmarks. Run them from the repository root; `docs/benchmarks.md` has the commands."""

import os

# Set before NumPy loads. Speed is compared on one thread unless the caller asks otherwise.
for _library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")

"""Runs of one objective from an empty study, stored so that a benchmark can resume.

regret   (best value so far - optimum) / (median value - optimum), and at most 1
"""

from __future__ import annotations

import json
import lzma
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.problems.measured import NoResultError
from benchmarks.store import DEFAULT_FOLDER, KEPT_FOLDER

Objective = Callable[[optuna.Trial], Any]
# Each trial's value, or None where it failed.
Values = list[float | None]


def optimise(study: optuna.Study, objective: Objective, n_trials: int) -> Values:
    study.optimize(objective, n_trials=n_trials, catch=(NoResultError,))
    trials = study.get_trials(deepcopy=False)
    return [trial.value if trial.state == TrialState.COMPLETE else None for trial in trials]


def regrets(values: Values, optimum: float, median: float, counts: Sequence[int]) -> np.ndarray:
    """Return the regret after each of `counts` trials."""
    each = (np.array(values, dtype=float) - optimum) / (median - optimum)
    return np.array([np.fmin.reduce(each[:count], initial=1.0) for count in counts])


def mean_with_error(samples: np.ndarray, *, signed: bool = False) -> str:
    """Return the mean over the seeds, with its standard error."""
    error = samples.std(ddof=1) / np.sqrt(len(samples))
    return f"{samples.mean():{'+' * signed}.3f} ± {error:.3f}"


def means(samples: np.ndarray) -> str:
    """Return the mean over the seeds at each count of trials."""
    return " / ".join(f"{mean:.3f}" for mean in samples.mean(axis=0))


class Runs:
    """One benchmark's finished runs, by a key such as "conv tpe 1000"."""

    def __init__(self, name: str, folder: Path = DEFAULT_FOLDER, kept: Path = KEPT_FOLDER) -> None:
        self._folder, self._kept_path = folder / name, kept / f"{name}.json.xz"
        self._kept: dict[str, Values] = {}
        if self._kept_path.exists():
            self._kept = json.loads(lzma.decompress(self._kept_path.read_bytes()))

    def get(self, key: str, run: Callable[[], Values]) -> Values:
        """Return the stored run, after running it if there is none."""
        path = self._folder / f"{key}.json"
        if not path.exists():
            if key in self._kept:
                return self._kept[key]
            self._folder.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".partial").write_text(json.dumps(run()))
            path.with_suffix(".partial").replace(path)
        return json.loads(path.read_text())

    def keep(self, keys: Iterable[str]) -> None:
        """Add finished runs to the repository, so that nobody has to run the peers again."""
        paths = {key: self._folder / f"{key}.json" for key in keys}
        new = {key: json.loads(path.read_text()) for key, path in paths.items() if path.exists()}
        if not new.items() <= self._kept.items():
            self._kept |= new
            text = json.dumps(self._kept, sort_keys=True)
            self._kept_path.write_bytes(lzma.compress(text.encode()))

"""What a benchmark problem is."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution

Params = dict[str, Any]
Objective = Callable[[optuna.Trial], Any]
Bounds = Sequence[tuple[float, float]]
# The objectives, and the constraints by name.
Measurement = tuple[list[float], dict[str, float]]
Measure = Callable[[Params], Measurement | None]


@dataclass(frozen=True)
class Training:
    """A trial that reports its loss `n_reports` times, unless the pruner stops it."""

    learning_curve: Callable[[Params, np.random.Generator], Iterable[float]]
    n_reports: int
    make_pruner: Callable[[], optuna.pruners.BasePruner]


@dataclass(frozen=True)
class Problem:
    """A minimisation whose `evaluate` gives the true objectives, or None for no usable result."""

    name: str
    space: Mapping[str, BaseDistribution]
    evaluate: Callable[[Params], Sequence[float] | None]
    reference: tuple[float, ...]
    # With several objectives, the largest hypervolume known.
    true_volume: Callable[[], float] | None = None
    start_space: Mapping[str, BaseDistribution] | None = None
    # Every method gets the same starting points. With none, each uses its own start-up.
    n_start: int = 10
    # The deviation of normal noise that is added to what a trial returns.
    noise: float = 0.0
    # What one trial gives, if that has noise of its own.
    run_once: Callable[[Params, np.random.Generator], Sequence[float] | None] | None = None
    crashes: bool = True
    # The share of trials that crash whatever their parameters.
    bad_luck: float = 0.0
    # What a trial returns in place of its true result, or None if it returns that.
    junk: Callable[[Params, np.random.Generator], Any] | None = None
    # Whether the sampler is to maximise the negated objectives.
    is_maximised: bool = False
    # Parameter -> (parent, the parent's value for which the parameter exists).
    conditions: Mapping[str, tuple[str, Any]] | None = None
    # With one objective, the lowest value known.
    optimum: float | None = None
    # Where to look for a working design, if uniform points almost never succeed.
    working_space: Mapping[str, BaseDistribution] | None = None
    training: Training | None = None
    # What the sampler is told, if it sees the constraints as numbers. None is then a crash.
    measure: Measure | None = None

    @property
    def is_noisy(self) -> bool:
        return self.noise > 0 or self.run_once is not None

    @property
    def best_volume(self) -> float:
        """The largest volume known. With one objective it is a length: reference less optimum."""
        if self.optimum is not None:
            return self.reference[0] - self.optimum
        assert self.true_volume is not None
        return self.true_volume()

    def is_active(self, name: str, params: Params) -> bool:
        if not self.conditions or name not in self.conditions:
            return True
        parent, value = self.conditions[name]
        return bool(params[parent] == value)

    def suggest(self, trial: optuna.Trial, space: Mapping[str, Any] | None = None) -> Params:
        params: Params = {}
        for name, each in (space or self.space).items():
            if not self.is_active(name, params):
                continue
            if isinstance(each, optuna.distributions.CategoricalDistribution):
                params[name] = trial.suggest_categorical(name, each.choices)
            elif isinstance(each, optuna.distributions.IntDistribution):
                params[name] = trial.suggest_int(name, each.low, each.high, log=each.log)
            else:
                assert isinstance(each, FloatDistribution)
                params[name] = trial.suggest_float(name, each.low, each.high, log=each.log)
        return params

    def random_points(self, n_points: int, seed: int, *, start: bool = False) -> list[Params]:
        points = self._draw(self.start_space if start else None, seed)
        return list(itertools.islice(points, n_points))

    def _draw(self, space: Mapping[str, BaseDistribution] | None, seed: int) -> Iterator[Params]:
        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
        while True:
            yield self.suggest(study.ask(), space)

    def starting_points(self, seed: int) -> list[Params]:
        """The paper's protocol where there is a starting domain.

        Elsewhere the points are uniform and one of them is made to succeed, as for a user who
        knows one working design. Without it every method scores zero on the narrowest problems.
        """
        points = self.random_points(self.n_start, seed, start=True)
        run = self.measure or self.evaluate
        if not points or self.start_space is not None or any(run(p) is not None for p in points):
            return points
        spare = itertools.islice(self._draw(self.working_space, seed + 2**20), 10_000)
        return [*points[:-1], next(p for p in spare if run(p) is not None)]


def box(bounds: Bounds) -> dict[str, BaseDistribution]:
    return {f"x{i:02}": FloatDistribution(low, high) for i, (low, high) in enumerate(bounds)}


@dataclass(frozen=True)
class OnVector:
    """Calls `x -> (objectives, constraints)`, and hides the constraints behind a crash."""

    function: Callable[[np.ndarray], tuple[Any, Any] | None]

    def __call__(self, params: Params) -> list[float] | None:
        measured = self.measure(params)
        return measured[0] if measured and all(c <= 0 for c in measured[1].values()) else None

    def measure(self, params: Params) -> Measurement | None:
        """Return the objectives together with the constraints."""
        result = self.function(np.array([params[name] for name in sorted(params)]))
        if result is None:
            return None
        values, constraints = (np.ravel(each).astype(float).tolist() for each in result)
        return values, {f"g{i:02}": value for i, value in enumerate(constraints)}

"""One run: a sampler on a problem, from the seed's starting points to 95 % or the budget."""

from __future__ import annotations

import heapq
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import moocore
import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.problems import Params, Problem
from benchmarks.problems.base import Measure

LEVELS = (0.80, 0.85, 0.90, 0.95)
OnCrash = Literal["fail", "penalty", "constraint"]


@dataclass
class Run:
    """Per evaluation, in order of finishing: the noise-free values and the sampler's time.

    An evaluation without values has crashed or violated a constraint, unless it is in `pruned`.
    """

    values: list[list[float] | None] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    pruned: list[int] = field(default_factory=list)
    # The method ended the run by itself, with evaluations to spare.
    gave_up: bool = False

    def __post_init__(self) -> None:
        self._volumes = np.empty(0)

    def volumes(self, problem: Problem) -> np.ndarray:
        """The dominated volume after each evaluation."""
        if len(self._volumes) != len(self.values):
            self._volumes = self._compute_volumes(problem)
        return self._volumes

    def _compute_volumes(self, problem: Problem) -> np.ndarray:
        front = np.empty((0, len(problem.reference)))
        volume, volumes = 0.0, []
        for values in self.values:
            if values is not None and not np.any(np.all(front <= values, axis=1)):
                front = np.vstack([front[~np.all(front >= values, axis=1)], values])
                volume = moocore.hypervolume(front, ref=problem.reference)
            volumes.append(volume)
        return np.array(volumes)

    def is_done(self, problem: Problem, budget: int, at_least: int = 0) -> bool:
        """Whether the budget is spent, or `at_least` evaluations are and 95 % is reached."""
        if len(self.values) >= budget:
            return True
        successes = [values for values in self.values if values is not None]
        if problem.true_volume is None or not successes or len(self.values) < at_least:
            return False
        volume = moocore.hypervolume(successes, ref=problem.reference)
        return bool(volume >= LEVELS[-1] * problem.true_volume())


class Session:
    """A study on a problem, which keeps the record of the run."""

    def __init__(
        self,
        problem: Problem,
        sampler: optuna.samplers.BaseSampler,
        seed: int,
        on_crash: OnCrash = "fail",
    ) -> None:
        self.problem, self.on_crash = problem, on_crash
        self.rng = np.random.default_rng(seed)
        self.run = Run()
        directions = [optuna.study.StudyDirection.MINIMIZE] * len(problem.reference)
        pruner = optuna.pruners.MedianPruner() if problem.learning_curve else None
        self.study = optuna.create_study(directions=directions, sampler=sampler, pruner=pruner)
        self._starts = problem.starting_points(seed)
        for params in self._starts:
            self.study.enqueue_trial(params)
            trial, params, _ = self.ask()
            if isinstance(sampler, optuna.samplers.NSGAIISampler):
                # Only sampling gives a trial a generation, and so a place in the population.
                _ = trial.relative_params
            self.tell(trial, params, 0.0)

    def ask(self) -> tuple[optuna.Trial, Params, float]:
        started = time.process_time()
        trial = self.study.ask()
        return trial, self.problem.suggest(trial), time.process_time() - started

    def tell(self, trial: optuna.Trial, params: Params, seconds: float) -> None:
        self.run.seconds.append(seconds)
        if self.problem.measure is not None:
            return self._tell_measurement(trial, params, self.problem.measure)
        try:
            values = self._evaluate(trial, params)
        except optuna.TrialPruned:
            self.run.pruned.append(len(self.run.values))
            self.run.values.append(None)
            self.study.tell(trial, state=TrialState.PRUNED)
            return
        self.run.values.append(None if values is None else [float(v) for v in values])
        if self.on_crash == "constraint":
            trial.set_constraint("crash", float(values is None))
        if values is not None:
            self.study.tell(trial, self._with_noise(values))
        elif self.on_crash == "fail":
            self.study.tell(trial, state=TrialState.FAIL)
        else:
            self.study.tell(trial, self.problem.reference)

    def _tell_measurement(self, trial: optuna.Trial, params: Params, measure: Measure) -> None:
        """Report the constraints. The work-around has a crash violate them all."""
        measured = measure(params)
        if measured is None and self.on_crash != "fail":
            _, names = next(filter(None, map(measure, self._starts)))
            measured = [*self.problem.reference], dict.fromkeys(names, 1.0)
        values, constraints = measured or (None, {})
        for name, value in constraints.items():
            trial.set_constraint(name, value)
        self.study.tell(trial, values, TrialState.COMPLETE if values else TrialState.FAIL)
        self.run.values.append(values if max(constraints.values(), default=0) <= 0 else None)

    def _evaluate(self, trial: optuna.Trial, params: Params) -> Sequence[float] | None:
        if self.problem.learning_curve is None:
            return self.problem.evaluate(params)
        for step, loss in enumerate(self.problem.learning_curve(params)):
            trial.report(loss, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return [loss]

    def _with_noise(self, values: Sequence[float]) -> list[float]:
        return [float(v + self.problem.noise * self.rng.standard_normal()) for v in values]

    def in_sequences(self, budget: int, n_seq: int = 1, *, at_least: int = 0) -> Run:
        """The paper's loop: ask for `n_seq` points, then evaluate them all."""
        done = self.run.is_done(self.problem, budget, at_least)
        while not done:
            for asked in [self.ask() for _ in range(n_seq)]:
                self.tell(*asked)
                done = done or self.run.is_done(self.problem, budget, at_least)
        return self.run

    def asynchronously(self, budget: int, n_workers: int) -> Run:
        """Workers on a simulated clock: each asks as soon as its own trial has ended."""
        now = 0.0
        running: list[tuple[float, tuple[optuna.Trial, Params, float]]] = []
        while not self.run.is_done(self.problem, budget):
            while len(running) < n_workers:
                heapq.heappush(running, (now + self.rng.lognormal(sigma=0.5), self.ask()))
            now, asked = heapq.heappop(running)
            self.tell(*asked)
        return self.run

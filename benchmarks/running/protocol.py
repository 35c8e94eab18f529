"""One run: an Optuna sampler on a problem, from the seed's starting points on."""

from __future__ import annotations

import functools
import heapq
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Literal

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.problems import Params, Problem
from benchmarks.problems.base import Measure, Training
from benchmarks.running.curves import Curve, Log

# How the sampler hears of a crash: as a failed trial, as poor values, or as those and a violation.
OnCrash = Literal["fail", "penalty", "constraint"]
# From the volume after each trial to whether the run ends.
IsOver = Callable[[np.ndarray], bool]


def run_trial(
    problem: Problem, params: Params, rng: np.random.Generator, log: Log
) -> list[float] | None:
    """Return what a trial gives, with its luck and its noise, and add that to the log."""
    values = problem.run_once(params, rng) if problem.run_once else problem.evaluate(params)
    if (problem.bad_luck and rng.random() < problem.bad_luck) or values is None:
        log.add(None, crashed=True)
        return None
    returned = [float(value + problem.noise * rng.standard_normal()) for value in values]
    true_values = functools.partial(problem.evaluate, params) if problem.is_noisy else None
    log.add(returned, crashed=False, true_values=true_values)
    return returned


def after(n_trials: int) -> IsOver:
    return lambda volumes: len(volumes) >= n_trials


class Session:
    """A study on a problem, which keeps the log of the run."""

    def __init__(
        self,
        problem: Problem,
        sampler: optuna.samplers.BaseSampler,
        seed: int,
        on_crash: OnCrash = "fail",
    ) -> None:
        self.problem, self.on_crash = problem, on_crash
        self.rng, self.log = np.random.default_rng(seed), Log(problem.reference)
        self._sign = -1 if problem.is_maximised else 1
        direction: Literal["minimize", "maximize"] = "maximize" if self._sign < 0 else "minimize"
        self.study = optuna.create_study(
            # Hyperband deals its brackets by the name.
            study_name=f"{problem.name} {seed}",
            directions=[direction] * len(problem.reference),
            sampler=sampler,
            pruner=problem.training.make_pruner() if problem.training else None,
        )
        self._starts = problem.starting_points(seed)
        for params in self._starts:
            self.study.enqueue_trial(params)
            trial, params = self.ask()
            if isinstance(sampler, optuna.samplers.NSGAIISampler):
                # Only sampling gives a trial a generation, and so a place in the population.
                _ = trial.relative_params
            self.tell(trial, params)
        self.log.seconds.clear()

    def ask(self) -> tuple[optuna.Trial, Params]:
        started = time.process_time()
        trial = self.study.ask()
        params = self.problem.suggest(trial)
        self.log.seconds.append(time.process_time() - started)
        return trial, params

    def tell(self, trial: optuna.Trial, params: Params) -> None:
        problem = self.problem
        if problem.measure is not None:
            return self._tell_measurement(trial, params, problem.measure)
        if problem.training is not None:
            return self._train(trial, params, problem.training)
        if problem.junk is not None and (junk := problem.junk(params, self.rng)) is not None:
            self.log.add(None, crashed=True)
            self.study.tell(trial, junk)
            return
        values = run_trial(problem, params, self.rng, self.log)
        if self.on_crash == "constraint":
            trial.set_constraint("crash", float(values is None))
        if values is not None:
            self.study.tell(trial, [self._sign * value for value in values])
        elif self.on_crash == "fail":
            self.study.tell(trial, state=TrialState.FAIL)
        else:
            self.study.tell(trial, [self._sign * value for value in problem.reference])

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
        is_usable = values is not None and max(constraints.values()) <= 0
        self.log.add(values if is_usable else None, crashed=not is_usable)

    def _train(self, trial: optuna.Trial, params: Params, training: Training) -> None:
        for step, loss in enumerate(training.learning_curve(params, self.rng), 1):
            trial.report(loss, step)
            if step < training.n_reports and trial.should_prune():
                self.log.add(None, crashed=False, cost=Fraction(step, training.n_reports))
                self.study.tell(trial, state=TrialState.PRUNED)
                return
        self.log.add([loss], crashed=False, true_values=lambda: self.problem.evaluate(params))
        self.study.tell(trial, loss)

    def run(self, is_over: IsOver, batch_size: int = 1) -> Curve:
        """The paper's loop: ask for a batch of points, then evaluate them all."""
        while not is_over(self.log.volumes):
            for asked in [self.ask() for _ in range(batch_size)]:
                self.tell(*asked)
        return self.log.curve()

    def run_workers(self, is_over: IsOver, n_workers: int) -> Curve:
        """Workers on a simulated clock: each asks as soon as its own trial has ended."""
        now = 0.0
        running: list[tuple[float, tuple[optuna.Trial, Params]]] = []
        while not is_over(self.log.volumes):
            while len(running) < n_workers:
                heapq.heappush(running, (now + self.rng.lognormal(sigma=0.5), self.ask()))
            now, asked = heapq.heappop(running)
            self.tell(*asked)
        return self.log.curve()

"""What gauges save where the optimum lies at a limit, and what useless ones cost.

digits   of the way from a typical value to the best known, at most 4
"""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import optuna
from optuna.samplers import BaseSampler, GPSampler, TPESampler

from benchmarks.measures.price import Estimate
from benchmarks.measures.table import Table
from benchmarks.problems import get_problem
from benchmarks.problems.families import report_seeds
from benchmarks.problems.gauged import HELD_OUT, TUNING, Gauged, gauged
from benchmarks.running.curves import Log
from benchmarks.running.store import Memo
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.outcomes.penalties import N_STARTUP
from optuna_adasamp.reports.gauge_limits import gauge_lines
from optuna_adasamp.reports.view import StudyView

N_TRIALS, SEEDS = 60, report_seeds(10)
_FEW = ("wall-5", "corner-4", "memory", "transformer", "truss", "cooler-crash")
Limits = dict[str, float | None]


def _true(task: Gauged) -> Limits:
    return dict.fromkeys(task.typical_rooms, task.limit)


def _unknown(task: Gauged) -> Limits:
    return dict.fromkeys(task.typical_rooms)


def _too_high(task: Gauged) -> Limits:
    return {name: task.limit + 0.2 * room for name, room in task.typical_rooms.items()}


@dataclass(frozen=True)
class Setting:
    """`bad_luck` is the share of the trials that also crash by chance."""

    limits: Callable[[Gauged], Limits] | None = None
    reports_constraints: bool = False
    failure_cost: float = 1.0
    bad_luck: float = 0.0
    peer: Callable[..., BaseSampler] | None = None


SETTINGS = {
    "No gauges": Setting(),
    "Known limits": Setting(_true),
    "Unknown limits": Setting(_unknown),
    "Limits that are stated too high": Setting(_too_high),
    "Gauges reported as constraints": Setting(reports_constraints=True),
    "Known limits, `failure_cost=10`": Setting(_true, failure_cost=10),
    "Known limits, `failure_cost=0.1`": Setting(_true, failure_cost=0.1),
    "A gauge that is only noise": Setting(lambda _: {"noise": None}),
    "A gauge that follows one parameter": Setting(lambda _: {"parameter": None}),
    "A gauge that follows the objective": Setting(lambda _: {"merit": None}),
    "The same, with a false limit": Setting(lambda _: {"merit": 1.7}),
    "A fifth crash by chance, no gauges": Setting(bad_luck=0.2),
    "A fifth crash by chance, known limits": Setting(_true, bad_luck=0.2),
    "A fifth crash by chance, unknown limits": Setting(_unknown, bad_luck=0.2),
    "A fifth crash by chance, three useless gauges": Setting(
        lambda _: dict.fromkeys(["noise", "parameter", "merit"]), bad_luck=0.2
    ),
    "TPE": Setting(reports_constraints=True, peer=TPESampler),
    "GPSampler": Setting(reports_constraints=True, peer=GPSampler),
}


def run_study(task: Gauged, setting: Setting, seed: int) -> optuna.Study:
    """Return the study. Each trial that crashed has the user attribute `crashed`."""
    problem, rng = task.problem, np.random.default_rng(seed)
    rooms, typical = task.typical_rooms, task.typical_value
    limits = setting.limits(task) if setting.limits else None
    ours = functools.partial(
        AdaptiveParetoSampler, failure_cost=setting.failure_cost, gauges=limits
    )
    study = optuna.create_study(sampler=(setting.peer or ours)(seed=seed))
    for params in problem.starting_points(seed):
        study.enqueue_trial(params)
    values: list[float] = []

    def objective(trial: optuna.Trial) -> float:
        params = problem.suggest(trial)
        trial.set_user_attr("clock", time.process_time())
        result = task.run(params, rng)
        if result is None or rng.random() < setting.bad_luck:
            trial.set_user_attr("crashed", True)
            if setting.peer is None:
                raise ArithmeticError
            for name, room in rooms.items():
                trial.set_constraint(name, 0.1 * room)
            return max(values, default=typical)
        value, readings = result
        for name, reading in readings.items():
            trial.set_user_attr(name, reading)
            if setting.reports_constraints:
                trial.set_constraint(name, reading - task.limit)
        assert problem.optimum is not None
        # The merit is 1 for a typical value, and 2 at the optimum.
        trial.set_user_attr("merit", 2 - (value - problem.optimum) / (typical - problem.optimum))
        trial.set_user_attr("noise", math.exp(rng.standard_normal()))
        trial.set_user_attr("parameter", params[min(params)])
        values.append(value)
        return value

    study.optimize(objective, n_trials=N_TRIALS, catch=(ArithmeticError,))
    return study


def run(name: str, setting: str, seed: int) -> list[float]:
    """Return the digits, the crashes, and for our sampler whether `explain` blames a gauge."""
    study = run_study(gauged(name), SETTINGS[setting], seed)
    trials = study.get_trials(deepcopy=False)
    values = [trial.values[0] for trial in trials if "crashed" not in trial.user_attrs]
    figures = [gauged(name).digits(min(values, default=math.inf)), N_TRIALS - len(values)]
    if SETTINGS[setting].peer is None:
        figures.append(any("Trials fail when" in line for line in gauge_lines(StudyView(study))))
    return figures


def results(runs: Memo, names: Sequence[str], setting: str) -> np.ndarray:
    """Return the figures of each seed, as means over the problems."""
    peer = SETTINGS[setting].peer
    seeds = SEEDS[:3] if peer is GPSampler else SEEDS
    jobs = {f"{name} {setting} {seed}": (name, setting, seed) for seed in seeds for name in names}
    found = [runs.get(key, functools.partial(run, *job)) for key, job in jobs.items()]
    if peer is not None:
        runs.keep(jobs)
    return np.reshape(found, (len(seeds), len(names), -1)).mean(axis=1)


def burn(gauges: Mapping[str, None] | None, seed: int) -> list[float]:
    """Return the combustor's share of the best known hypervolume, and its blow-outs."""
    from examples import reactor

    problem = get_problem("combustor")
    log = Log(problem.reference)

    def objective(trial: optuna.Trial) -> list[float]:
        try:
            *values, temperature = reactor.burn(**problem.suggest(trial))
        except reactor.BlowOutError:
            log.add(None, crashed=True)
            raise
        trial.set_user_attr("flame_temperature", temperature)
        log.add(values, crashed=False)
        return values

    sampler = AdaptiveParetoSampler(seed=seed, gauges=gauges)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, n_trials=N_TRIALS, catch=(reactor.BlowOutError,))
    return [100 * log.volumes[-1] / problem.best_volume, int(log.curve().crashed.sum())]


def suggestion_seconds(name: str, setting: str, seed: int) -> float:
    """Return the processor time of the trials after the start-up, whose formulas take none."""
    trials = run_study(gauged(name), SETTINGS[setting], seed).get_trials(deepcopy=False)
    return float(trials[-1].user_attrs["clock"] - trials[N_STARTUP - 1].user_attrs["clock"])


def time_ratios(name: str, settings: Sequence[str]) -> np.ndarray:
    """Return each later setting's time over the first's. They take turns, on a noisy machine."""
    times = [[suggestion_seconds(name, each, seed) for each in settings] for seed in SEEDS]
    return np.sum(times, axis=0)[1:] / np.sum(times, axis=0)[0]


def _cells(samples: np.ndarray, digits: int = 2) -> list[str]:
    means, errors = samples.mean(axis=0), samples.std(axis=0, ddof=1) / math.sqrt(len(samples))
    return [f"{Estimate(means[0], errors[0]):.{digits}f}", f"{Estimate(means[1], errors[1]):.1f}"]


def tables() -> Iterator[Table]:
    runs = Memo("gauges")
    main = ("No gauges", "Known limits", "Unknown limits", "TPE", "GPSampler")
    caption = f"""The optimum lies on one or several edges of a crash region, and each edge has a
        gauge. Each study has {N_TRIALS} trials, of which the first ten are the same for all.
        *Digits* are those of the way from a typical value to the best known, at most 4. The figures
        are means over {len(TUNING)} problems that we tuned on and {len(HELD_OUT)} that we did not,
        with {len(SEEDS)} seeds, or 3 for GPSampler. The two peers get each gauge as a constraint
        with its true limit, and a crash as the worst value so far with all constraints violated."""
    header = ["Sampler", "Digits", "Crashes", "Held out: digits", "Held out: crashes"]
    rows = [
        [each, *_cells(results(runs, TUNING, each)), *_cells(results(runs, HELD_OUT, each))]
        for each in main
    ]
    yield Table("Gauges", caption, header, rows)

    rows = [
        [name, *("{:.1f} / {:.0f}".format(*results(runs, [name], s).mean(axis=0)) for s in main)]
        for name in TUNING + HELD_OUT
    ]
    yield Table("Each problem", "Digits / crashes.", ["Problem", *main], rows)

    ours = [name for name, setting in SETTINGS.items() if setting.peer is None]
    few = {each: results(runs, _FEW, each) for each in ours}
    rows = [[each, *_cells(own), f"{100 * own[:, 2].mean():.0f}"] for each, own in few.items()]
    caption = f"""The same on {", ".join(_FEW)}. The last column counts the studies in which
        `explain` names a gauge as a cause of failures. For a useless one that is a false alarm."""
    header = ["Setting", "Digits", "Crashes", "Gauge is blamed, %"]
    yield Table("Poor gauges, chance and the cost of failures", caption, header, rows)

    rows = []
    for title, gauges in (("None", None), ("The flame's temperature", {"flame_temperature": None})):
        found = [
            runs.get(f"combustor {title} {s}", functools.partial(burn, gauges, s)) for s in SEEDS
        ]
        rows.append([title, *_cells(np.array(found), digits=1)])
    caption = "The example's burner, with two objectives. The gauge's level and side are learnt."
    yield Table("The combustor", caption, ["Gauge", "Hypervolume, %", "Blow-outs"], rows)

    names = ("wall-5", "memory", "transformer", "cantilever")
    rows = [[name, *(f"{ratio:.2f}" for ratio in time_ratios(name, main[:3]))] for name in names]
    caption = "The time of a suggestion with one gauge, divided by that without it."
    yield Table("The time of a gauge", caption, ["Problem", *main[1:3]], rows)

"""How well the search follows `require`, and whether the designs of `confirm` hold."""

from __future__ import annotations

import copy
import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from optuna.trial import FixedTrial

from benchmarks.measures.recommend import true_probability
from benchmarks.measures.regret import mean_with_error
from benchmarks.measures.table import Row, Table
from benchmarks.problems import Problem, get_problem
from benchmarks.problems.wishes import NOISY, OUT_OF_REACH
from benchmarks.running.store import SeededRuns
from examples import ngspice_amplifier as circuit
from optuna_adasamp import AdaptiveParetoSampler, confirm

_N_TRIALS, _N_SHORT = 80, 40
_TOLERANCE, _N_FRESH_RUNS, _HOLDS = 0.01, 100, 0.85
# The number of studies of each problem.
_STUDIES = {"amplifier": 40, "airfoil": 10, "cooler": 5, "ledge": 5, "g9": 5}
_BUDGETS = (20, 40)
_SAMPLERS = {"Ours": AdaptiveParetoSampler, "TPE": optuna.samplers.TPESampler}


def _objective(problem: Problem, way: str, trial: optuna.Trial) -> list[float]:
    """Report the limits by `set_constraint`, or as attributes. The amplifier's are in its units."""
    assert problem.measure is not None
    params = problem.suggest(trial)
    if way == "require" and problem.name == "amplifier":
        power, measured = circuit.simulate(params)
        result: Any = [power], measured
    else:
        result = problem.measure(params)
    if result is None:
        raise circuit.SimulationError
    for name, value in result[1].items():
        (trial.set_user_attr if way == "require" else trial.set_constraint)(name, value)
    return list(result[0])


@functools.lru_cache(maxsize=max(_STUDIES.values()))
def _searched(name: str, way: str, seed: int) -> optuna.Study:
    problem, require = get_problem(name), None
    if way == "require":
        assert problem.measure is not None
        _, names = next(filter(None, map(problem.measure, problem.starting_points(seed))))
        require = circuit.REQUIRE if name == "amplifier" else dict.fromkeys(names, (None, 0))
    sampler = AdaptiveParetoSampler(seed=seed, require=require)
    study = optuna.create_study(directions=["minimize"] * len(problem.reference), sampler=sampler)
    objective = functools.partial(_objective, problem, way)
    study.optimize(objective, _N_TRIALS, catch=(circuit.SimulationError,))
    return study


def best_values(name: str, way: str, seed: int) -> list[float]:
    """Return the best usable first objective, halfway and at the end. None counts as the worst."""
    problem, trials = get_problem(name), _searched(name, way, seed).trials
    values = [((t.values and problem.evaluate(t.params)) or problem.reference)[0] for t in trials]
    return [min(values[:_N_SHORT]), min(values)]


def confirmed(name: str, n_trials: int, seed: int) -> list[float]:
    """Return the trials spent, the first design's value beside the best trial's, and its share."""
    problem, study = get_problem(name), copy.deepcopy(_searched(name, "require", seed))
    objective = functools.partial(_objective, problem, "require")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No design")
        designs = confirm(
            study,
            objective,
            n_trials,
            catch=(circuit.SimulationError,),
            tolerance=_TOLERANCE,
            max_designs=1,
        )
    n_spent, rng = len(study.trials) - _N_TRIALS, np.random.default_rng(seed)
    if not designs:
        return [n_spent, np.inf, np.nan]
    share = true_probability(problem, designs[0].params, _TOLERANCE, _N_FRESH_RUNS, rng)
    return [n_spent, designs[0].mean[0] / best_values(name, "require", seed)[1], share]


def nearest_miss(name: str, way: str, seed: int) -> float:
    """Return by how much the nearest trial misses, in the objective where it misses most."""
    objective, limits = OUT_OF_REACH[name]
    told: dict[str, Any] = {"reference_point": limits} if way == "reference" else {}
    if way == "require":
        told["require"] = {i: (None, limit) for i, limit in enumerate(limits)}
    sampler = AdaptiveParetoSampler(seed=seed, **told)
    study = optuna.create_study(directions=["minimize"] * len(limits), sampler=sampler)
    study.optimize(objective, _N_SHORT, catch=(ArithmeticError,))
    return float(min(np.max(np.subtract(t.values, limits)) for t in study.trials if t.values))


def under_noise(name: str, sampler: str, seed: int) -> list[float]:
    """Return the best trial's and the design's optimism, and the design's loss, in deviations."""
    (true_value, noise), rng = NOISY[name], np.random.default_rng(seed)

    def objective(trial: optuna.Trial) -> float:
        return true_value(trial) + noise * rng.standard_normal()

    study = optuna.create_study(sampler=_SAMPLERS[sampler](seed=seed))
    study.optimize(objective, _N_SHORT)
    best, claimed = true_value(FixedTrial(study.best_params)), study.best_value
    (design,) = confirm(study, objective)
    own = true_value(FixedTrial(design.params))
    return [(best - claimed) / noise, (own - design.mean[0]) / noise, (own - best) / noise]


def _confirm_row(title: str, n_trials: str, found: np.ndarray, *, has_price: bool) -> Row:
    spent, prices, shares = found.T
    shares = shares[~np.isnan(shares)]
    counts = f"{len(shares)} of {len(found)}", f"{np.sum(shares >= _HOLDS)} of {len(shares)}"
    price = f"{np.median(prices):.2f}" if has_price else ""
    return [title, n_trials, f"{spent.mean():.0f}", *counts, f"{shares.min(initial=1):.0%}", price]


def tables() -> Iterator[Table]:
    runs, rows, everything = SeededRuns("requirements"), [], []
    for name, count in _STUDIES.items():
        for n_trials in _BUDGETS:
            everything.append(found := runs(confirmed, name, n_trials, n_seeds=count))
            has_price = len(get_problem(name).reference) == 1
            rows.append(_confirm_row(name, str(n_trials), found, has_price=has_price))
    rows.append(_confirm_row("All", "", np.vstack(everything), has_price=False))
    caption = f"""`confirm(study, objective, n_trials, tolerance=0.01, max_designs=1)` after
        {_N_TRIALS} trials with `require`. A design holds if at least 85 of {_N_FRESH_RUNS} fresh
        runs with such errors are usable. The last column is the median of its value over the best
        trial's, and counts a study without a design as the worst. The amplifier runs ngspice and
        the airfoil XFOIL. The method was tuned on other seeds of the amplifier."""
    header = ["Problem", "`n_trials`", "Spent", "Studies with a design", "Designs that hold"]
    yield Table("Confirmed designs", caption, [*header, "Worst", "Price"], rows)

    rows = [
        [name, sampler, *map(mean_with_error, runs(under_noise, name, sampler, n_seeds=20).T)]
        for name in NOISY
        for sampler in _SAMPLERS
    ]
    caption = f"""`confirm(study, objective)` after {_N_SHORT} trials, over 20 seeds. All figures
        are in deviations of the noise. The last column is the design's true value less that of
        `best_trial`, so below 0 the design is the better one."""
    header = ["Problem", "Sampler", "`best_value` is too hopeful by", "`mean` is too hopeful by"]
    yield Table("Repeats under noise", caption, [*header, "True loss"], rows)

    ways = {"`require`": "require", "`set_constraint`": "constraints"}
    powers = {t: runs(best_values, "amplifier", way, n_seeds=40) for t, way in ways.items()}
    rows = [[t, *(f"{x:.1f}" for x in np.median(found, axis=0))] for t, found in powers.items()]
    caption = """The amplifier's least power in µW, as the median of 40 seeds. `require` gets the
        measurements in their own units. The constraints are scaled by hand, with a logarithm for
        the bandwidth."""
    header = ["Limits given by", f"After {_N_SHORT} trials", f"After {_N_TRIALS}"]
    yield Table("Requirements beside constraints", caption, header, rows)

    ways = {"Told nothing": "nothing", "`require`": "require", "`reference_point`": "reference"}
    rows = [
        [name, *(mean_with_error(runs(nearest_miss, name, way)) for way in ways.values())]
        for name in OUT_OF_REACH
    ]
    caption = f"""No design meets these limits on the objectives. A cell gives the largest miss of
        the nearest of {_N_SHORT} trials, over {SeededRuns.N_SEEDS} seeds."""
    yield Table("Limits out of reach", caption, ["Problem", *ways], rows)

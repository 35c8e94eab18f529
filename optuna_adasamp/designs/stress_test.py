"""Tests designs by running their variations, until enough of them have passed."""

import numpy as np

from optuna_adasamp.designs import marks
from optuna_adasamp.designs.bench import Bench, Params
from optuna_adasamp.designs.boldness import next_design
from optuna_adasamp.designs.runs import runs_needed
from optuna_adasamp.designs.variations import BLOCK
from optuna_adasamp.fitting.forecast import Forecaster
from optuna_adasamp.runtime import numerical_section


def stress_test(bench: Bench) -> None:
    while n_before := bench.n_left:
        with numerical_section():
            if (chosen := next_design(bench.finder, bench.n_left)) is None:
                return
            found, index = chosen
            params = bench.finder.params(found.search, index)
            order = _riskiest_first(bench, found.search.forecaster, params)
        _test(bench, params, order)
        if bench.n_left == n_before:
            return


def _test(bench: Bench, params: Params, order: list[int]) -> None:
    """Run the design's variations until it has passed or is dropped."""
    while bench.n_left and bench.runs_of(params).is_open(bench.question.min_probability):
        used = bench.used(params)
        untried = (i for i in (*order, *range(2 * len(used) + BLOCK)) if i not in used)
        # The design was chosen so that the user's rule allows the first twenty.
        allowed = (
            i for i in untried if bench.finder.view.domain.allows(bench.points(params, i))[0]
        )
        if (variation := next(allowed, None)) is None:
            return
        if not bench.run(params, variation):
            view = bench.finder.view
            if variation or not marks.read(latest := view.trials[-1]) or latest.params == params:
                return
            # The objective has asked for other parameters, as in a new branch, so test those.
            params = view.own_params(latest)


def _riskiest_first(bench: Bench, forecaster: Forecaster, params: Params) -> list[int]:
    """Return the design itself, and then its variations in the order that fails it soonest."""
    count = runs_needed(bench.question.min_probability) - 1
    features = forecaster.domain.features(bench.points(params, 1, count))
    chances = forecaster.success_probability(features) * forecaster.constraint_probability(features)
    return [0, *(1 + np.argsort(chances, kind="stable")).tolist()]

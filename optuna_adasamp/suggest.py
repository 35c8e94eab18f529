"""One step of the paper's loop: fit the models, believe the pending points, maximise."""

from __future__ import annotations

import numpy as np

from optuna_adasamp.acquisition.base import Acquisition, Belief
from optuna_adasamp.arrays import Array
from optuna_adasamp.candidates import Candidates
from optuna_adasamp.domain import Domain
from optuna_adasamp.observations import Observations
from optuna_adasamp.pareto.front import infer_reference
from optuna_adasamp.surrogate import Surrogate, Trainer

MAX_OBJECTIVES = 20
MAX_CONSTRAINTS = 50
MAX_PARAMETERS = 300
MAX_FEATURES = 2000
_MAX_BELIEVED = 256


class TooLargeError(ValueError):
    """The models would take too much time or memory."""


def check_size(data: Observations, domain: Domain) -> None:
    for what, count, limit in (
        ("objectives", data.values.shape[1], MAX_OBJECTIVES),
        ("constraints", data.constraints.shape[1] - data.n_bounds, MAX_CONSTRAINTS),
        ("parameters", len(domain.axes), MAX_PARAMETERS),
        ("numeric parameters and categorical choices", len(domain.groups), MAX_FEATURES),
    ):
        if count > limit:
            raise TooLargeError(f"the study has {count} {what}, and the limit is {limit}")


def suggest(
    data: Observations,
    candidates: Candidates,
    trainer: Trainer,
    acquisition: Acquisition,
    reference: Array | None,
) -> Array:
    """The next point after the start-up. `reference` is minimised, in the objectives' own units."""
    check_size(data, candidates.domain)
    if len(data.valued) == 0:
        return candidates.emptiest()
    surrogate = trainer.fit(data, candidates.domain)
    belief = believe(data, candidates.domain, surrogate, reference, acquisition._refines_models)
    point = acquisition._propose(belief, candidates)
    if candidates.is_used_up and len(data.front):
        # Nothing is left to learn, and a repeat of the front at least does not crash.
        point = candidates.filled(data.points[candidates.rng.choice(data.front, 1)])[0]
    if not np.isfinite(point).all():
        raise FloatingPointError("the maximiser returned a point that is not finite")
    return point


def believe(
    data: Observations, domain: Domain, surrogate: Surrogate, reference: Array | None, refine: bool
) -> Belief:
    values = surrogate.standardise(data.values)
    if refine:
        # A lucky draw of the noise would set a mark that no true value can reach.
        values[surrogate.rows] -= np.column_stack([m.residuals() for m in surrogate.objectives])
    outcomes = values[data.contenders]
    if reference is None:
        reference = infer_reference(outcomes if len(outcomes) else values[data.valued])
    else:
        reference = surrogate.standardise(reference[None])[0]

    if len(data.pending):
        features = domain.encode(data.pending[-_MAX_BELIEVED:])
        mean = surrogate.predict(features)[0]
        log_p = surrogate.log_soundness(features, mean) + surrogate.log_compliance(features)
        outcomes = np.vstack([outcomes, mean[log_p >= np.log(0.5)]])
        if refine:
            surrogate = surrogate.believing(features, mean)
    return Belief(data, surrogate, outcomes, reference)

"""The outcomes as each reader needs them. All differences between the readers are here."""

from dataclasses import dataclass, replace

import numpy as np

from optuna_adasamp.basics.arrays import Array
from optuna_adasamp.basics.causes import kind as cause_kind
from optuna_adasamp.outcomes.excuses import is_doubtful
from optuna_adasamp.outcomes.observations import Observations
from optuna_adasamp.outcomes.outputs import CONSTRAINT, GAUGE, Basis, Limit, Output, Outputs, Source
from optuna_adasamp.outcomes.penalties import clip_extremes
from optuna_adasamp.outcomes.records import Records
from optuna_adasamp.outcomes.recurring import signs_of_a_code
from optuna_adasamp.outcomes.verdicts import EXCUSES, Fate, Outcomes, Suspicion
from optuna_adasamp.pareto.front import front_rows

_AT_ZERO = Limit(0.0, Source.CONSTRAINT)


@dataclass(frozen=True)
class TrainingSets:
    """Each training set has the rows of the records."""

    records: Records
    outcomes: Outcomes

    def for_search(self, *, estimates: bool = True, beside_flat_best: bool = False) -> Observations:
        """Return what a strategy learns from. It avoids a penalty or a violated flag like a crash.

        Args:
            estimates: Whether a pruned trial counts with its estimate, or else as a failure.
            beside_flat_best: Whether to avoid a flat best value too, in case it is an error code.
        """
        data = self._for_search(estimates=estimates, beside_flat_best=beside_flat_best)
        run = next((run for run in self.outcomes.runs if not run.is_over), None)
        if run is None:
            return data
        if not run.is_outage:
            return replace(data, is_in_doubtful_run=is_doubtful(run, self.records))
        # Until a success shows that the outage is over, it may yet be a crash region.
        others = ~np.isin(self.records.numbers, run.numbers)
        return replace(data, success=data.success & others, is_censored=data.is_censored & others)

    def _for_search(
        self, *, estimates: bool = True, beside_flat_best: bool = False, with_pruner: bool = True
    ) -> Observations:
        fates, outcomes = self.records.fates, self.outcomes
        avoided = [Suspicion.PENALTY, *[Suspicion.FLAT_BEST] * beside_flat_best]
        values = outcomes.values_without(Suspicion.TOO_GOOD, Suspicion.CUT_OFF, *avoided)
        values[self._is_estimate & (not estimates)] = np.nan
        # A poor curve explains the pruning, and the regressor learns that. Counting it as a crash
        # too would pen the search in beside the few trials that were let finish.
        best = self._values_to_beat(values[:, 0])
        # A curve is also poor beside one that the pruner let go on, though that never completed.
        rival = np.where(np.isnan(best), -np.inf, np.fmin(best, self._best_that_went_further()))
        is_poor_curve = (fates == Fate.PRUNED) & (values[:, 0] > rival)
        if not with_pruner:
            # Only a trial that has completed may show that something beats the best.
            values[self._is_estimate & (values[:, 0] < best)] = np.nan
            is_poor_curve = self._is_pruners_choice
        outputs = outcomes.outputs.with_values(values)
        is_flagged = outputs.any_of(each.is_flagged for each in outputs.limited)
        success = (fates == Fate.SUCCEEDED) & ~outcomes.has(*avoided) & ~is_flagged
        outputs = outputs.updated(each.without(each.is_flagged) for each in outputs.limited)
        outputs = Outputs(each for each in outputs if each.role != GAUGE or each.limit)
        data = self._observations(success | is_poor_curve, outputs)
        # If such a curve promises more than the best value, only a better one can hope to complete.
        is_ahead = is_poor_curve & (values[:, 0] < best) & self.records.meets_constraints
        return replace(data, admissible=data.admissible | is_ahead)

    def for_failures(self) -> Observations:
        """Return what the risks and the figures learn from: how trials end if none is pruned."""
        outcomes, is_penalty = self.outcomes, self.outcomes.has(Suspicion.PENALTY)
        values = outcomes.values_without(Suspicion.PENALTY, Suspicion.TOO_GOOD, Suspicion.CUT_OFF)
        success = ((self.records.fates == Fate.SUCCEEDED) & ~is_penalty) | self._is_pruners_choice
        return self._for_answers(success, outcomes.outputs.with_values(values))

    def for_cause(self, failures: Array, outputs: Outputs) -> Observations:
        """Return the masked `failures` against all other trials, whatever else ended those."""
        return self._for_answers(~failures, outputs)

    def for_forecasts(self) -> Observations:
        """Return what the other fields of a prediction learn from.

        They answer in Optuna's terms: a pruned trial did not succeed, and one that violates a 0/1
        constraint did, which leaves the violation to `Prediction.constraint_probability`.
        """
        return self._in_optunas_terms(self.outcomes.has(Suspicion.PENALTY), Suspicion.TOO_GOOD)

    def for_reports(self, is_allowed: Array | bool = True) -> Observations:
        """Return the results to show. A suspected penalty is one of them if it is on the front.

        One that looks like an error code is not, unless the front has nothing else.
        """
        is_penalty = self.outcomes.has(Suspicion.PENALTY)
        values = np.where(self._is_estimate[:, None], np.nan, self.outcomes.values)
        may_count = self.records.meets_constraints & is_allowed
        rows = np.flatnonzero(np.isfinite(values).all(axis=1) & may_count)
        is_code = np.any(signs_of_a_code(self.outcomes), axis=(0, 2))
        rows = rows if is_code[rows].all() else rows[~is_code[rows]]
        is_penalty[rows[front_rows(values[rows])]] = False
        return self._in_optunas_terms(is_penalty)

    def for_designs(self) -> Observations:
        """Return what `recommend` learns from. No pruner will stop a design that it gives."""
        data = self._for_search(with_pruner=False)
        # A constraint that is cut off at 0 shows no room, so its violations are shunned as crashes.
        cut_off = [each for each in data.outputs.limited if each.hides_room()]
        violates = data.outputs.any_of(each.values > 0 for each in cut_off)
        outputs = data.outputs.updated(each.without(True) for each in cut_off)
        return replace(data, success=data.success & ~violates, outputs=outputs)

    def without_suspected_failures(self) -> Observations:
        """Return the same with only the known failures. A penalty is then a very poor value."""
        data, outcomes = self.for_designs(), self.outcomes
        values, is_penalty = outcomes.values.copy(), outcomes.has(Suspicion.PENALTY)
        for column in values.T:
            worst = np.fmax.reduce(column[~is_penalty], initial=-np.inf)
            column[:] = clip_extremes(column, np.nextafter(worst, np.inf))
        is_suspect = (is_penalty & self.records.meets_constraints) | outcomes.has(Suspicion.OVERDUE)
        values[self._is_estimate] = data.values[self._is_estimate]
        outputs = data.outputs.updated(outcomes.outputs.with_values(values).objectives)
        return replace(data, success=data.success | is_suspect, outputs=outputs)

    @property
    def _is_estimate(self) -> Array:
        return self.outcomes.outputs.objectives[0].basis == Basis.ESTIMATED

    def _values_to_beat(self, values: Array) -> Array:
        """Return for each trial the value that its curve must beat to count as a good one.

        That is the best usable result in its context: a violating trial, or one on a quicker
        machine, may be better than anything within reach. But a pruner compares all contexts, so
        a curve must also beat the median result.
        """
        results = np.where(self._is_estimate, np.nan, values)
        usable = np.where(self.records.meets_constraints, results, np.nan)
        results = results if np.isnan(usable).all() else usable
        labels = next(iter(self.records.contexts), np.zeros(len(values), dtype=int))
        best = np.full(labels.max(initial=0) + 1, np.nan)
        np.fmin.at(best, labels, results)
        if np.isnan(best).all():
            return best[labels]
        best = np.where(np.isnan(best), np.fmin.reduce(best), best)
        return np.asarray(np.minimum(best, np.nanmedian(results))[labels])

    def _best_that_went_further(self) -> Array:
        """Return for each trial the best estimate among those with more reports, or NaN."""
        lengths, rank = np.unique(self.records.n_reports, return_inverse=True)
        best = np.full(len(lengths) + 1, np.nan)
        estimates = self.outcomes.values_without(Suspicion.PENALTY)[self._is_estimate, 0]
        np.fmin.at(best, rank[self._is_estimate], estimates)
        return np.asarray(np.fmin.accumulate(best[::-1])[::-1][rank + 1])

    @property
    def _is_pruners_choice(self) -> Array:
        """Whether each trial was pruned for an ordinary curve, as far as one can tell."""
        is_suspect = self.outcomes.has(Suspicion.CUT_OFF, Suspicion.PENALTY)
        return np.asarray((self.records.fates == Fate.PRUNED) & self._is_estimate & ~is_suspect)

    def _in_optunas_terms(self, is_penalty: Array, *set_aside: Suspicion) -> Observations:
        values = self.outcomes.values_without(*set_aside)
        values[self._is_estimate | is_penalty] = np.nan
        success = (self.records.fates == Fate.SUCCEEDED) & ~is_penalty
        return self._for_answers(success, self.outcomes.outputs.with_values(values))

    def _for_answers(self, success: Array, outputs: Outputs) -> Observations:
        """Return observations in which a parameter that no failure had cannot get the blame."""
        data, records = self._observations(success, outputs), self.records
        if data.success.all() or (is_asked := records.is_asked[~data.success].any(axis=0)).all():
            return data
        is_open = np.any(np.abs(records.scattered - records.points)[:, is_asked] > 0, axis=1)
        imputed = records.scattered[is_open & ~data.success & (records.fates != Fate.RUNNING)]
        return replace(data, blameless=np.flatnonzero(~is_asked).tolist(), imputed_failures=imputed)

    def _observations(self, success: Array, outputs: Outputs) -> Observations:
        records, outcomes, points = self.records, self.outcomes, self.records.points
        is_excused = outcomes.has(*EXCUSES)
        success = success | is_excused
        if is_excused.any():
            outputs = outputs.updated(each.without(is_excused) for each in outputs.gauges)
        has_values = ~np.isnan(outputs.values[:, 0])
        is_result = has_values & ~self._is_estimate
        # Until a trial completes, the best estimate is the one to beat.
        admissible = (is_result if is_result.any() else has_values) & records.meets_constraints
        was_cut_short = np.any(np.abs(records.scattered - points) > 0, axis=1)
        was_cut_short &= ~success & (records.fates != Fate.RUNNING)
        has_stopped = ~success & ((records.fates == Fate.FAILED) | outcomes.has(Suspicion.CUT_OFF))
        has_crashed = has_stopped | (~success & outcomes.has(Suspicion.PENALTY))
        # Until a trial completes, the pruned ones are the only contrast to the failures.
        is_early = (records.fates == Fate.PRUNED) & success & is_result.any()
        if is_early.any():
            is_early &= ~records.outlasted(has_stopped)
        causes = records.causes or [""] * len(points)
        if crashed := np.flatnonzero(has_crashed).tolist():
            gauges = filter(_may_be_a_gauge, outputs.limited)
            outputs = outputs.updated(replace(each, limit=_AT_ZERO) for each in gauges)
        return Observations(
            points=points,
            success=success,
            is_censored=is_excused | is_early,
            outputs=outputs,
            admissible=admissible,
            unchecked=points[admissible & outcomes.has(Suspicion.UNCHECKED)],
            too_good=points[records.meets_constraints & outcomes.has(Suspicion.TOO_GOOD)],
            imputed_failures=records.scattered[was_cut_short],
            pending=records.pending,
            ignored=records.ignored,
            out_of_range=points[:0],
            crash_causes={row: cause_kind(causes[row]) for row in crashed},
        )


def _may_be_a_gauge(output: Output) -> bool:
    """A constraint that is never seen violated may be one whose violation is the crash."""
    known = output.values[output.basis == Basis.MEASURED]
    is_varied = len(np.unique(known)) > 1
    return output.role == CONSTRAINT and is_varied and not np.any(output.values > 0)

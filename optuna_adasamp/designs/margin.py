"""The search for the best points that still succeed when their parameters are a little off."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import moocore
import numpy as np

from optuna_adasamp.basics.arrays import Array, nearest_distance
from optuna_adasamp.basics.progress_bar import steps
from optuna_adasamp.designs.back_off import back_offs
from optuna_adasamp.designs.copies import Copies
from optuna_adasamp.designs.repeats import Repeats
from optuna_adasamp.designs.runs import Runs
from optuna_adasamp.designs.shortlist import Preference, shortlist
from optuna_adasamp.designs.standing import Standing
from optuna_adasamp.designs.tolerance import Tolerance
from optuna_adasamp.pareto.front import is_matched
from optuna_adasamp.search.candidates import Candidates

# Each round draws points around the best so far, at distances whose base-10 logs lie in this range.
_N_ROUNDS, _N_PER_ROUND = 14, 256
_LOG_RADII = (-2.7, -0.8)
# Trials are judged in batches of this size, the best first.
_N_TRIED_AT_ONCE = 128
# How many of the best trials are stepped back from the limits of their constraints.
_N_BACKED_OFF = 40
# Every promising point is judged on a few copies, and those that would be chosen on many.
_FEW_COPIES, _N_CORNERS = 12, 24
_MANY_COPIES = (256, 4096)
# Within those bounds, a point at the least probability gets enough copies for this many to fail.
_FAILED_COPIES_TO_SEE = 20
# In tolerances: the corners at which a leader is looked at before it gets many copies.
_STRETCH = 1.25
# Most leaders are soon overtaken, so a doubtful one gets only one in so many of those.
_LEADERS_STRIDE = 3
# A reported probability lies this many standard errors below the copies' mean.
_N_ERRORS = 3.0
# While no point qualifies, this many of the safest lead the search.
_N_SAFEST = 16
# How much better than a trial an untried point must be, as a share of the range of the best quarter
# of all values. A measured value is worth more than a predicted one.
_HANDICAP = 0.01
# A design is left off the list if it adds less than this share of the hypervolume.
_MIN_GAIN = 1e-3


@dataclass(frozen=True)
class Plan:
    """What `confirm` asks of a design that it is about to run."""

    verdicts: Mapping[int, bool]  # whether these rows qualify, whatever the runs and the models say
    offsets: Array  # the errors of the runs that the test begins with
    floor: float = -math.inf  # no value may be better, unless the row has a verdict
    ceiling: Array | float = math.inf  # all values must be better


class MarginSearch:
    """Keeps the points that it has judged. It needs a `numerical_section`, and a trial with values.

    Attributes:
        points: Whole points of the unit cube.
        rows: For each, its row in the observations, or -1 if it has not been tried.
        probability: For each, that it succeeds and meets the constraints when it is a little off.
        beaten_rows: The trials that were never judged, since a safe one is at least as good.
    """

    def __init__(
        self,
        repeats: Repeats,
        tolerance: Tolerance,
        runs: dict[int, Runs],
        min_probability: float,
        preference: Preference,
        plan: Plan | None = None,
    ) -> None:
        self.forecaster = forecaster = repeats.forecaster
        self.repeats, self._tolerance, self._plan = repeats, tolerance, plan
        self._data, self._domain = data, domain = forecaster.data, forecaster.domain
        self._min_probability, self._preference = min_probability, preference
        verdicts, self._tested = plan.verdicts if plan else None, list(runs)
        self.standing = Standing(repeats, runs, verdicts, are_repeats=tolerance.is_zero)
        self.copies = Copies(repeats, tolerance)
        self._rng = rng = np.random.default_rng(0)
        excluded = np.vstack([data.out_of_range, data.ignored, data.points])
        self._candidates = Candidates(domain, excluded, rng)
        n_copies = np.clip(_FAILED_COPIES_TO_SEE / (1 - min_probability), *_MANY_COPIES)
        self._few = tolerance.offsets(_FEW_COPIES, rng)
        self._many = tolerance.offsets(int(n_copies), rng)
        self._typical = np.quantile(data.values[data.valued], 0.5, axis=0, method="lower")
        standardised = forecaster.surrogate.standardise(data.values[data.valued])
        self._handicap = _HANDICAP * np.ptp(np.quantile(standardised, [0, 0.25], axis=0), axis=0)

        self.points, self.rows = data.points[:0], np.empty(0, dtype=int)
        self.beaten_rows: set[int] = set()
        self.probability, self._values = np.empty(0), data.values[:0]
        self._is_trusted, self._is_verified = np.empty((2, 0), dtype=bool)

    def run(self, count: int, *, estimates: bool) -> Array:
        """Return the indices of up to `count` points that qualify, spread along their front.

        Without errors or noise, no untried point outranks a trial, unless `estimates` says so.
        """
        data, candidates, rng = self._data, self._candidates, self._rng
        self._add_tried()
        is_exact = self._tolerance.is_zero and self.repeats.are_exact
        if is_exact and not estimates and len(self.safe_rows()):
            return self._verified(self._best(count, min_gain=0.0))
        self._add_untried(self._domain.sample(4 * _N_PER_ROUND, rng))
        self._add_back_offs()
        # A margin is mostly a short step back from the observed front.
        observed = candidates.filled(data.points[data.front if len(data.front) else data.valued])
        for _ in steps(range(_N_ROUNDS), "Searching for a margin"):
            leaders = self._trusted(self._best(2 * count, is_rough=True))
            leaders = self.points[leaders if len(leaders) else self._safest()]
            centres = [rng.choice(observed, _N_PER_ROUND // 4)]
            centres += [rng.choice(leaders, _N_PER_ROUND * 3 // 4)] if len(leaders) else []
            radii = 10 ** rng.uniform(*_LOG_RADII, sum(map(len, centres)))
            self._add_untried(candidates.around(np.vstack(centres), radii))
        if len(chosen := self._verified_best(count)):
            return chosen
        # A few copies may have been unlucky. If not, the user is told how close these came.
        self._verified(self._safest())
        return self._verified_best(count)

    def _verified_best(self, count: int) -> Array:
        while len(self._verified(chosen := self._best(count))) < len(chosen):
            pass
        return chosen

    def best_tested(self, count: int) -> Array:
        """Return the same among the designs that have had enough runs."""
        self._add_tried()
        tested = np.flatnonzero(np.isin(self.rows, self.standing.in_full))
        return self._best_of(self._verified(tested), count, 0.0)

    def leaders(self, count: int) -> tuple[Array, Array]:
        """Return the indices of the best distinct points in the one objective, and their values."""
        safe = np.flatnonzero(self._qualifies())
        safe = safe[(self.rows[safe] >= 0) | np.isin(safe, self._best(1))]
        mean = self.forecaster.surrogate.predict_mean(self._domain.features(self.points[safe]))
        own_units = self.forecaster.objectives.in_own_units(mean)
        values = self.repeats.anchored(own_units, self.rows[safe])[:, 0]
        order = np.argsort(values, kind="stable")
        places = np.where(self.rows[safe] >= 0, self._data.places[self.rows[safe]], -1)
        order = order[np.sort(np.unique(places[order], return_index=True)[1])][:count]
        return safe[order], values[order]

    def highest_probability(self) -> float:
        """Return how close the safest point came."""
        return float(self.probability[self._is_verified].max(initial=0.0))

    def safe_rows(self) -> Array:
        """Return the rows of the trials that qualify."""
        return self.rows[(self.rows >= 0) & self._qualifies()]

    def _qualifies(self) -> Array:
        return self.probability >= self._min_probability

    def _safest(self) -> Array:
        return np.argsort(-self.probability, kind="stable")[:_N_SAFEST]

    def _best(self, count: int, min_gain: float = _MIN_GAIN, *, is_rough: bool = False) -> Array:
        safe = np.flatnonzero(self._qualifies())
        tested = safe[np.isin(self.rows[safe], self.standing.confirmed)]
        # With one design to give, a test that was only begun must not displace a whole one.
        whole = tested[np.isin(self.rows[tested], self.standing.in_full)]
        is_single = count == 1 or self._values.shape[1] == 1
        kept = self._best_of(whole if is_single and len(whole) else tested, count, 0.0)
        if len(kept) == count:
            return kept
        # The others may only fill the front between the confirmed designs.
        leads = self._values[safe, None] - self._values[kept]
        is_rival = np.any(np.all(leads <= 0, axis=2) | np.all(leads >= 0, axis=2), axis=1)
        return self._best_of(np.append(kept, safe[~is_rival]), count, min_gain, len(kept), is_rough)

    def _best_of(
        self, indices: Array, count: int, min_gain: float, n_kept: int = 0, is_rough: bool = False
    ) -> Array:
        values, typical = self._values[indices], self._typical
        chosen = shortlist(values, count, self._preference, typical, min_gain, n_kept, is_rough)
        return indices[chosen]

    def _trusted(self, indices: Array) -> Array:
        """Return those that may lead the search. Only the doubtful ones get more copies for that.

        Copies beyond the tolerance's corners show an edge that a few ordinary ones would miss.
        """
        # What a leader beats is dropped, so the search must not rest on one that may yet fail.
        if len(indices) <= 1:
            return self._verified(indices)
        new = indices[~self._is_trusted[indices]]
        beyond = _STRETCH * np.sign(self._many[:_N_CORNERS]) * self._tolerance.widths
        mean, std = self.copies.judge(self.points[new], self.rows[new], beyond)
        error = _N_ERRORS * np.hypot(std, self.probability[new] - mean)
        bound = self.probability[new] - error / np.sqrt(len(self._many))
        self._set_bound(new[bound < self._min_probability], self._many[::_LEADERS_STRIDE])
        self._is_trusted[new] = True
        return indices[self._qualifies()[indices]]

    def _verified(self, indices: Array) -> Array:
        """Judge these points on many copies, and return those that still qualify."""
        new = indices[~self._is_verified[indices]]
        self._set_bound(new, self._many)
        self._is_verified[new] = self._is_trusted[new] = True
        return indices[self._qualifies()[indices]]

    def _set_bound(self, indices: Array, offsets: Array) -> None:
        """Set each probability to what these copies suggest that the many would give."""
        mean, std = self.copies.judge(self.points[indices], self.rows[indices], offsets)
        # The search favours points whose copies were lucky, so the estimate is a lower bound.
        bound = (mean - _N_ERRORS * std / np.sqrt(len(self._many))).clip(0)
        self.probability[indices] = self.standing.probabilities(bound, self.rows[indices])

    def _add_back_offs(self) -> None:
        rows = self._rng.permutation(self.repeats.rows)
        if not self.forecaster.constraints or len(rows) == 0:
            return
        # A trial whose value seems too good has NaN here, which would upset the others' ranks.
        values = np.nan_to_num(self._data.values[rows], nan=np.inf)
        ranks = values[:, 0] if values.shape[1] == 1 else moocore.pareto_rank(values)
        best = rows[np.argsort(ranks, kind="stable")[:_N_BACKED_OFF]]
        points = self._candidates.filled(self._data.points[best])
        found = [back_offs(self.forecaster, each, self._tolerance, self._few) for each in points]
        self._add_untried(np.vstack(found))

    def _add_tried(self) -> None:
        rows = self.repeats.rows
        points = self._candidates.filled(self._data.points[rows])
        if len(rows):
            # Ties go to the first trial, so sort by predicted value minus probability of success.
            features = self._domain.features(points)
            mean = self.forecaster.surrogate.predict_mean(features)
            merit = mean.sum(axis=1) - self.forecaster.feasibility(features)
            # Repeats get one figure, so that the earliest of them always stands for all.
            _, first, labels = np.unique(self._data.places[rows], True, True)
            order = np.argsort(merit[first][labels], kind="stable")
            # Once the first of them are verified, most others are beaten and need no copies.
            size = len(rows) if self._tolerance.is_zero else _N_TRIED_AT_ONCE
            for part in steps(np.split(order, range(size, len(order), size)), "Judging the trials"):
                self._verified(self._best(_N_SAFEST, is_rough=True))
                self._add(points[part], rows[part])

    def _add_untried(self, points: Array) -> None:
        if len(points) == 0:
            return
        # Rounded before they are judged, so that the printed design is the judged one.
        points = np.unique(self._tolerance.rounded(points), axis=0)
        points = points[self._candidates.is_new(points)]
        if len(points) and self.repeats.is_pruned.any() and self.repeats.has_completed.any():
            points = points[self._rests_on_completed(self._domain.features(points))]
        self._add(points, np.full(len(points), -1))

    def _rests_on_completed(self, features: Array) -> Array:
        """Return whether completed trials vouch for each point. A pruned one may not have finished.

        The nearest trial must not be a pruned one, nor the value better than all that completed.
        """
        data, repeats, objectives = self._data, self.repeats, self.forecaster.objectives
        to_pruned, to_completed = (
            nearest_distance(features, self._domain.encode(data.points[rows]))
            for rows in (repeats.is_pruned, repeats.has_completed)
        )
        best = data.values[np.intersect1d(data.in_context(self._domain), repeats.rows)]
        if best.shape[1] > 1 or len(best) == 0:
            return to_completed <= to_pruned
        mean = objectives.in_own_units(self.forecaster.surrogate.predict_mean(features))
        return (to_completed <= to_pruned) & (mean[:, 0] >= best.min())

    def _add(self, points: Array, rows: Array) -> None:
        """Keep those of the points that might be chosen. The cheaper tests come first."""
        if len(points) == 0:
            return
        objectives = self.forecaster.objectives
        mean, std, _ = objectives.predict(self._domain.features(points))
        # Among many estimates the best is too good, so each is taken two deviations worse.
        values = objectives.in_own_units(mean + 2 * std + self._handicap * (rows < 0)[:, None])
        values = self.repeats.anchored(values, rows)
        safe = self._values[self._is_trusted & self._qualifies()]
        is_kept = ~is_matched(values, safe) | np.isin(rows, self._tested)
        self.beaten_rows.update(rows[~is_kept & (rows >= 0)].tolist())
        if self._plan:
            expected = self.repeats.anchored(objectives.in_own_units(mean), rows)
            has_verdict = np.isin(rows, list(self._plan.verdicts))
            is_kept &= (expected[:, 0] >= self._plan.floor) | has_verdict
            is_kept &= np.all(values < self._plan.ceiling, axis=1)
        if len(kept := np.flatnonzero(is_kept)) == 0:
            return

        probability = np.zeros(len(points))

        def judge(indices: Array, offsets: Array) -> Array:
            estimates = self.copies.judge(points[indices], rows[indices], offsets)[0]
            probability[indices] = self.standing.probabilities(estimates, rows[indices])
            return estimates

        exact = judge(kept, 0 * self._few[:1])
        is_promising = probability[kept] >= self._min_probability
        if len(safe) == 0:
            is_promising[np.argsort(-exact, kind="stable")[: 4 * _N_SAFEST]] = True
        kept = kept[is_promising]
        if self._plan:
            may_pass = self.copies.may_all_hold(points[kept], rows[kept], self._plan.offsets)
            kept = kept[may_pass | np.isin(rows[kept], list(self._plan.verdicts))]
        # An untried point behind the front can wait until it leads, if ever. With one objective
        # all but one would wait, and then be verified one by one.
        is_behind = is_matched(values, self._values[self._qualifies()]) & (values.shape[1] > 1)
        may_wait = is_behind & (rows < 0) & (probability >= self._min_probability)
        judge(kept[~may_wait[kept]], self._few)

        self.points = np.vstack([self.points, points[kept]])
        self.rows = np.append(self.rows, rows[kept])
        self.probability = np.append(self.probability, probability[kept])
        self._values = np.vstack([self._values, values[kept]])
        self._is_trusted = np.append(self._is_trusted, np.zeros(len(kept), dtype=bool))
        self._is_verified = np.append(self._is_verified, np.zeros(len(kept), dtype=bool))

"""Plans the parameters of a trial, and keeps out of the way of other workers."""

import dataclasses
import functools
import secrets
import time
import warnings
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_adasamp import private
from optuna_adasamp.basics.arrays import Array, nearest_distance
from optuna_adasamp.basics.exceptions import FallbackWarning
from optuna_adasamp.fitting.size import TooLargeError, check_size
from optuna_adasamp.fitting.trainer import Trainer
from optuna_adasamp.fitting.transfer import MAX_STARTUP_TRIALS
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.pareto.front import minimised
from optuna_adasamp.search.candidates import Candidates, NothingAllowedError
from optuna_adasamp.search.warm_start import needs_even_trial
from optuna_adasamp.space.domain import Domain
from optuna_adasamp.study import plans, requirements
from optuna_adasamp.study.allowed import Rule, as_written
from optuna_adasamp.study.excesses import steering
from optuna_adasamp.study.given import given_values
from optuna_adasamp.study.guard import Guard
from optuna_adasamp.study.history import History, read_history
from optuna_adasamp.study.notices import Notices
from optuna_adasamp.study.related import nearest_numbers
from optuna_adasamp.study.settings import Settings
from optuna_adasamp.study.sidecar import Searcher
from optuna_adasamp.study.snapshot import Snapshot, as_numbers
from optuna_adasamp.study.space import Space

_MAX_ATTEMPTS = 12


class Planner:
    """Turns a study into a trial's parameters. It holds only caches, for one thread at a time."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._history: History | None = None
        self._notices, self.seed = Notices(settings), 0
        self.guard = Guard(settings.allowed) if settings.allowed else None
        self._forget_fits()

    @property
    def _rule(self) -> Rule | None:
        return self.guard.rule if self.guard else None

    def _forget_fits(self) -> None:
        factories = self._settings.make_regressor, self._settings.make_classifier
        # The second one learns the space beside a flat best value, which has other scales.
        self._searchers = [Searcher(Trainer(*factories)) for _ in "ab"]

    def read(self, study: Study) -> History:
        history = read_history(study, self._settings.feasibility, self._history)
        if history is not self._history:
            self._history, self._notices = history, Notices(self._settings)
            self.guard = Guard(self._settings.allowed) if self._settings.allowed else None
            self._forget_fits()
            self.reseed()
        return history

    def reseed(self) -> None:
        """Draw a new seed, unless the user gave one. Each study gets its own."""
        self.seed = secrets.randbits(63) if self._settings.seed is None else self._settings.seed

    def generator(self, trial: FrozenTrial) -> np.random.Generator:
        """Return the random numbers for a trial's next parameter."""
        return np.random.default_rng([self.seed, trial.number, len(trial.params)])

    def check_rules(self, study: Study, trial: FrozenTrial) -> None:
        """Raise what is wrong with the user's `feasibility` and `allowed`, before a trial runs."""
        history, pins = self.read(study), private.unwrap(study.sampler)[1]
        if self.guard is None or not history.finished:
            return
        self.guard.before_trial(study, trial, history.latest_completed)
        last, may_grow = history.finished[-1].trial, history.space.may_grow()
        if private.enqueued_params(trial) or self.guard.rule.admits(as_written(last.params | pins)):
            return
        # What is allowed may lie in a branch, or a part of a range, that no trial has shown yet.
        if len(history.finished) < history.space.trials_to_wait(2):
            return
        space, pinned = _space_and_pins(study, trial, history, {}, {})
        snapshot = self._snapshot(study, history, space, trial)
        domain, rng = snapshot.domain(pinned), np.random.default_rng(0)
        if space and (not may_grow or snapshot.numbers_in(domain.context)):
            try:
                Candidates(domain, snapshot.occupied, rng).uniform(256)
            except NothingAllowedError as error:
                where = f" The sampler pins {pins}." * bool(pins)
                raise self.guard.rule.error or NothingAllowedError(f"{error}{where}") from None

    def attribute_problems(self, study: Study) -> list[str]:
        """Return what is newly found wrong with the gauges and the required attributes."""
        history = self.read(study)
        return [*self._notices.on_gauges(history), *self._notices.on_requirements(study, history)]

    def check_outage(self, study: Study, trial: FrozenTrial) -> None:
        """Look for an outage while trials fail before they ask for a plan."""
        history = self.read(study)
        if history.finished:
            space = history.space.searched({})[0]
            self._notices.log_outage(self._snapshot(study, history, space, trial))

    def check_related(self, study: Study) -> None:
        """Raise if a related study does not suit this one, as soon as its trials show that."""
        related, history = self._settings.related, self.read(study)
        related.check_objectives(len(history.signs), "this one")
        # A trial that failed early lacks parameters, and a common one may lie in an unseen branch.
        n_whole = sum(entry.fate == Fate.SUCCEEDED for entry in history.finished)
        if n_whole >= history.space.trials_to_wait(1):
            related.check_overlap(history.space.widest())

    def startup_number(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> float | None:
        """Return the number that related studies propose for a new parameter, if they have one.

        Workers that start together cannot see each other yet, so each goes by its trial's number.
        """
        # A logged parameter comes here in every trial, and a new context would renew the choice.
        if trial.number >= MAX_STARTUP_TRIALS:
            return None
        startup = self._settings.related.startup_params(given_values(study, trial), self._rule)
        if trial.number >= len(startup):
            return None
        return nearest_numbers(startup[trial.number], {name: distribution}).get(name)

    def plan(
        self, study: Study, trial: FrozenTrial, asked: Space, keep: dict[str, float] | None = None
    ) -> dict[str, float]:
        """Return a number for each parameter. Those in `keep` stay, and `asked` ranges win."""
        history = self.read(study)
        space, pinned = _space_and_pins(study, trial, history, asked, keep or {})
        rng = self.generator(trial)
        snapshot = self._snapshot(study, history, space, trial)
        for attempt in range(_MAX_ATTEMPTS):
            domain = snapshot.domain(pinned)
            try:
                point = self._choose(snapshot, domain, history, given_values(study, trial), rng)
            except NothingAllowedError:
                # This trial has begun and must get its parameters. `within_rule` has the last word.
                domain = Domain(domain.axes, domain.pinned, domain.mask)
                point = Candidates(domain, snapshot.occupied, rng).most_even()
            numbers = {**snapshot.numbers(point), **pinned}
            plans.publish(study, trial, numbers, is_warm=bool(self._settings.related.studies))

            # Another process may have chosen the same point meanwhile. Whoever publishes second
            # sees that here. If both do, the pause lets one of them move away first.
            seen, known = _activity(history, trial), snapshot.occupied
            history = self.read(study)
            if _activity(history, trial) == seen:
                break
            snapshot = self._snapshot(study, history, space, trial)
            if not _is_taken(domain, point, known, snapshot.occupied):
                break
            time.sleep(rng.uniform(0, 0.02 * attempt))
            history = self.read(study)
            snapshot = self._snapshot(study, history, space, trial)
            if not _is_taken(domain, point, known, snapshot.occupied):
                break
        if self.guard:
            expected = history.space.constants() | snapshot.params(point, numbers)
            self.guard.expect(trial, expected, history.running)
            if (error := self.guard.rule.error) and error.missing is None:
                warn(f"Trial {trial.number} avoids the points where the rule fails: {error}")
        return numbers

    def _snapshot(
        self, study: Study, history: History, space: Space, trial: FrozenTrial
    ) -> Snapshot:
        allows = None
        if self._rule:
            # Until a trial completes, any part of the space may have further parameters.
            allows = functools.partial(self._rule.admits, is_partial=not history.latest_completed)
        return Snapshot(
            history,
            space,
            history.running_entries(study, trial.number),
            expects_constraints=self._settings.expects_constraints,
            allows=allows,
            gauges=self._settings.gauges,
            requirements=steering(requirements.resolve(self._settings.require, study), history),
            given=given_values(study, trial),
        )

    def _choose(
        self,
        snapshot: Snapshot,
        domain: Domain,
        history: History,
        given: dict[str, Any],
        rng: np.random.Generator,
    ) -> Array:
        settings, signs = self._settings, history.signs
        # Half of the trials believe a flat best value. They go in pairs, since the moves alternate.
        turn = domain.context.turn(snapshot.occupied)
        beside = snapshot.outcomes.has(Suspicion.FLAT_BEST).any() and turn % 4 > 1
        data = snapshot.training_sets.for_search(
            estimates=settings.strategy.learns_from_curves, beside_flat_best=bool(beside)
        )
        data, searcher = snapshot.in_todays_space(data), self._searchers[int(beside)]
        self._notices.log_penalty(snapshot)
        self._notices.log_outage(snapshot)
        candidates = Candidates(domain, data.excluded, rng, snapshot.dead_ends())
        reference = minimised(settings.reference_point, signs)
        try:
            check_size(data.outputs.names, domain)
            if len(data.points) >= max(settings.n_startup_trials, 1):
                prior_means = settings.related.prior_means(snapshot.space)
                data = dataclasses.replace(data, prior_means=prior_means)
                if needs_even_trial(data, domain, settings.n_startup_trials):
                    return candidates.most_even()
                return searcher.suggest(data, candidates, settings.strategy, reference)
            searcher.warm_up()
            for params in settings.related.startup_params(given, self._rule):
                partial = snapshot.point(nearest_numbers(params, snapshot.space))
                if (point := candidates.completed(partial)) is not None:
                    return point
        except NothingAllowedError:
            raise
        except TooLargeError as error:
            warn(f"The models are not used: {error}. Suggestions are space-filling.")
        except Exception as error:
            # Raised from here, it would fail the user's trial and be learnt as a crash.
            self._forget_fits()
            warn(f"The models failed with {error!r}. This suggestion is space-filling.")
        return candidates.most_even()


def warn(message: str) -> None:
    warnings.warn(message, FallbackWarning, stacklevel=3)


def _space_and_pins(
    study: Study, trial: FrozenTrial, history: History, asked: Space, keep: dict[str, float]
) -> tuple[Space, dict[str, float]]:
    space, pinned = history.space.searched(asked)
    pinned = {**keep, **pinned}
    pinned.update(as_numbers({**given_values(study, trial), **trial.params}, space))
    return space, pinned


def _activity(history: History, own: FrozenTrial) -> tuple[int, list[Any]]:
    others = (trial for trial in history.running if trial.number != own.number)
    return len(history.finished), [(t.number, len(t.params), plans.read(t)) for t in others]


def _is_taken(domain: Domain, point: Array, before: Array, now: Array) -> bool:
    """Whether a trial has appeared much closer to `point` than any that it was chosen around."""
    features = domain.features(point[None])

    def gap(known: Array) -> float:
        return float(nearest_distance(features, domain.encode(known))[0]) if len(known) else 1.0

    return gap(now) < 0.25 * gap(before) and gap(before) > 1e-7

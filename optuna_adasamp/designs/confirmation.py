"""From recommended designs to ones that rest on runs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from optuna.study import Study

from optuna_adasamp.basics import checks
from optuna_adasamp.designs.bench import Bench, Catch, Objective
from optuna_adasamp.designs.design import Designs
from optuna_adasamp.designs.notes import notes_on
from optuna_adasamp.designs.question import MAX_DESIGNS, MIN_PROBABILITY, Question
from optuna_adasamp.designs.recommendation import answer, listed, warned
from optuna_adasamp.designs.replication import replicate
from optuna_adasamp.designs.runs import runs_needed
from optuna_adasamp.designs.stress_test import stress_test
from optuna_adasamp.designs.tolerance import GivenTolerance
from optuna_adasamp.reports.wording import counted, percent
from optuna_adasamp.runtime import numerical_section
from optuna_adasamp.study.allowed import Allowed
from optuna_adasamp.study.fates import Feasibility
from optuna_adasamp.study.requirements import Require


def confirm(
    study: Study,
    objective: Objective,
    n_trials: int = 20,
    *,
    catch: Catch = (),
    fixed: Mapping[str, Any] | None = None,
    require: Require | None = None,
    tolerance: GivenTolerance = 0.0,
    min_probability: float = MIN_PROBABILITY,
    max_designs: int = MAX_DESIGNS,
    reference_point: Sequence[float | None] | None = None,
    feasibility: Feasibility | None = None,
    allowed: Allowed | None = None,
) -> Designs:
    """Spend further trials on making sure of a design, and return designs that rest on those runs.

    With a tolerance it runs a design's variations, drops the design as soon as it cannot qualify,
    and tries the next. Without one it repeats the leading trials, and gives their mean over those
    runs. It stops early when nothing is left to show. If no design has passed, the list is empty
    and a warning says why.

    The runs are trials of the study, and no pruner stops them. A further call with the same
    tolerance carries on from them. The arguments that are not listed here are those of `recommend`.

    Args:
        study: Any study, run with any sampler.
        objective: As for `study.optimize`. It may be `isolated`.
        n_trials: The most trials that this call may run. A design needs 18 to show 95 %.
        catch: As for `study.optimize`.

    Example:
        >>> print(confirm(study, objective, n_trials=40, tolerance={"inductance": "20%"}))
    """
    if not callable(objective):
        raise TypeError(f"objective must be a function of a trial; got {objective!r}.")
    checks.count("n_trials", n_trials)
    caught = tuple(catch) if isinstance(catch, Iterable) else (catch,)
    if not all(isinstance(each, type) and issubclass(each, BaseException) for each in caught):
        raise TypeError(f"catch must be an exception class or several; got {catch!r}.")
    question = Question(
        fixed,
        require,
        tolerance,
        min_probability,
        max_designs,
        reference_point,
        feasibility,
        allowed,
    )
    if not (view := question.view(study)).trials:
        return warned(answer(view, question))
    bench = Bench(study, objective, caught, n_trials, question)
    bench.clear_queue()
    if not (bench.finder.tolerance.is_zero and replicate(bench)):
        stress_test(bench)
    with numerical_section():
        designs = _result(bench)
    if bench.n_queued:
        designs.notes.append(f"{counted(bench.n_queued, 'trial')} from the queue had to run first.")
    return warned(designs)


def _result(bench: Bench) -> Designs:
    finder, question = bench.finder, bench.question
    found = finder.find(question.max_designs, question.min_probability, only_tested=True)
    if found and (designs := finder.designs(found)):
        return listed(finder.view, designs, list(notes_on(finder, found, designs)))
    needed = runs_needed(question.min_probability)
    is_short = bench.n_left < needed and not finder.tolerance.is_zero
    advice = f"Or give confirm the {needed} trials that a whole test takes." * is_short
    untested = answer(finder.view, question, finder, advice)
    if not untested and not finder.runs and bench.n_left:
        return untested
    why = " ".join(_why_unconfirmed(bench))
    # The other notes would be about designs that this list leaves out.
    return listed(finder.view, [], [why, *untested.notes[: not untested]])


def _why_unconfirmed(bench: Bench) -> Iterator[str]:
    finder, least = bench.finder, bench.question.min_probability
    yield "No design is confirmed."
    tests = {runs: row for row, runs in sorted(finder.runs.items(), reverse=True) if runs.rows}
    if n_dropped := sum(runs.is_dropped(least) for runs in tests):
        yield f"{counted(n_dropped, 'design')} failed too many runs."
    begun = [runs for runs in tests if not runs.is_dropped(least)]
    for runs in sorted(begun, key=lambda runs: -runs.n_held)[:1]:
        needed = f", and {percent(least)} takes {runs_needed(least, runs.n_failed)}"
        number = finder.view.trials[tests[runs]].number
        yield f"Trial {number} {runs.words}{needed * (not finder.tolerance.is_zero)}."
    if finder.runs and not tests:
        yield "No run gave a result that counts. Does the objective refuse repeats?"
    elif bench.n_left:
        yield "No other design is worth a test. More trials of the search may find one."
    else:
        yield bench.why_ended

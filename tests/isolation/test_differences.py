"""A script's settings reach a trial. Where one cannot, the user is warned, and only then."""

import functools
import io
import logging
import random
import sys
import threading
import types
import warnings

import numpy as np
import pytest
import tqdm

from tests.isolation.support import cause, start_script, values_and_warnings


def test_a_filter_applies_to_a_category_that_the_objective_imports_late(run):
    from sklearn.exceptions import ConvergenceWarning

    def objective(trial):
        from sklearn.linear_model import LogisticRegression

        return LogisticRegression(max_iter=1).fit([[0], [1], [5], [9]], [0, 1, 0, 1]).n_iter_[0]

    with warnings.catch_warnings(action="error", category=ConvergenceWarning):
        assert cause(run(objective, catch=ConvergenceWarning).trials[0]) == "ConvergenceWarning"
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        assert run(objective).best_value == 1
    assert caught == []
    assert "failed to converge" in values_and_warnings(run, objective)[1][0]


def test_a_filter_applies_to_the_users_own_category(run):
    class Coarse(UserWarning):
        pass

    def objective(trial):
        warnings.warn("mesh", Coarse, stacklevel=1)

    with warnings.catch_warnings(action="error", category=Coarse):
        assert cause(run(objective, catch=Coarse).trials[0]) == "Coarse"


def test_loggers_keep_their_filters_and_stay_disabled(run, caplog, monkeypatch):
    def objective(trial):
        for name, text in [("app", "token=abc"), ("app", "kept"), ("off", "noise")]:
            logging.getLogger(name).warning(text)
        return 0

    monkeypatch.setattr(logging.getLogger("app"), "filters", [lambda r: "token" not in r.msg])
    monkeypatch.setattr(logging.getLogger("off"), "disabled", True)
    run(objective)
    assert caplog.messages == ["kept"]


def test_a_filter_that_cannot_be_copied_is_warned_of(run, monkeypatch):
    lock = threading.Lock()
    monkeypatch.setattr(logging.getLogger("app"), "filters", [lambda record: lock.locked()])
    values, (warned,) = values_and_warnings(run, lambda trial: 1)
    assert values == [1] and "filters of the logger 'app'" in warned


def test_the_recursion_limit_and_numpys_errors_reach_a_trial(run):
    def objective(trial):
        trial.set_user_attr("limit", sys.getrecursionlimit())
        return np.float64(1) / 0

    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(4321)
    try:
        with np.errstate(divide="raise"):
            (trial,) = run(objective, catch=FloatingPointError).trials
    finally:
        sys.setrecursionlimit(limit)
    assert trial.user_attrs == {"limit": 4321, "failure_cause": "FloatingPointError"}


def lost_writes():
    class Tracker:
        best = 9

        def __call__(self, trial):
            self.model = "fitted"
            return 0

    best, history, rng, nested = 9, [], np.random.default_rng(0), {"runs": {"n": 0}}

    def rebinds(trial):
        nonlocal best
        best = 1
        return 0

    return {
        "best": rebinds,
        "history": lambda trial: history.append(1) or 0,
        "rng": lambda trial: 0 * rng.random(),
        "nested": lambda trial: nested["runs"].update(n=1) or 0,
        "the objective": Tracker(),
    }


@pytest.mark.parametrize("name", lost_writes())
def test_a_lost_write_is_warned_of_once(run, name):
    values, (warned,) = values_and_warnings(run, lost_writes()[name], 2)
    assert values == [0, 0] and f"A trial has changed {name}, but" in warned


def test_a_warning_that_a_filter_raises_is_shown_and_costs_no_trial(run):
    with warnings.catch_warnings(record=True, action="error") as shown:
        assert run(lost_writes()["history"]).best_value == 0
    assert "A trial has changed history" in str(shown[0].message)


def test_reading_caching_and_fitting_are_no_lost_writes(run):
    from sklearn.linear_model import Ridge

    class Data:
        @functools.cached_property
        def target(self):
            return [0, 1]

    class Unmeasurable(list):
        def __len__(self):
            raise NotImplementedError

    data, model, options = Data(), Ridge(), types.SimpleNamespace(rows=np.eye(2), gap=float("nan"))
    load, missing = functools.cache(lambda: options.rows), [float("nan")]

    def objective(trial):
        random.shuffle(list(missing))
        return model.set_params(alpha=1).fit(load(), data.target).intercept_

    assert values_and_warnings(run, objective, 2) == ([0.5, 0.5], [])
    odd = Unmeasurable()
    assert values_and_warnings(run, lambda trial: isinstance(odd, list)) == ([1], [])


SETTINGS = """
import random, warnings
import numpy as np, optuna, scipy.special
import matplotlib.pyplot as plt
from numpy.random import rand
from optuna_adasamp import isolated

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.showwarning = lambda message, *rest: print(message)
random.seed(0)
np.random.seed(0)
plt.rcParams["font.size"] = 20
np.setbufsize(4096)

def objective(trial):
    trial.set_user_attr("drawn", [random.random(), rand()])
    return np.getbufsize() + scipy.special.erf(0)

def repeats_it(trial):
    np.setbufsize(4096)
    return objective(trial)

study = optuna.create_study()
for each in (repeats_it, objective):
    print(each.__name__)
    study.optimize(isolated(each), 2)
assert len({n for trial in study.trials for n in trial.user_attrs["drawn"]}) == 8
print([trial.user_attrs for trial in study.trials])
"""


def test_a_scripts_library_setting_is_warned_of_and_its_seeds_make_it_repeatable(tmp_path):
    first, second = (start_script(tmp_path, SETTINGS).communicate() for _ in range(2))
    assert first == second and first[1] == ""
    assert first[0].splitlines()[:-1] == [
        "repeats_it",
        "objective",
        "isolated: The setting np.setbufsize(...) does not reach a trial. "
        "Repeat it in the objective.",
    ]


INDIRECT = """
import warnings
import numpy as np, optuna, pandas as pd, sklearn
import environment, tools
from optuna_adasamp import isolated

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.showwarning = lambda message, *rest: print(message)
LEAST, table = 2, pd.DataFrame({"a": [1, 2, 3]})

def columns():
    return list(set(table.columns))

def only_in_trials():
    return len(list(set(table.a)))

def only_in_the_script():
    return list(set(table.columns))

def loss_a():
    return 10 * len(table.query("a >= @LEAST"))

def objective(trial):
    tools.repeated()
    return loss_a() * len(columns()) + only_in_trials()

def main():
    tools.set_up(), tools.repeated(), columns(), only_in_the_script()
    study = optuna.create_study()
    with sklearn.config_context(assume_finite=True):
        study.optimize(isolated(objective), 2)
    print(study.best_value)

if __name__ == "__main__":
    main()
"""


def test_indirect_settings_and_set_orders_are_warned_of_and_no_others(tmp_path):
    (tmp_path / "environment.py").write_text("import numpy as np\nnp.setbufsize(4096)")
    (tmp_path / "tools.py").write_text(
        "import pandas as pd, sklearn\n"
        "def set_up(): pd.set_option('display.width', 9)\n"
        "def repeated(): sklearn.set_config(working_memory=9)\n"
        "def unused(): pd.options.display.precision = 2\n"
    )
    printed, logged = start_script(tmp_path, INDIRECT, PYTHONHASHSEED="random").communicate()
    assert [" ".join(line.split()[1:4]) for line in printed.splitlines()[:-1]] == [
        "columns lists a",
        "The setting np.setbufsize(...)",
        "The setting pd.set_option(...)",
        "The setting sklearn.config_context(...)",
    ], logged
    assert printed.endswith("\n23.0\n")


def test_a_log_record_keeps_its_dict_and_its_exception(run, caplog):
    def objective(trial):
        log = logging.getLogger("app")
        log.warning({"loss": 1})
        log.warning({"lock": threading.Lock()})
        try:
            return 1 / 0
        except ZeroDivisionError:
            log.exception("step %d", 3)

    run(objective)
    as_dict, as_text, failure = (each for each in caplog.records if each.name == "app")
    assert as_dict.msg == {"loss": 1} and as_text.msg.startswith("{'lock': <")
    assert (failure.getMessage(), failure.exc_info[0]) == ("step 3", ZeroDivisionError)
    assert "return 1 / 0" in caplog.text


def test_a_progress_bar_counts_in_the_studys_process(run):
    with tqdm.tqdm(total=2, file=io.StringIO()) as bar:
        assert values_and_warnings(run, lambda trial: bar.update() is Ellipsis, 2) == ([0, 0], [])
        assert bar.n == 2

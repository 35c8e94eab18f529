"""`report`: one page about a study."""

import html.parser
import os
import shutil
import sys

import numpy as np
import optuna
import pytest

from optuna_adasamp import FallbackWarning, confirm, report
from optuna_adasamp.fitting.forecast import Forecaster
from optuna_adasamp.reports import patterns
from optuna_adasamp.reports.effects import drivers
from optuna_adasamp.reports.view import StudyView
from optuna_adasamp.runtime import numerical_section
from tests.reports.support import fail, random_study, with_a_pruner
from tests.support import TWO, Crash, arc, bowl, cliff, cube, square
from tests.visualization.test_dashboard import OFFLINE

HOSTILE = "</script><img src=x onerror=alert(1)>"


class Page(html.parser.HTMLParser):
    def __init__(self, study, folder, **arguments):
        super().__init__()
        self.tags, self.pieces, self.links = [], [], []
        report(study, folder / "study.html", **arguments)
        self.feed((folder / "study.html").read_text(encoding="utf-8"))
        self.text = " ".join(words for tag, words in self.pieces if tag not in ("script", "style"))
        self.headings = [words for tag, words in self.pieces if tag == "h2"]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.pieces.append((self.tags[-1], data))


def test_the_result_comes_first_and_is_the_confirmed_design(tmp_path):
    study = random_study(cliff, 60)
    (design,) = confirm(study, cliff, n_trials=40, catch=(Crash,), tolerance={"x": "5%"})
    page = Page(study, tmp_path, require={0: (None, 0.5)})
    top = page.text[: page.text.index("Specification")]
    assert f"It is trial {design.trial_number}, and held in 18 of 18 runs" in top
    assert f"x = {design.params['x']!r}" in top
    assert "x by 5 % of its value" in page.text and "objective 0 at most 0.5" in page.text
    assert page.headings == [
        *("Specification", "Designs", "What drives each objective", "What failed, and why"),
        *("The search", "Figures"),
    ]
    assert page.tags.count("figure") == 4 and page.links == ["data:,"]
    assert "taken to be exact" in Page(study, tmp_path, tolerance=0).text


def test_the_page_follows_the_latest_confirm_and_claims_no_more_than_it(tmp_path):
    study, wishes = random_study(bowl, 40), {"require": {0: (None, 0.5)}, "fixed": {"y": 0.6}}
    with pytest.warns(UserWarning, match="No design is confirmed"):
        confirm(study, bowl, n_trials=4, tolerance=0.01, **wishes)
    assert "Confirmed design" not in Page(study, tmp_path).text
    (design,) = confirm(study, bowl, tolerance=0.01, **wishes)
    text = Page(study, tmp_path).text
    assert "Confirmed design" in text and "y = 0.6." in text
    worst = max(trial.value for trial in study.trials[40:])
    assert f"Worst of its 18 runs objective 0 at most 0.5 {design.mean[0]:.5g} {worst:.5g}" in text


def hostile_study():
    def objective(trial):
        x = trial.suggest_float(HOSTILE, 0, 1)
        trial.suggest_categorical("kind", [HOSTILE + "a", "$b$"])
        trial.set_user_attr(HOSTILE + "!", x)
        return fail(trial, HOSTILE) if x < 0.3 else (x, 1 - x)

    study = random_study(objective, 40, TWO, study_name=HOSTILE)
    study.set_metric_names([HOSTILE + "1", "<b>"])
    return study


def test_users_text_stays_text(tmp_path):
    page = Page(hostile_study(), tmp_path, require={HOSTILE + "!": (0.4, None)}, tolerance=0.01)
    assert not {"img", "b"} & set(page.tags) and page.text.count(HOSTILE) > 8


@pytest.mark.services
def test_in_a_browser_it_draws_offline_and_fits_the_paper(tmp_path):
    from playwright.sync_api import sync_playwright

    report(hostile_study(), path := tmp_path / "study.html", require={0: (0.4, None)})
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=OFFLINE,
            chromium_sandbox=os.geteuid() != 0,
        )
        page, events = browser.new_page(offline=True), []
        for event in ("request", "dialog", "pageerror"):
            page.on(event, lambda each: events.append(each))
        page.goto(path.as_uri())
        page.wait_for_selector("#figure-3 .main-svg")
        assert len(events) == 1 and page.locator("img").count() == 0
        assert HOSTILE in page.locator("#figure-0 .xtitle").text_content()
        page.emulate_media(media="print")
        # A4 less the margins, in pixels.
        page.set_viewport_size({"width": 680, "height": 1000})
        assert page.evaluate("document.documentElement.scrollWidth") <= 680


def all_fail(trial):
    square(trial)
    fail(trial, "diverged")


@pytest.mark.parametrize(
    ("objective", "n_trials", "expected"),
    [
        (bowl, 0, "no finished trial"),
        (bowl, 1, "Recommended design"),
        (all_fail, 15, "15 trials failed (diverged)"),
        (lambda trial: 1.0, 3, "no finished trial with a parameter"),
        (lambda trial: square(trial)[0] * 0, 15, "do not yet show what drives"),
        (with_a_pruner, 30, "pruned"),
    ],
)
def test_a_poor_study_gets_a_sensible_page(objective, n_trials, expected, tmp_path, recwarn):
    page = Page(random_study(objective, n_trials), tmp_path)
    assert expected in page.text and "nan" not in page.text.lower().split()
    assert not recwarn.list


def test_limits_that_nothing_meets_are_the_result(tmp_path):
    page = Page(random_study(arc, 30, TWO), tmp_path, require={0: (None, 0.3), 1: (None, 0.3)})
    top = page.text[: page.text.index("Specification")]
    assert "No trial meets all the limits" in top and "would have to give" in top


def test_no_model_is_fitted_twice_and_no_pattern_sought_twice(tmp_path, monkeypatch):
    fits, searches = [], []
    fit, find = Forecaster.__init__, patterns.find_rules_of
    monkeypatch.setattr(Forecaster, "__init__", lambda *args: fits.append(1) or fit(*args))
    monkeypatch.setattr(patterns, "find_rules_of", lambda *args: searches.append(1) or find(*args))
    report(random_study(arc, 40, TWO), tmp_path / "study.html")
    # The designs and the figures learn from training sets of their own.
    assert (len(fits), len(searches)) == (2, 1)


def test_without_plotly_the_text_is_still_written(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.warns(FallbackWarning, match="pip install plotly"):
        page = Page(random_study(bowl, 12), tmp_path)
    assert "Recommended design" in page.text and "script" not in page.tags


def test_the_text_points_to_the_map_only_if_the_page_has_it(tmp_path, monkeypatch):
    def fails_on_the_diagonal(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return fail(trial, "resonance") if abs(x - y) < 0.08 else x + y

    study = random_study(fails_on_the_diagonal, 120)
    assert "by no simple rule: see the map among the figures." in Page(study, tmp_path).text
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.warns(FallbackWarning, match="pip install plotly"):
        assert "by no simple rule." in Page(study, tmp_path).text


def test_a_wrong_path_is_named(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "study.html", None):
        with pytest.raises((TypeError, ValueError), match="path must"):
            report(optuna.create_study(), path)


def found_drivers(objective, direction="minimize", seed=0):
    view = StudyView(random_study(objective, 40, [direction], seed=seed))
    with numerical_section():
        return drivers(view, 0)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_the_shares_are_sobols(direction):
    def objective(trial):
        a, b, c, _ = cube(trial, "abcd")
        return 2 * a - b + 15**0.5 * (c - 0.5) ** 2

    found = {each.name: each for each in found_drivers(objective, direction)}
    assert [found[n].share for n in "abcd"] == pytest.approx([4 / 6, 1 / 6, 1 / 6, 0], abs=0.04)
    assert [found[n].direction for n in "abc"] == [1, -1, 0]


def test_pure_noise_has_no_drivers():
    rng = np.random.default_rng(0)
    assert not any(
        found_drivers(lambda t: cube(t)[0] * 0 + rng.normal(), seed=s) for s in range(20)
    )

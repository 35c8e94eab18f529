"""The real optuna-dashboard, in a real browser."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from optuna_adasamp import DashboardCallback
from tests import servers
from tests.support import TWO, Crash, new_study
from tests.visualization.test_figures import mixed

pytestmark = pytest.mark.services
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def test_the_pareto_front_and_our_figures_are_drawn(tmp_path):
    from playwright.sync_api import expect, sync_playwright

    storage, port = f"sqlite:///{tmp_path}/study.db", servers.free_port()
    study = new_study(TWO, storage=storage)
    callback = DashboardCallback(params=["rate", "<i>kind</i>"], target_names=["<b>y</b>", "time"])
    study.optimize(mixed, 30, catch=(Crash,), callbacks=[callback])
    callback.update(study)

    dashboard = Path(sys.executable).with_name("optuna-dashboard")
    command = [dashboard, storage, "--host", "127.0.0.1", "--port", str(port), "--quiet"]
    with servers.serving(command, port), sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=OFFLINE,
            chromium_sandbox=os.geteuid() != 0,
        )
        page = browser.new_page(viewport={"width": 1500, "height": 2400})
        home = f"http://127.0.0.1:{port}/"
        page.route(lambda url: not url.startswith(home), lambda route: route.abort())
        page.goto(f"{home}dashboard/studies/{study._study_id}")
        expect.set_options(timeout=60_000)
        expect(page.locator("#graph-pareto-front .point").first).to_be_visible()
        for title, drawn in (
            ("Probability of success", ".point"),
            ("Which parameters decide failure", ".bars .point"),
            ("Observed and predicted front", ".point"),
            ("Progress", ".js-line"),
        ):
            plot = page.locator(".js-plotly-plot", has=page.locator(".gtitle", has_text=title))
            expect(plot).to_have_count(1)
            expect(plot.locator(f".cartesianlayer {drawn}").first).to_be_attached()
        expect(page.locator(".xtitle", has_text="<b>y</b>")).to_have_count(1)
        page.screenshot(path=tmp_path / "dashboard.png")
        browser.close()

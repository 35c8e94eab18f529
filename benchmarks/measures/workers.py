"""What the reports say of running trials: those that live, and those that were abandoned."""

from __future__ import annotations

import heapq
import time
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution

from benchmarks.measures.table import Table
from benchmarks.problems.families import report_seeds
from optuna_adasamp import AdaptiveParetoSampler
from optuna_adasamp.outcomes.verdicts import Fate, Suspicion
from optuna_adasamp.reports.view import StudyView

_SPACE: dict[str, BaseDistribution] = dict.fromkeys("xyz", FloatDistribution(0, 1))
_SIZES, _N_SEEDS = (2, 4, 8, 16, 32, 64), 4


def _loss(trial: optuna.Trial) -> float:
    return sum((trial.suggest_float(name, 0, 1) - 0.35) ** 2 for name in _SPACE)


class Scene:
    """A study, and a tally of the verdicts on its running trials each time that someone looks."""

    def __init__(self, seed: int) -> None:
        self.study = optuna.create_study(sampler=AdaptiveParetoSampler(seed=seed))
        self.rng = np.random.default_rng(seed)
        self.abandoned: set[int] = set()
        self.tally: Counter[str] = Counter()

    def look(self) -> None:
        for number, entry in StudyView(self.study).entries.items():
            if not entry.trial.state.is_finished() and number not in self.abandoned:
                self.tally["living"] += 1
                self.tally["failed"] += entry.fate == Fate.FAILED
                self.tally["suspected"] += entry.suspicion == Suspicion.OVERDUE

    def close(self) -> Counter[str]:
        found = self.abandoned.intersection(StudyView(self.study).numbers_of(Suspicion.OVERDUE))
        return self.tally + Counter(abandoned=len(self.abandoned), found=len(found))


def launch(scene: Scene, n_workers: int, slowdown: float = 1.0) -> None:
    """Workers out of sight start at once after a pilot. Good trials have a `slowdown`."""
    study, rng, now = scene.study, scene.rng, 0.0
    study.optimize(_loss, int(rng.choice([0, 12])))
    running: list[tuple[float, int, optuna.Trial]] = []
    for _ in range(40 + 2 * n_workers):
        while len(running) < n_workers:
            trial = study.ask(_SPACE)
            duration = rng.lognormal(0, 0.4) * (slowdown if _loss(trial) < 0.05 else 1)
            heapq.heappush(running, (now + duration, trial.number, trial))
        scene.look()
        now, _, trial = heapq.heappop(running)
        study.tell(trial, _loss(trial))


def threads(scene: Scene, n_workers: int) -> None:
    """Real threads of `optimize`, in which one trial in eight takes 20 times as long."""

    def objective(trial: optuna.Trial) -> float:
        loss = _loss(trial)
        time.sleep(1.0 if trial.number % 8 == 7 else 0.05)
        return loss

    looks = [lambda study, trial: scene.look()]
    scene.study.optimize(objective, 30 + n_workers, n_jobs=n_workers, callbacks=looks)


def lab(scene: Scene, size: int) -> None:
    """Batches come back in any order. A tenth of the rows are declined, and a tenth late."""
    study, rng = scene.study, scene.rng
    late: list[optuna.Trial] = []
    for _ in range(max(5, 60 // size)):
        batch = [study.ask(_SPACE) for _ in range(size)]
        scene.look()
        lots = rng.random(size)
        scene.abandoned |= {t.number for t, lot in zip(batch, lots, strict=True) if lot < 0.1}
        due = late + [trial for trial, lot in zip(batch, lots, strict=True) if lot >= 0.2]
        late = [trial for trial, lot in zip(batch, lots, strict=True) if 0.1 <= lot < 0.2]
        for i in rng.permutation(len(due)):
            study.tell(due[i], _loss(due[i]))
        scene.look()


SCENES: dict[str, Callable[[Scene, int], None]] = {
    "threads on this machine, some slow": threads,
    "a launch on other machines": launch,
    "the same, with a best region 5 times as slow": lambda scene, n: launch(scene, n, 5.0),
    "lab batches with declined and late rows": lab,
}


def measure(name: str, size: int, seed: int) -> Counter[str]:
    scene = Scene(seed)
    SCENES[name](scene, size)
    return scene.close()


def tables() -> Iterator[Table]:
    seeds, rows = report_seeds(_N_SEEDS), []
    for name in SCENES:
        tally = sum(
            (measure(name, size, seed) for size in _SIZES for seed in seeds), Counter[str]()
        )
        found = (
            f"{tally['found']} of {tally['abandoned']}" if tally["abandoned"] else "none to find"
        )
        suspected = f"{tally['suspected'] / tally['living']:.1%}"
        rows.append([name, f"{tally['living']:,}", str(tally["failed"]), suspected, found])
    caption = """The running trials are looked at after every result or batch, with 2 to 64 workers
        or rows, over four seeds. The threads are real, and the other workers are simulated through
        `ask` and `tell`. Late lab rows make the sampler patient, so in these short studies most
        declined rows are not suspected yet."""
    header = ["Workers", "Looks at a living trial", "Called failed", "Suspected"]
    yield Table("Running trials", caption, [*header, "Abandoned ones suspected"], rows)

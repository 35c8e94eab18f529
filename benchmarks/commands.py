"""Which runs each command needs, and the tables that it makes of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from benchmarks.measures import changes, standings, tuning
from benchmarks.measures.table import Row, Table
from benchmarks.methods.ablations import ABLATIONS
from benchmarks.methods.ours import OURS
from benchmarks.methods.peers import PEERS, TITLES, applies
from benchmarks.problems import table_files
from benchmarks.problems.families import FAMILIES, Task, report_seeds, tasks_of
from benchmarks.running import runner
from benchmarks.running.store import Curves, Store
from benchmarks.running.versions import freeze

# A run in these families takes several seconds.
_SLOW_FAMILIES = ("long", "constraints")
_N_SEEDS, _N_SEEDS_IF_SLOW, _N_PEER_SEEDS = 20, 5, 5
# Each of the real problems has a row of its own, so every method gets at least this many.
_N_SEEDS_IF_REAL = 10


@dataclass(frozen=True)
class Benchmark:
    """The commands, for some families. `n_seeds` replaces each command's own number."""

    store: Store
    families: tuple[str, ...] = tuple(FAMILIES)
    n_seeds: int | None = None

    def _run(self, name: str, tasks: list[Task], commit: str | None = None) -> Curves:
        method = OURS[name] if name in OURS else ABLATIONS[name].run
        return runner.run(name, method, tasks, self.store, freeze(self.store.results, commit))

    def _report_tasks(self, families: Iterable[str], count: int = _N_SEEDS) -> list[Task]:
        tasks = []
        for family in (each for each in families if each in self.families):
            usual = min(count, _N_SEEDS_IF_SLOW) if family in _SLOW_FAMILIES else count
            tasks += tasks_of(family, report_seeds(self.n_seeds or usual), held_out=True)
            if self.n_seeds is None:
                real = [name for own, name in standings.REAL if own == family]
                further = report_seeds(_N_SEEDS_IF_REAL)[usual:]
                tasks += [Task(family, name, seed) for seed in further for name in real]
        return tasks

    def _tuning_tasks(self, families: Iterable[str], count: int | None = None) -> list[Task]:
        return [
            task
            for family in families
            if family in self.families
            for task in tasks_of(family, range(self.n_seeds or count or FAMILIES[family].n_seeds))
        ]

    def _standings(self) -> tuple[Curves, dict[str, Curves]]:
        ours = self._run("default", self._report_tasks(FAMILIES))
        # The peers ran on the published tables, and say nothing about others.
        others = table_files.unpublished()
        comparable = {task: curve for task, curve in ours.items() if task.name not in others}
        peers = {name: self.store.load(name) for name in PEERS}
        return ours, standings.best_variants(comparable, peers)

    def report(self) -> Iterator[Table]:
        """Our default beside the peers' stored runs, on the report seeds."""
        ours, tools = self._standings()
        yield standings.families(ours, tools)
        yield standings.real_problems(ours, tools)
        yield from tuning.tables(ours, tools)
        methods = {"**Our default**": ours}
        tasks = self._report_tasks(["osy", "paper"], 3)
        methods["Our run of its method"] = self._run("paper", tasks)
        yield standings.paper(
            methods | {TITLES[tool]: tools.get(tool, {}) for tool in standings.RIVALS}
        )
        yield standings.losses(ours, tools)
        yield standings.losses_in_crashes(ours, tools)

    def problem_rows(self) -> Iterator[Row]:
        ours, tools = self._standings()
        return standings.every_problem({"ours": ours, **tools})

    def beside_rivals(self) -> dict[str, Curves]:
        """Return our runs and the rivals', by the samplers' titles."""
        ours, tools = self._standings()
        return {"AdaptiveParetoSampler": ours, **{TITLES[t]: tools[t] for t in standings.RIVALS}}

    def compare(self, commit: str) -> Iterator[Table]:
        """The working tree beside a commit, on the tuning problems and seeds."""
        tasks = self._tuning_tasks(FAMILIES)
        theirs = self._run("default", tasks, commit)
        yield changes.against_commit(self._run("default", tasks), theirs, commit)

    def ablation(self) -> Iterator[Table]:
        """The default without each of its parts, on the family that needs the part."""
        tasks = {name: self._tuning_tasks([a.family], a.n_seeds) for name, a in ABLATIONS.items()}
        yield self._variants("Ablation", "Without", tasks)

    def options(self) -> Iterator[Table]:
        """What `failure_cost` saves on the held-out problems, and what parallel trials cost."""
        tasks = self._report_tasks(["fronts", "edges"], 10)
        tasks = [task for task in tasks if task.name in FAMILIES[task.family].held_out]
        costs = dict.fromkeys(["failure-cost-0.1", "failure-cost-10"], tasks)
        yield self._variants("The cost of failures", "Setting", costs)
        parallel = dict.fromkeys(["batches-of-5", "8-workers"], self._report_tasks(["paper"], 10))
        yield self._variants("Many workers", "Setting", parallel)

    def _variants(self, title: str, heading: str, tasks: dict[str, list[Task]]) -> Table:
        usual = self._run("default", [*{t: None for each in tasks.values() for t in each}])
        changed = {name: self._run(name, each) for name, each in tasks.items()}
        return changes.variants(title, heading, usual, changed)

    def run_peers(self, names: Iterable[str]) -> None:
        """Run what the peers lack, and add it to the repository."""
        tasks = self._report_tasks(FAMILIES, _N_PEER_SEEDS)
        for name in names:
            own = [task for task in tasks if applies(name, task.problem)]
            try:
                runner.run(name, PEERS[name], own, self.store)
            finally:
                self.store.keep(name)

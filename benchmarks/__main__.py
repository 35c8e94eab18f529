"""Run what is missing of our own runs, and print the tables. Ctrl-C loses one run at most.

Peers are read from `benchmarks/kept`, and run only if `--methods` names them. Several processes
on one results folder share the work.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks import report, runner
from benchmarks.methods import METHODS
from benchmarks.problems import GROUPS
from benchmarks.store import DEFAULT_FOLDER, FIRST_REPORT_SEED, Store


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add, problems = parser.add_argument, [*GROUPS, *runner.ALL]
    add("--quick", action="store_true", help="a few short runs, in a temporary folder")
    add("--problems", nargs="+", choices=problems, metavar="NAME", help="%(choices)s")
    add("--methods", nargs="+", choices=METHODS, metavar="NAME", help="%(choices)s")
    add("--seeds", type=int, help="how many; by default it depends on the problem and method")
    add("--first-seed", type=int, default=FIRST_REPORT_SEED, help="tune on seeds below the default")
    add("--results", type=Path, default=DEFAULT_FOLDER, help="the folder for finished runs")
    add("--report-only", action="store_true", help="run nothing, and report what is stored")
    add("--keep", action="store_true", help="add the peers' new runs to benchmarks/kept")
    add("--n-sim", type=int, default=5, help="simulations at a time, for the effective runtime")
    add("--t-sim", type=float, default=60.0, help="seconds per simulation, for the same")
    add("--write-docs", action="store_true", help="also renew the tables and plots in the docs")
    return parser


def _plan(args: argparse.Namespace, problems: list[str]) -> runner.Plan:
    """The part of the benchmark that was asked for, or any runs that are spelled out in full."""
    if args.problems and args.methods and args.seeds:
        return [(problems, args.methods, args.seeds)]
    rows = runner.QUICK if args.quick else runner.OURS + (runner.OTHERS if args.methods else [])
    return [
        (
            [name for name in names if name in problems],
            [method for method in methods if method in (args.methods or METHODS)],
            args.seeds or n_seeds,
        )
        for names, methods, n_seeds in rows
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(arguments)
    asked = {name for each in args.problems or runner.ALL for name in GROUPS.get(each, [each])}
    problems = [name for name in runner.ALL if name in asked]
    runner.be_quiet_and_strict()
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(Path(scratch), Path(scratch)) if args.quick else Store(args.results)
        if not args.report_only:
            jobs = runner.jobs_for(_plan(args, problems), args.first_seed)
            if not jobs:
                parser.error("the benchmark runs none of these methods on these problems")
            runner.run_missing(jobs, store)
        if args.keep:
            store.keep(problems, runner.KEPT_METHODS)
        seeds = range(args.first_seed, args.first_seed + (args.seeds or runner.MOST_SEEDS))
        results = store.collect(problems, seeds)
        report.publish(results, args.n_sim, args.t_sim, write_docs=args.write_docs)


if __name__ == "__main__":
    main()

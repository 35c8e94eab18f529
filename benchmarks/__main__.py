"""Run what is missing of the benchmark, and print its tables. Ctrl-C loses one run at most."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks import report, runner
from benchmarks.methods import METHODS
from benchmarks.problems import GROUPS
from benchmarks.store import DEFAULT_FOLDER, FIRST_REPORT_SEED, Store


def main() -> None:
    problems = [name for group in ("paper", "tuning", "held-out") for name in GROUPS[group]]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="a few short runs, in a temporary folder")
    add("--problems", nargs="+", choices=[*GROUPS, *problems], metavar="NAME", help="%(choices)s")
    add("--methods", nargs="+", choices=METHODS, metavar="NAME", help="%(choices)s")
    add("--seeds", type=int, help="how many; by default it depends on the method's speed")
    add("--first-seed", type=int, default=FIRST_REPORT_SEED, help="tune on seeds below the default")
    add("--results", type=Path, default=DEFAULT_FOLDER, help="where the runs are kept")
    add("--n-sim", type=int, default=5, help="simulations at a time, for the effective runtime")
    add("--t-sim", type=float, default=60.0, help="seconds per simulation, for the same")
    add("--write-docs", action="store_true", help="also renew the tables and plots in the docs")
    args = parser.parse_args()

    chosen = [name for each in args.problems or problems for name in GROUPS.get(each, [each])]
    plan = [
        (
            [name for name in names if name in chosen],
            [method for method in methods if method in (args.methods or METHODS)],
            args.seeds or n_seeds,
        )
        for names, methods, n_seeds in (runner.QUICK if args.quick else runner.FULL)
    ]
    jobs = runner.jobs_for(plan, args.first_seed)
    if not jobs:
        parser.error("the benchmark runs none of these methods on these problems")
    runner.be_quiet_and_strict()
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(Path(scratch) if args.quick else args.results)
        runner.run_missing(jobs, store)
        report.publish(store.collect(jobs), args.n_sim, args.t_sim, write_docs=args.write_docs)


if __name__ == "__main__":
    main()

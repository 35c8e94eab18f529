"""Measure the sampler. Finished runs are stored, so a command that is interrupted can resume."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks.commands import Benchmark
from benchmarks.measures.standings import FEWEST_SEEDS
from benchmarks.measures.table import Table
from benchmarks.methods.peers import PEERS
from benchmarks.problems import table_files
from benchmarks.problems.families import FAMILIES, can_run
from benchmarks.reports import pages, plot
from benchmarks.running.runner import be_quiet_and_strict
from benchmarks.running.store import RESULTS, Store
from benchmarks.running.versions import UnknownCommitError

# Modules of `measures` that run studies of their own, and have a function `tables`.
MEASURES = (
    *("band", "choices", "components", "context", "endings", "false_alarms", "gauges"),
    *("insight", "isolation", "margin", "noise", "recommend", "related", "requirements"),
    *("scaling", "speed", "threads", "workers"),
)
# The commands that use the tables of real measurements.
WITH_TABLES = ("report", "compare", "peers", "choices", "false_alarms", "related")
_HOW_TO_SUPPLY = f"Name their folder with --tables FOLDER; {table_files.PAGE} says how to make it."


def _n_seeds(text: str) -> int:
    if int(text) < FEWEST_SEEDS:
        raise argparse.ArgumentTypeError(f"a standard error needs at least {FEWEST_SEEDS} seeds")
    return int(text)


def _folder(text: str) -> Path:
    folder = Path(os.path.expanduser(text)).absolute()
    try:
        table_files.check(folder)
    except (table_files.TableError, OSError) as error:
        raise argparse.ArgumentTypeError(f"{error}. See {table_files.PAGE}.") from None
    return folder


def _parser() -> argparse.ArgumentParser:
    writes, runs = argparse.ArgumentParser(add_help=False), argparse.ArgumentParser(add_help=False)
    writes.add_argument("--write", action="store_true", help="renew the published figures")
    runs.add_argument("--families", nargs="+", choices=FAMILIES, help="only these")
    runs.add_argument(
        "--seeds", type=_n_seeds, help="how many; by default it depends on the family"
    )
    runs.add_argument("--results", type=Path, default=RESULTS, help="the folder for finished runs")

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.set_defaults(write=False, families=None, seeds=None, results=RESULTS, tables=None)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    add = commands.add_parser
    for name in ("report", "ablation", "options"):
        add(name, parents=[runs, writes], help=getattr(Benchmark, name).__doc__)
    add("compare", parents=[runs], help=Benchmark.compare.__doc__).add_argument("commit")
    peers = add("peers", parents=[runs], help=Benchmark.run_peers.__doc__)
    peers.add_argument("names", nargs="+", choices=PEERS)
    add("quick", help="A few short runs, in a temporary folder.")
    for name in MEASURES:
        add(name, parents=[writes], help=f"See benchmarks/measures/{name}.py.")
    for name in WITH_TABLES:
        commands.choices[name].add_argument(
            "--tables",
            type=_folder,
            metavar="FOLDER",
            help=f"the tables of real measurements, else skipped; see {table_files.PAGE}",
        )
    return parser


def _use_tables(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    """Take up the tables, and say before any run what it means if they are absent or differ."""
    table_files.use(args.tables)
    if args.command not in WITH_TABLES or "tables" not in (args.families or FAMILIES):
        return
    if args.tables is None:
        if args.write:
            parser.error(
                "--write would drop the figures on the tables of real measurements. "
                + _HOW_TO_SUPPLY
            )
        print(f"Skipping the tables of real measurements. {_HOW_TO_SUPPLY}", file=sys.stderr)
    elif others := ", ".join(table_files.unpublished()):
        differ = f"These tables differ from those behind the published figures: {others}."
        if args.write or args.command == "peers":
            parser.error(f"{differ} Runs on them cannot be published; see {table_files.PAGE}.")
        print(f"{differ} The peers' stored runs on them are left out.", file=sys.stderr)


def _show(tables: Iterable[Table]) -> list[Table]:
    shown = []
    for table in tables:
        print(pages.section(table), flush=True)
        shown.append(table)
    return shown


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(arguments)
    if args.write and (args.families or args.seeds):
        parser.error("--write renews whole tables, so it takes neither --families nor --seeds")
    _use_tables(parser, args)
    if not (families := tuple(filter(can_run, args.families or FAMILIES))):
        return
    be_quiet_and_strict()
    benchmark = Benchmark(Store(args.results), families, args.seeds)
    if args.command == "quick":
        with tempfile.TemporaryDirectory() as scratch:
            _show(Benchmark(Store(Path(scratch)), ("disguised",), FEWEST_SEEDS).report())
    elif args.command == "peers":
        benchmark.run_peers(args.names)
    elif args.command == "compare":
        try:
            _show(benchmark.compare(args.commit))
        except UnknownCommitError as error:
            parser.error(str(error))
    else:
        if args.command in MEASURES:
            tables = _show(importlib.import_module(f"benchmarks.measures.{args.command}").tables())
        else:
            tables = _show(getattr(benchmark, args.command)())
        if args.write:
            pages.write(args.command, tables)
        if args.write and args.command == "report":
            pages.write_data("problems.csv", benchmark.problem_rows())
            plot.write_regrets(benchmark.beside_rivals())


if __name__ == "__main__":
    main()

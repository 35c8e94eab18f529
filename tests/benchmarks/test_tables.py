"""The user's tables are read correctly or refused, and no command loses anything without them."""

import dataclasses
import gzip
import re

import numpy as np
import pytest

from benchmarks.__main__ import main
from benchmarks.commands import Benchmark
from benchmarks.measures import choices, false_alarms, related
from benchmarks.problems import get_problem, ordinary, table_files
from benchmarks.problems.families import FAMILIES, Task
from benchmarks.problems.table_files import LAYOUTS, PAGE, TableError
from benchmarks.running.curves import Curve
from benchmarks.running.store import Store
from benchmarks.running.versions import ROOT, digest_of
from optuna_adasamp import AdaptiveParetoSampler
from tests.benchmarks.support import table_text, write_tables

LAYOUT = table_files.Layout("", ("ms",), ("kind",), ("size",), ("one",), crashes=True)
TEXT = "task,kind,size,ms,failure\none,a b,2,1.5,\none,a b,10,,compile\none,c,2,4,\n"


def read(tmp_path, content):
    path = tmp_path / "demo.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return table_files.read(path, LAYOUT)


def refusal(capsys, *arguments):
    with pytest.raises(SystemExit, match="2"):
        main([*map(str, arguments)])
    return capsys.readouterr().err


SAME = {
    "plain": TEXT,
    "packed": gzip.compress(TEXT.encode()),
    "Windows": "\ufeff" + TEXT.replace("\n", "\r\n"),
    "spaces and empty rows": "\n" + TEXT.replace(",", " , ") + ",,,,\n",
    "capitals": TEXT.replace("ms", "MS").replace("one", "One").replace("compile", "Compile"),
    "spelling of numbers": TEXT.replace("10", "1.0E+01").replace("1.5", "1.500000001"),
    "further columns": TEXT.replace("\n", ',"x,y"\n'),
    "order of columns": re.sub(r"(?m)^(\w+),(.*)$", r"\2,\1", TEXT),
    "a value beside a failure": TEXT.replace(",,compile", ",0.1,compile"),
}
REFUSED = {
    "no column ms": TEXT.replace("ms", "time"),
    "no column task, kind": "",
    "with commas between them": TEXT.replace(",", ";"),
    "more than one column ms": TEXT.replace("failure", "failure,ms"),
    **{
        f"line 2: ms is '{cell}', which is not a number": TEXT.replace("1.5", f'"{cell}"')
        for cell in ("", "n/a", "nan", "1e999", "1,5", "1_5")
    },
    "line 3: size is 'ten'": TEXT.replace("10", "ten"),
    "line 4: kind is empty": TEXT.replace(",c,", ",,"),
    "line 2: 6 cells": TEXT.replace("1.5", "1,5"),
    "line 4: 4 cells": TEXT[:-2],
    "line 4 is not CSV": TEXT.replace(",c,", ',"c,'),
    "line 4: failure is '0'": TEXT.replace("4,", "4,0"),
    "line 5: the task 'two'": TEXT + "two,c,2,4,\n",
    "line 5: an earlier row": TEXT + "one,c,2.0,5,\n",
    "both 'C' and 'c'": TEXT + "one,C,10,5,\n",
    "both 'a b' and 'a\\xa0b'": TEXT + "one,a\xa0b,3,5,\n",
    "no row has a result in the task one": TEXT.splitlines()[0],
    "leaves no goal": TEXT.replace("1.5", "4"),
    "not text in UTF-8": TEXT.encode("utf-16"),
    "cannot be read": gzip.compress(TEXT.encode())[:-9],
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_was_saved(form, tmp_path):
    rows = {("a b", "2"): {"ms": 1.5}, ("a b", "10"): None, ("c", "2"): {"ms": 4}}
    levels = {"kind": ["a b", "c"], "size": ["10", "2"]}
    assert read(tmp_path, SAME[form]) == {"one": table_files.Grid(rows, levels)}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_table_is_refused_with_its_file_and_the_cause(cause, tmp_path):
    with pytest.raises(TableError, match=rf"demo\.csv: .*{re.escape(cause)}"):
        read(tmp_path, REFUSED[cause])


def test_a_faulty_folder_is_refused_before_any_run(tmp_path, capsys):
    assert "is not a folder" in refusal(capsys, "report", "--tables", tmp_path / "typo")
    (write_tables(tmp_path) / "kinase.csv.gz").unlink()
    assert "lacks kinase.csv" in refusal(capsys, "related", "--tables", tmp_path)
    (tmp_path / "kinase.csv").write_text(table_text("kinase").replace(",16,", ",?,"))
    assert "line 17: pic50 is '?'" in refusal(capsys, "choices", "--tables", tmp_path)


def test_a_plain_table_beside_a_packed_one_must_agree_with_it(tmp_path):
    (write_tables(tmp_path) / "conv.csv").write_text(table_text("conv"))
    (tmp_path / "kinase.csv").write_text(table_text("kinase").replace(",16,", ",17,"))
    with pytest.raises(TableError, match=r"kinase\.csv and kinase\.csv\.gz .* differ"):
        table_files.check(tmp_path)


def test_a_table_is_a_problem_and_the_seeds_take_its_tasks_in_turn(tables):
    conv, kinase = get_problem("conv", 6), get_problem("kinase")
    assert (conv.optimum, conv.reference, get_problem("conv", 7).optimum) == (1, (9,), 17)
    first = dict.fromkeys(conv.space, 0)
    assert [conv.evaluate(first | {"use_shmem": i}) for i in range(4)] == [[1], None, [3], [4]]
    assert (kinase.optimum, kinase.evaluate({"template": "b", "alkyne": "a"})) == (-16, [-5])
    table_files.use(None)
    with pytest.raises(TableError, match="--tables FOLDER"):
        get_problem("conv", 6)


def test_the_tables_offer_their_parameters_as_they_did_to_the_kept_peers(tables):
    # A seeded sampler draws in this order, so the kept runs pair with ours only if it stays.
    assert {name: " ".join(get_problem(name).space) for name in LAYOUTS} == {
        "conv": "block_size_x block_size_y read_only tile_size_x tile_size_y use_padding use_shmem",
        "gemm": "MDIMA MDIMC MWG NDIMB NDIMC NWG SA SB VWM VWN",
        "rollingsort": "spouts max_spout sorters emit_freq chunk_size message_size",
        "arylation": "base ligand solvent concentration temperature",
        "amination": "additive base ligand",
        "kinase": "template alkyne",
    }
    assert get_problem("kinase").space["alkyne"].choices == ("a", "b", "c", "d")
    assert [n for n in LAYOUTS if get_problem(n).is_maximised] == [*LAYOUTS][3:]
    assert all(get_problem(name).n_start == 0 for name in LAYOUTS)


def test_only_the_content_tells_a_table_from_the_published_one(tables, tmp_path, monkeypatch):
    other_digest = digest_of()
    for name, found in table_files.unpublished().items():
        monkeypatch.setitem(LAYOUTS, name, dataclasses.replace(LAYOUTS[name], published=found))
    published_digest = digest_of()
    table_files.use(None)
    assert digest_of() == published_digest != other_digest

    for name in LAYOUTS:
        header, *rows = table_text(name).splitlines()
        rows = rows[1:] if name == "gemm" else reversed(rows)
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *rows]))
    table_files.use(tmp_path)
    assert [*table_files.unpublished()] == ["gemm"]


@pytest.mark.parametrize("command", ["report", "choices", "false_alarms", "related"])
def test_figures_are_written_only_with_the_published_tables(command, small_tables, capsys):
    assert "--write would drop" in refusal(capsys, command, "--write")
    assert "cannot be published" in refusal(capsys, command, "--write", "--tables", small_tables)


def test_peers_are_neither_kept_nor_compared_on_other_tables(tables, tmp_path, capsys):
    assert "cannot be published" in refusal(capsys, "peers", "tpe", "--tables", tables)
    tasks = [Task("tables", "kinase", seed) for seed in range(1000, 1003)]
    assert all(task in Store(tmp_path).load("tpe") for task in tasks)

    class Solved(Benchmark):
        def _run(self, name, _):
            solved = Curve(np.array([tasks[0].problem.best_volume]), np.zeros(1, bool), 0)
            return dict.fromkeys(tasks, solved)

    (row,) = next(Solved(Store(tmp_path)).report()).rows
    assert row[-4:] == ["not run"] * 4


@pytest.mark.parametrize("command", [["report"], ["compare", "HEAD"], ["peers", "tpe"]])
def test_a_command_skips_only_the_tables_and_says_so_once(command, tables, capsys, monkeypatch):
    asked = []

    def note(benchmark, *_):
        asked.append(benchmark.families)
        return []

    for method in ("report", "compare", "run_peers"):
        monkeypatch.setattr(Benchmark, method, note)
    main(command)
    assert asked == [tuple(family for family in FAMILIES if family != "tables")]
    assert capsys.readouterr().err.count("--tables FOLDER") == 1


@pytest.mark.parametrize("command", [["choices"], ["report", "--families", "tables"]])
def test_a_command_that_has_only_tables_says_how_to_supply_them(command, capsys):
    main(command)
    printed = capsys.readouterr()
    assert not printed.out and printed.err.count("--tables FOLDER") == 1


def test_keeping_runs_without_the_tables_loses_none_on_them(tmp_path, tables):
    store, curve = Store(tmp_path / "results", tmp_path), Curve(np.zeros(250), np.zeros(250), 0)
    on_table, on_formula = Task("tables", "conv", 1000), Task("rough", "rastrigin-5", 1000)
    store.save("gp", on_table, curve)
    store.keep("gp")
    table_files.use(None)
    store.save("gp", on_formula, curve)
    store.keep("gp")
    assert {*Store(tmp_path / "empty", tmp_path).load("gp")} == {on_table, on_formula}


@pytest.mark.parametrize("is_given", [False, True])
def test_the_measures_cover_the_tables_only_if_they_are_given(is_given, small_tables, monkeypatch):
    table_files.use(small_tables if is_given else None)
    monkeypatch.setattr(false_alarms, "_N_SEEDS", 1)
    monkeypatch.setattr(false_alarms, "measure", lambda *_: [False] * 6)
    for measure in (related, choices):
        monkeypatch.setattr(measure, "score", lambda *_: np.ones((2, 3)))
    monkeypatch.setattr(related, "slowdown", lambda *_: [])

    assert (
        any("8 on measured tables" in row for row in next(false_alarms.tables()).rows) == is_given
    )
    families, *_ = related.tables()
    names = [row[0] for row in families.rows]
    assert names == ["conv", "gemm", "amination"] * is_given + ["LightGBM", "network", "**Mean**"]
    assert [table.rows[2][1] for table in choices.tables()] == ["not run"] * is_given


def test_false_alarms_are_measured_on_a_table_with_failures(tables, monkeypatch):
    monkeypatch.setattr(false_alarms, "_N_TRIALS", 14)
    family = ordinary.TABLE_FAMILIES["table: conv"]
    assert not any(false_alarms.measure(family, AdaptiveParetoSampler(seed=0), 1)[:4])


def test_the_page_names_every_column_and_task():
    lines = (ROOT / PAGE).read_text(encoding="utf-8").splitlines()
    for name, layout in LAYOUTS.items():
        words = re.findall(r"\w+", " ".join(line for line in lines if f"`{name}`" in line))
        assert {*layout.columns, *layout.tasks} <= {*words}, name

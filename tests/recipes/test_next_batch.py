import contextlib
import csv
import datetime
import functools
import io
import os
import re
import subprocess
import sys
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optuna_adasamp import predict
from tests.recipes.support import EXAMPLES, load

SAMPLE = (EXAMPLES / "experiments.csv").read_text(encoding="utf-8")
SETTINGS = ["temperature", "hours", "solvent"]
XY = "{'x': FloatDistribution(0, 2000)}"


@pytest.fixture(scope="module")
def example():
    return load("next_batch.py")


@pytest.fixture
def read(example, tmp_path):
    def read(text, encoding="utf-8", decimal=None):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return example["to_study"](example["read_table"](tmp_path / "table.csv"), decimal)

    return read


@functools.cache
def edited(settings):
    """The script as a user edits it, with these settings and the one result y."""
    source = (EXAMPLES / "next_batch.py").read_text(encoding="utf-8")
    top = f"SETTINGS = {settings}\nRESULTS = {{'y': 'maximize'}}"
    names = {"__name__": __name__}
    exec(re.sub(r"(?s)SETTINGS: dict.*?\n}\nRESULTS[^\n]*", lambda _: top, source, count=1), names)
    return names


@pytest.fixture
def save(tmp_path):
    """Write text or bytes as a CSV file, and a list of rows or a workbook as an xlsx file."""

    def save(content):
        if isinstance(content, str | bytes):
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / "table.csv").write_bytes(data)
            return tmp_path / "table.csv"
        (workbook(content) if isinstance(content, list) else content).save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return save


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def rewrite(path, old, new):
    """Change a workbook's XML, to store what openpyxl would not write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet], count = re.subn(old, new, parts[sheet])
    assert count == 1
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def merge(*ranges):
    cells = "".join(f'<mergeCell ref="{each}"/>' for each in ranges)
    return "</sheetData>", f"</sheetData><mergeCells>{cells}</mergeCells>"


def run(script, path, *options):
    """What the script prints on standard output and on standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        script["main"]([str(path), *options])
    return out.getvalue(), err.getvalue()


def trials_of(script, path, decimal=None, sheet=None):
    return script["to_study"](script["read_table"](path, sheet), decimal).trials


def points(path, **options):
    return [(t.params["x"], t.value) for t in trials_of(edited(XY), path, **options)]


def contents(study):
    return [(trial.state, trial.params, trial.values) for trial in study.trials]


def designs(table):
    return set(table[SETTINGS].itertuples(index=False))


def test_every_row_becomes_the_right_trial(read, capsys):
    trials = {trial.user_attrs["row"]: trial for trial in read(SAMPLE).trials}
    assert sorted(trials) == list(range(2, 20))
    assert {row for row, t in trials.items() if t.state.name == "FAIL"} == {8, 11, 15, 18}
    assert [row for row, t in trials.items() if t.state.name == "RUNNING"] == [16]
    assert (trials[9].params["temperature"], trials[9].values) == (72.5, [61.8, 1.7])
    assert trials[17].params == {"temperature": 25, "hours": 16, "solvent": "water"}
    assert "18 rows: 13 measured, 4 failed, 1 pending, 0 left out" in capsys.readouterr().err


def test_two_batches_from_two_processes(example, read, tmp_path):
    first = example["next_batch"](read(SAMPLE))
    command = [sys.executable, EXAMPLES / "next_batch.py", tmp_path / "table.csv"]
    printed = subprocess.run(command, check=True, text=True, capture_output=True).stdout
    assert designs(pd.read_csv(io.StringIO(printed))) == designs(first)
    assert (tmp_path / "table.csv").read_text(encoding="utf-8") == SAMPLE

    study = read(SAMPLE + printed.replace("pending,pending", "55,1.5", 2))
    assert [trial.state.name for trial in study.trials].count("RUNNING") == 1 + 3
    both = pd.concat([first, example["next_batch"](study)])
    assert len(designs(both) - designs(pd.read_csv(io.StringIO(SAMPLE)))) == 10
    assert set(both.temperature) <= set(range(40, 121, 5))
    assert set(2 * both.hours) <= set(range(1, 17))


def test_the_batch_learns_from_rows_off_the_grid(example):
    rows = [
        (temperature, hours, solvent, 90 - (temperature - 75) ** 2 / 20 - (hours - 3) ** 2, 1)
        for temperature in (33, 52, 68, 91, 112, 126)
        for hours, solvent in [(0.7, "water"), (4.2, "ethanol"), (9, "toluene")]
    ]
    table = pd.DataFrame(rows, columns=example["COLUMNS"])
    batch = example["next_batch"](example["to_study"](table))
    assert (batch.temperature - 75).abs().median() <= 10


def test_a_dataframe_gives_the_same_trials(example, read):
    table = pd.read_csv(EXAMPLES / "experiments.csv")
    assert contents(example["to_study"](table)) == contents(read(SAMPLE))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (SAMPLE, {"encoding": "utf-8-sig"}),
        (SAMPLE.replace(",", "\t").replace("\n", "\r\n"), {"encoding": "utf-16"}),
        (SAMPLE.replace(",", ";").replace(".", ","), {"encoding": "cp1252", "decimal": ","}),
        ("Screening\n\n" + SAMPLE.upper().replace(",W", ", W") + ",,,,,\n\n", {}),
        (SAMPLE.replace(",", ";").replace(".", ","), {"encoding": "cp1252"}),
        (SAMPLE.replace("41.5", '"41,5"'), {}),
        (SAMPLE.replace("41.5", "41.5 %"), {}),
        (SAMPLE.replace("notes\n", "notes\n°C,h,-,%,mg m-3,\n"), {}),
        ("sep=;\r\n" + SAMPLE.replace(",", ";"), {}),
        (SAMPLE.replace("invented data", '"two lines,\nof notes"'), {}),
    ],
    ids=[
        *("byte-order mark", "UTF-16 with tabs", "decimal commas", "title and capitals"),
        *("decimal commas unasked", "one decimal comma", "percent", "units", "sep", "long note"),
    ],
)
def test_files_as_spreadsheets_save_them(read, text, options):
    assert contents(read(text, **options)) == contents(read(SAMPLE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("41.5", "about 40", "Row 4: yield is 'about 40'"),
        ("41.5", '"1,234"', "Row 4: yield is '1,234', which can mean 1.234 or 1234.*--decimal"),
        ("0.4,", "0.4%,", "Row 3: impurity is '0.9'.*Write 0.9% or 90%"),
        ("41.5", "#DIV/0!", "Row 4: yield.*spreadsheet's error"),
        ("41.5", "01.Mai", "Row 4: yield.*date"),
        ("41.5", "1e999", "Row 4: yield"),
        ("80,2,water", "80,2,wter", "Row 4: solvent is 'wter'"),
        ("41.5,2.1,", "41,5,2,1,", "Row 4 has more cells"),
        ("41.5,2.1,", "41,5,2.1,", "Row 4 has more cells"),
        ("41.5,2.1,", "41.5,2,1,", "Row 4 has more cells.*If 2,1 is one number"),
        ("2.1,\n", '2.1,"\n', "Row 4 has a stray quote"),
        ("80,2,water,41.5,2.1,", '"80,2,water,pending,pending,"', "Row 4 was pasted into one cell"),
        ("impurity", "purity", "heading 'impurity' is missing. The nearest is 'purity'"),
        ("hours", "hours at reflux (h)", "'hours' is missing. The nearest is 'hours at reflux"),
        ("hours", "pH", "'hours' is missing.\nThe table has: 'temperature', 'pH'"),
        ("40,2,water,11.2,0.4", "4O,2,water,11.2,0.4", "Row 2: temperature is '4O'"),
        ("40,2,water,11.2,0.4", "40C,2h,H2O,11g,~1", "Row 2: temperature is '40C'"),
        ("40,2,water,11.2,0.4", "rt,overnight,wter,,", "Row 2: temperature is 'rt'"),
        ("60,2,water,24.9,0.9", "°C,h,,%,%", "Row 3: temperature is '°C'"),
        ("notes", "Yield", "Two columns"),
    ],
)
def test_a_cell_that_cannot_be_read_is_named(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(SAMPLE.replace(old, new))


@pytest.mark.parametrize(
    ("row", "number"),
    [
        ("60,2,water,24.9,0,9", "0,9"),
        ("60,2,water,24.9,-0,9", "-0,9"),
        ("60,2,water,24.9,9,5E-1", "9,5E-1"),
        ("60,2,water,24,9,0.9", "24,9"),
        ("60,2,water,1,024.9,0.9", "1,024.9"),
        ("60,2,water,24,9,1", "24,9 or 9,1"),
        ("60,2,water,24,9,pending", "24,9"),
        ("60,2,water,24,9,,", "24,9"),
    ],
)
def test_a_comma_that_may_split_a_number_is_remarked_on(read, capsys, row, number):
    read(SAMPLE.replace("60,2,water,24.9,0.9,", row))
    [remark] = re.findall(".*misread.*", capsys.readouterr().err)
    assert remark.startswith("Row 3 ") and f"If {number} is one number, put quotes" in remark


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("x,y,vial\n1,0.5\n2,0,9\n3,1,5\n", "34"),
        ("x,y,notes\n1,5,\n2,0,9\n3,7,cloudy\n", "3"),
        ("x,y,Notes\n1,0,5\n2,0,9\n3,1,5\n", "234"),
        ("x,y,vial\n1,0,5,\n2,0,9,\n3,1,5,\n", "234"),
        ("x,y,vial\n1,5,\n2,0,9\n3,7,\n", "3"),
        ("x,y,notes,by\n1,0.5,,Al\n2,0,9,cloudy\n", "3"),
        ("x,y,vial,notes,by\n1,0.5,7,,\n2,0,9,8,,\n", "3"),
        ("x,y,\n1,0.5,\n2,0,9\n", "3"),
        ("y,x,notes\n0.5,1.5,\n0.7,2,5\n", "3"),
        ("x,notes,y\n1.5,,0.5\n2,5,\n", "3"),
        ("mass,x,y,notes\n1.5,3,0.5,\n1,5,3.5,0.7\n", "3"),
    ],
)
def test_a_split_number_is_found_in_any_layout(save, capsys, text, rows):
    points(save(text))
    assert re.findall(r"Row (\d) may be misread", capsys.readouterr().err) == list(rows)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y,notes\n1,5,\n2,7,cloudy\n", [(1, 5), (2, 7)]),
        ("x,y,notes\n1,5\n2,7,2 drops\n3,9,2025-05-01\n", [(1, 5), (2, 7), (3, 9)]),
        ("x,y,notes\n1,0.5,\n2,0.7,12\n", [(1, 0.5), (2, 0.7)]),
        ("x,y,notes\n1,0.5,11\n2,7,12\n3,0.2,\n", [(1, 0.5), (2, 7), (3, 0.2)]),
        ("x,y,vial\n1,5,11\n2,7,12\n3,9,\n", [(1, 5), (2, 7), (3, 9)]),
        ("x,y,run\n1,5,1\n2,pending,\n3,pending,\n", [(1, 5), (2, None), (3, None)]),
        ("x,y,pH\n1.5,5,\n2.5,7,6.5\n", [(1.5, 5), (2.5, 7)]),
        ("x,y,notes,vial\n1,5,,\n2,7,,12\n", [(1, 5), (2, 7)]),
        ("run,x,y\n1,1,5\n2,2,7\n", [(1, 5), (2, 7)]),
        ("x,y\n1,5,\n2,7,\n", [(1, 5), (2, 7)]),
        ("x,y,notes\n1,5,,\n2,7,,\n", [(1, 5), (2, 7)]),
        ("x,y\n1,5\n2,0.7,, \n,,,\n", [(1, 5), (2, 0.7)]),
        ('x,y,notes\n1,0.5,\n2,"0,9"\n', [(1, 0.5), (2, 0.9)]),
        ("x;y;notes\n1;0,5;\n2;0;9\n", [(1, 0.5), (2, 0)]),
    ],
)
def test_neighbouring_numbers_raise_no_false_alarm(save, capsys, text, expected):
    assert points(save(text)) == expected
    assert "Row" not in capsys.readouterr().err


@pytest.mark.parametrize("row", ["60,2,water,24.9,0.9,12", "60,2,water,25,1,", "60,2,water,25,1"])
def test_whole_numbers_in_the_sample_raise_no_false_alarm(read, capsys, row):
    assert len(read(SAMPLE.replace("60,2,water,24.9,0.9,", row)).trials) == 18
    assert "Row 3" not in capsys.readouterr().err


def test_a_row_without_a_setting_is_reported(read, capsys):
    assert len(read(SAMPLE.replace("80,2,water", "80,,water")).trials) == 17
    assert "Row 4 is left out, because it has no hours" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("x,y\n1.234,5\n", None, [(1.234, 5)]),
        ("x;y\n1,234;0,5\n", None, [(1.234, 0.5)]),
        ("x;y\n0,234;5\n", None, [(0.234, 5)]),
        ("x;y\n1,234;5\n", ",", [(1.234, 5)]),
        ("x;y\n1,234;5\n", ".", [(1234, 5)]),
        ("x;y\n1.234,5;1\N{NO-BREAK SPACE}234\n", None, [(1234.5, 1234)]),
        ("x;y\n1,5E+2;\N{MINUS SIGN}3\n", None, [(150, -3)]),
        ("x,y\n26%,0.5%\n0,41\n", None, [(26, 0.5), (0, 41)]),
    ],
)
def test_numbers_with_one_meaning(save, text, decimal, expected):
    assert points(save(text), decimal=decimal) == expected


@pytest.mark.parametrize("text", ["x;y\n1,234;5\n", "x\ty\n1.234\t5\n", "x;y\n1.234;0,5\n"])
def test_a_mark_that_may_group_thousands_is_not_guessed(save, text):
    with pytest.raises(ValueError, match=r"Row 2: x is '1.234', which can mean 1.234 or 1234"):
        points(save(text))


def test_a_number_that_looks_like_thousands_is_printed_so_that_it_reads_back(save):
    script = edited("{'x': FloatDistribution(1.125, 1.375, step=0.25)}")
    printed, _ = run(script, save("x;y\n"), "--size", "2")
    assert sorted(t.params["x"] for t in trials_of(script, save(printed))) == [1.125, 1.375]


def test_percentages_against_a_range_of_fractions(save):
    script = edited("{'x': FloatDistribution(0, 0.5)}")
    with pytest.raises(ValueError, match=r"Row 2: x is '26%'.*range in SETTINGS in percent"):
        trials_of(script, save("x,y\n26%,1\n"))
    assert trials_of(script, save("x,y\n0.3%,1\n"))[0].params == {"x": 0.3}


def test_levels_and_integers_keep_their_type(save):
    script = edited("{'eq': CategoricalDistribution([1.5, 2.0]), 'n': IntDistribution(2, 8)}")
    trials = trials_of(script, save("eq;n;y\n2;4,0;1\n1,50;11;2\n"))
    assert repr([t.params for t in trials]) == "[{'eq': 2.0, 'n': 4}, {'eq': 1.5, 'n': 11}]"
    with pytest.raises(ValueError, match=r"Row 2: n is '2.5'. Write a whole number"):
        trials_of(script, save("eq,n,y\n2,2.5,1\n"))


def test_capitals_tell_names_apart_where_they_must(save):
    script = edited("{'T': IntDistribution(1, 99), 't': CategoricalDistribution(['Co', 'CO'])}")
    assert trials_of(script, save("t,T,Y\nCO,80,1\n"))[0].params == {"T": 80, "t": "CO"}


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("T (°C)", "cp1252"), ("stężenie", "cp1250"), ("время", "cp1251"), ("温度", "cp932")],
)
def test_windows_encodings(save, heading, encoding):
    script = edited(f"{{{heading!r}: FloatDistribution(0, 9)}}")
    [trial] = trials_of(script, save(f"{heading},y\n1,2\n".encode(encoding)))
    assert (trial.params, trial.value) == ({heading: 1}, 2)


def test_a_workbook_with_a_title_and_merged_cells(save):
    rows = [["Screening"], [], [None, "x", "y"], [None, 1.234, 5], [None, None, "6,5"]]
    book = workbook(rows)
    book.active.merge_cells("A1:D1")
    book.active.merge_cells("B4:B5")
    trials = trials_of(edited(XY), save(book))
    found = [(t.user_attrs["row"], t.params["x"], t.value) for t in trials]
    assert found == [(4, 1.234, 5), (5, 1.234, 6.5)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("</sheetData>", '<row r="1048576"><c r="A1048576" s="0"/></row></sheetData>'),
        ("</sheetData>", '<row r="50"><c r="XFD50" s="0"/></row></sheetData>'),
        ("</sheetData>", '<row r="200000"><c r="C200000"><v>1</v></c></row></sheetData>'),
        ("<sheetData>", '<cols><col min="1" max="16384" style="0"/></cols><sheetData>'),
        ('<dimension ref="A1:B3"', '<dimension ref="A1"'),
        ('<dimension ref="A1:B3"', '<dimension ref="A1:XFD1048576"'),
        merge("A9:B100000"),
        merge("A3:A100000"),
    ],
    ids=[
        *("last row", "last column", "far note", "formatted columns"),
        *("small dimension", "large dimension", "empty merge", "filled merge"),
    ],
)
def test_only_the_filled_cells_of_a_workbook_take_memory(save, old, new):
    path = rewrite(save([["x", "y"], [1, 2], [3, 4]]), old, new)
    assert points(path) == [(1, 2), (3, 4)]
    tracemalloc.start()
    try:
        edited(XY)["read_table"](path)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_row_far_down_keeps_its_number(save):
    book = workbook([["x", "y"], [1, 2]])
    book.active["A1048576"], book.active["B1048576"] = 3, 4
    trials = trials_of(edited(XY), save(book))
    assert [(t.user_attrs["row"], t.value) for t in trials] == [(2, 2), (1048576, 4)]


def test_a_merged_cell_hides_the_values_that_it_covers(save):
    path = rewrite(save([["x", "y"], [1, 2], [3, 4], [5, 6]]), *merge("A2:A3", "A4:B4"))
    assert points(path) == [(1, 2), (1, 4), (5, None)]


def test_percent_cells_mean_what_they_show(save):
    book = workbook([["x", "y"], [1, 0.26], [2, "26%"], [3, 26], [4, 0.07]])
    for cell, style in {"B2": "0%", "B4": '0"%"', "B5": "0.0%"}.items():
        book.active[cell].number_format = style
    assert points(save(book)) == [(1, 26), (2, 26), (3, 26), (4, 7)]
    book.active.append([5, 0.26])
    with pytest.raises(ValueError, match=r"Row 6: y is '0.26'.*Write 0.26% or 26%"):
        points(save(book))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=A2*2", "no saved value"),
        ("#N/A", "spreadsheet's error"),
        (datetime.datetime(2025, 5, 1), "date or a time"),
        (datetime.time(1, 30), "date or a time"),
    ],
)
def test_a_workbook_cell_that_holds_no_number_is_named(save, cell, message):
    with pytest.raises(ValueError, match=f"Row 2: y is .*{message}"):
        points(save([["x", "y"], [1, cell]]))


def test_formulas_count_as_their_saved_values(save):
    path = save([["x", "y"], [3, "=A2*2"], [4, "=T(A3)"]])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            part = re.sub(rb"(A2\*2</f>)<v ?(/>|></v>)", rb"\1<v>6</v>", part)
            archive.writestr(name, part.replace(b'<c r="B3"', b'<c r="B3" t="str"'))
    assert points(path) == [(3, 6), (4, None)]


def test_the_sheet_with_the_headings_is_read(save):
    book = workbook([["Read me"]])
    may, june = book.create_sheet("May"), book.create_sheet("June")
    may.append(["x", "y"])
    may.append([1, 2])
    assert points(save(book)) == [(1, 2)]
    june.append(["x", "y"])
    june.append([3, 4])
    with pytest.raises(ValueError, match=r"'May', 'June'.*--sheet"):
        points(save(book))
    assert points(save(book), sheet="june") == [(3, 4)]
    with pytest.raises(ValueError, match="no sheet 'July'"):
        points(save(book), sheet="July")


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("t.xls", b"\xd0\xcf\x11\xe0\xa1", "Save it as .xlsx or CSV"),
        ("t.ods", b"PK\x03\x04", "Save it as .xlsx or CSV"),
        ("t.xlsx", b"PK\x03\x04", "workbook cannot be read"),
        ("t.csv", b"", "t.csv is empty"),
    ],
)
def test_a_file_that_cannot_be_read_gets_a_message(example, tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(SystemExit, match=message):
        run(example, tmp_path / name)


def test_the_report_shows_the_front_and_the_predictions(example, read, save):
    printed, report = run(example, save(SAMPLE), "--size", "2")
    best, predictions = report.split("Best rows")[1].split("Predictions")
    assert re.findall(r"(?m)^ *(\d+) ", best) == ["14", "7", "10", "19", "13", "6", "17", "12"]
    assert re.search(r"14 +100 +3 +toluene +71.9 +3.3\n", best)

    study = read(SAMPLE)
    batch = example["propose"](study, 2)
    assert pd.read_csv(io.StringIO(printed))[SETTINGS].to_dict("records") == batch
    for params, line in zip(batch, predictions.splitlines()[2:4], strict=True):
        expected, cells = predict(study, params), line.replace("+/-", "").split()
        assert [float(cells[0]), float(cells[1]), cells[2]] == list(params.values())
        for mean, std, i in zip(expected.mean, expected.std, (3, 5), strict=True):
            assert list(map(float, cells[i : i + 2])) == pytest.approx([mean, std], abs=std / 20)
        assert float(cells[7].rstrip("%")) == pytest.approx(100 * expected.probability, abs=1)
        assert ("extrapolates" in line) == expected.extrapolates


@pytest.mark.parametrize(
    ("n_rows", "remark"), [(0, "Too little data"), (4, "Too little data"), (5, "rough guesses")]
)
def test_the_report_admits_to_little_data(example, save, n_rows, remark):
    _, report = run(example, save("\n".join(SAMPLE.splitlines()[: n_rows + 1])))
    assert remark in report and "only explore" in report
    assert ("+/-" in report) == (n_rows == 5)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_appending_keeps_the_encoding_and_starts_a_new_line(save, encoding):
    script = edited("{'x': CategoricalDistribution(['é', 'ü'])}")
    path = save("y;x\n1;é".encode(encoding))
    with path.open("a", encoding="ascii") as file, contextlib.redirect_stdout(file):
        script["main"]([str(path), "--size", "1"])
    assert path.read_text(encoding=encoding) == "y;x\n1;é\npending;ü\n"


SIGNS = """{
    '=x': FloatDistribution(-2, -1, step=0.5),
    '@c': CategoricalDistribution(['=A1', '+Co', '+CO', '-', '@home', '(-)-menthol', -1]),
}"""


@pytest.mark.parametrize("destination", ["csv", "xlsx", "xlsx that hides apostrophes", "append"])
def test_text_that_looks_like_a_formula_stays_text_and_reads_back(save, destination):
    script = edited(SIGNS)
    path = save("=x;@c;y;+/- SD;-log p;-20\n")
    text, _ = run(script, path, "--size", "21")
    headings, *rows = csv.reader(io.StringIO(text), delimiter=";")
    assert headings == ["'=x", "'@c", "y", "'+/- SD", "'-log p", "-20"]
    assert {row[0] for row in rows} == {"-2", "-1,5", "-1"}
    assert {row[1] for row in rows} == {"'=A1", "'+Co", "'+CO", "'-", "'@home", "(-)-menthol", "-1"}
    expected = script["propose"](script["to_study"](script["read_table"](path)), 21)

    if destination == "append":
        with path.open("a") as file, contextlib.redirect_stdout(file):
            script["main"]([str(path), "--size", "21"])
        assert path.read_text().splitlines()[1:] == text.splitlines()[1:]
    elif destination == "csv":
        path = save(path.read_text() + text)
    else:
        book = workbook([headings, *rows])
        for cell in (cell for cells in book.active for cell in cells if "hides" in destination):
            cell.value, cell.data_type = cell.value.removeprefix("'"), "s"
        path = save(book)
    assert [trial.params for trial in trials_of(script, path)] == expected
    assert re.match("'=x.'@c", run(script, path, "--size", "1")[0])


def test_a_workbook_is_not_appended_to(save):
    path = save([["x", "y"]])
    before = path.read_bytes()
    with path.open("a") as file, contextlib.redirect_stdout(file), pytest.raises(SystemExit):
        edited(XY)["main"]([str(path)])
    assert path.read_bytes() == before


def test_a_console_that_lacks_a_character_loses_nothing(save):
    path = save(SAMPLE.replace("notes", "Δ notes"))
    command = [sys.executable, EXAMPLES / "next_batch.py", path, "--size", "1"]
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    printed = subprocess.run(command, check=True, capture_output=True, env=environment).stdout
    assert printed.decode().splitlines()[0].endswith("impurity,Δ notes")


ROUND_TRIP = """{
    'T (°C)': FloatDistribution(0.5, 9.5, step=0.125),
    'load': FloatDistribution(0, 50),
    'n': IntDistribution(1, 2000),
    'eq': CategoricalDistribution([1.5, 2.0]),
    'solvent': CategoricalDistribution(['1,4-dioxane', 'éther']),
}"""


@given(
    headings=st.permutations(["T (°C)", "LOAD", "n", "eq", "Solvent", "y", "run; no.", "notes"]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    percent=st.sampled_from(["", "%"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "xlsx"]),
    has_title=st.booleans(),
    has_units=st.booleans(),
    pastes_headings=st.booleans(),
)
def test_a_pasted_batch_is_read_back_in_any_layout(
    tmp_path_factory,
    headings,
    separator,
    decimal,
    percent,
    encoding,
    has_title,
    has_units,
    pastes_headings,
):
    script = edited(ROUND_TRIP)
    path = tmp_path_factory.mktemp("layout") / ("t.xlsx" if encoding == "xlsx" else "t.csv")
    separator = "\t" if encoding == "xlsx" else separator

    def write(rows):
        if encoding == "xlsx":
            workbook(rows).save(path)
        else:
            with path.open("w", encoding=encoding, newline="") as file:
                csv.writer(file, delimiter=separator).writerows(rows)

    params = {"T (°C)": 2.5, "load": 26.0, "n": 1200, "eq": 2.0, "solvent": "1,4-dioxane"}
    cells = {"T (°C)": f"2{decimal}5", "LOAD": f"26{percent}", "n": "1200", "eq": "2"}
    cells |= {"Solvent": "1,4-dioxane", "y": "7", "run; no.": "1", "notes": 'a "b", c'}
    rows = [["Screening, May"], []] * has_title + [headings]
    rows += [[{"n": "1/min", "y": "g"}.get(heading, "") for heading in headings]] * has_units
    rows += [[cells[heading] for heading in headings]]
    write(rows)
    printed = list(csv.reader(io.StringIO(run(script, path)[0]), delimiter=separator))

    assert printed[0] == headings
    for row in (dict(zip(headings, row, strict=True)) for row in printed[1:]):
        assert (row["y"], row["run; no."], row["notes"]) == ("pending", "", "")
        assert re.fullmatch(rf"\d+([{decimal}]\d+)?{percent}", row["LOAD"])
    clean = script["to_study"](pd.DataFrame([{**params, "y": 7}]))
    expected = [params, *script["propose"](clean, 5)]
    write(rows + printed[0 if pastes_headings else 1 :])
    trials = trials_of(script, path)
    for trial, each in zip(trials, expected, strict=True):
        assert trial.params == {**each, "load": pytest.approx(each["load"], rel=1e-9)}
    assert [t.state.name for t in trials] == ["COMPLETE", *["RUNNING"] * 5]

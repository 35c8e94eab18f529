import io
import subprocess
import sys

import pandas as pd
import pytest

from tests.recipes.support import EXAMPLES, load

SAMPLE = (EXAMPLES / "experiments.csv").read_text(encoding="utf-8")
SETTINGS = ["temperature", "hours", "solvent"]


@pytest.fixture(scope="module")
def example():
    return load("next_batch.py")


@pytest.fixture
def read(example, tmp_path):
    def read(text, encoding="utf-8", decimal="."):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return example["to_study"](example["read_table"](tmp_path / "table.csv"), decimal)

    return read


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
    ],
    ids=["byte-order mark", "UTF-16 with tabs", "decimal commas", "title and capitals"],
)
def test_files_as_spreadsheets_save_them(read, text, options):
    assert contents(read(text, **options)) == contents(read(SAMPLE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("41.5", "about 40", "Row 4: yield is 'about 40'"),
        ("41.5", '"41,5"', "Row 4: yield is '41,5'.*--decimal"),
        ("41.5", "1e999", "Row 4: yield"),
        ("80,2,water", "80,2,wter", "Row 4: solvent is 'wter'"),
        ("41.5,2.1,", "41,5,2,1,", "Row 4 has more cells"),
        ("impurity", "purity", "all the headings"),
        ("notes", "Yield", "Two columns"),
    ],
)
def test_a_cell_that_cannot_be_read_is_named(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(SAMPLE.replace(old, new))


def test_a_row_without_a_setting_is_reported(read, capsys):
    assert len(read(SAMPLE.replace("80,2,water", "80,,water")).trials) == 17
    assert "Row 4 is left out, because it has no hours" in capsys.readouterr().err

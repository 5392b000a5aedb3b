"""From a nominal problem to a fitted one, through a folder and a spreadsheet."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from cases import SAVINGS
from sfqfast._calibration.folder import read_record
from sfqfast._cli.main import main
from sfqfast._formats.counts_table import read_counts

# A folder of experiments, with its counts filled in.
STORED = Path(__file__).with_name("fixtures") / "calibration-v1"
# The flags that state the nominal problem.
NOMINAL_FLAGS = (
    "--tip-angle 0.2 --clock 5 --pulse-width 0 --t1 2000 --t2 2000 --spread-tip-angle 0.1"
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A function that runs a command beside a copy of `STORED`, whose true tip angle is 0.19."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(STORED, "run")

    def command(line):
        status = main(line.split())
        return status, "".join(capsys.readouterr())

    return command


def table_with(line=None, column=None, cell=None, delimiter=","):
    """The text of the stored table, with `cell` put at that line and column if they are given."""
    rows = [
        row.split(",") for row in (STORED / "counts.csv").read_text(encoding="utf-8").splitlines()
    ]
    if line:
        rows[line - 1][rows[0].index(column)] = cell
    return "".join(delimiter.join(row) + "\n" for row in rows)


def counts_in(data):
    Path("other.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    _, experiments = read_record(STORED)
    table_rows = {name: experiment.table_row for name, experiment in experiments.items()}
    return read_counts(Path("other.csv"), table_rows)


@pytest.mark.parametrize(
    "format", ["bits", "hex", "csv", "npy", "mem", "readmemh", "program", "spice"]
)
def test_experiments_are_written_in_any_format(run, format):
    assert run(f"experiments {NOMINAL_FLAGS} --rng 0 --format {format} -o new")[0] == 0
    problem = problem_of("new")
    expected = sfq.experiments(problem, rng=0)
    rows = Path("new/counts.csv").read_text(encoding="utf-8").splitlines()
    assert len(rows) == 1 + len(expected)
    for row, sequence in zip(rows[1:], expected, strict=True):
        assert row.endswith(",,")
        evaluation = problem.replace(slots=len(sequence)).evaluate(sequence)
        path = Path("new", row.split(",")[1])
        exported = Path("again").with_suffix(path.suffix)
        evaluation.export(exported)
        assert exported.read_bytes() == path.read_bytes()


def problem_of(folder):
    table = json.loads(Path(folder, "experiments.json").read_text(encoding="utf-8"))["problem"]
    parts = sfq.Transmon(**table["system"]), sfq.Drive(**table["drive"])
    options = {"spread": sfq.Spread(**table["spread"]), "noise": sfq.Noise(**table["noise"])}
    return sfq.Problem(*parts, "X", slots=1, **options)


def test_a_fit_writes_a_problem_that_design_takes(run):
    status, printed = run("fit run/counts.csv -o fitted.toml --save fit.json --plot fit.png")
    assert status == 0
    assert "tip angle" in printed
    problem = sfq.read_problem("fitted.toml")
    assert problem == sfq.load("fit.json").problem
    assert abs(problem.drive.tip_angle / 0.19 - 1) < problem.spread.tip_angle < 0.01
    assert Path("fit.png").stat().st_size > 1000
    assert run("plot fit.json -o again.png")[0] == 0
    assert "holds a fit" in run("evaluate fit.json")[1]
    status, _ = run("design fitted.toml --target Y --duration 8 --frame virtual_z --starts 1")
    assert status in (0, 1)
    assert json.loads(run("fit run --json")[1])["success"]


def test_a_qudit_and_a_matrix_come_back_from_the_fitted_file(run):
    energies = [0, 5, 9.75, 14.25, 18.5, 22.5]
    lowering = np.diag(np.sqrt(np.arange(1, 6)), 1)
    Path("q.toml").write_text(
        "slots = 9\ntarget = {real = [[0, 0], [0, 0]], imag = [[0, 1], [1, 0]]}\n"
        f"[system]\nenergies = {energies}\noperator = {(lowering + lowering.T).tolist()}\n"
        "[drive]\ntip_angle = 0.2\nclock = 5\npulse_width = 0\n[spread]\ntip_angle = 0.1\n",
        encoding="utf-8",
    )
    assert run("fit run --problem q.toml -o out.toml --save out.json")[0] == 0
    assert sfq.read_problem("out.toml") == sfq.load("out.json").problem


def test_no_input_file_is_overwritten(run):
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    shutil.copy("run/counts.csv", "copy.csv")
    for line in (
        f"experiments {NOMINAL_FLAGS} -o run",
        "fit run -o run/counts.csv",
        "fit run --save run/experiments.json",
        "fit run --plot run/flip.txt",
        "fit copy.csv --experiments run -o copy.csv",
        "fit copy.csv --experiments run -o run/counts.csv",
    ):
        assert run(line)[0] == 2
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == before
    assert "--experiments" in run("fit copy.csv")[1]


def test_an_edited_sequence_is_refused_but_not_one_saved_again(run):
    path = Path("run/flip.txt")
    text = path.read_text(encoding="utf-8")
    path.write_bytes(text.encode("utf-16"))
    Path("run/ground.txt").unlink()
    assert run("fit run")[0] == 0
    path.write_text("0" + text[1:], encoding="utf-8")
    status, printed = run("fit run")
    assert status == 2
    assert "flip.txt: has been edited" in printed


def test_a_failed_fit_has_status_1_and_stays_wide(run):
    Path("run/counts.csv").write_text(
        table_with().replace("zeros,ones", "ones,zeros"), encoding="utf-8"
    )
    status, printed = run("fit run -o fitted.toml")
    assert status == 1
    assert "columns exchanged" in printed
    assert sfq.read_problem("fitted.toml").spread.tip_angle == 0.1


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_tables_as_spreadsheets_save_them(run, saving, delimiter):
    header, *rows = table_with(delimiter=delimiter).splitlines(keepends=True)
    text = "".join(
        ["Cooldown 7\n", header.upper(), *rows[::-1], f"Total{delimiter * 5}9{delimiter}9\n"]
    )
    assert counts_in(SAVINGS[saving](text)) == counts_in(table_with())


@pytest.mark.parametrize(
    ("cell", "delimiter", "count"),
    [('"1,200"', ",", 1200), ("1200.0", ",", 1200), ("1.2E+03", ",", 1200), ("1 200", ";", 1200)],
)
def test_counts_as_spreadsheets_format_them(run, cell, delimiter, count):
    assert counts_in(table_with(2, "zeros", cell, delimiter))["ground"][0] == count


def test_experiments_may_be_left_out(run):
    assert counts_in("name,zeros,ones\nground,,\nflip,3,97\ntip-01,n/a,-\n") == {"flip": (3, 97)}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (lambda: table_with(3, "ones", "-5"), r"line 3 \(flip\): ones: expected a whole number"),
        (lambda: table_with(3, "ones", "12.5"), "ones: expected a whole number.*12.5"),
        (lambda: table_with(3, "ones", "0.93"), "not their share"),
        (lambda: table_with(3, "ones", "many"), "whole number.*many"),
        (lambda: table_with(3, "ones", ""), "ones: is empty"),
        (lambda: table_with(3, "zeros", "1,200"), "needs quotes"),
        (lambda: table_with(3, "name", "flop"), "unknown experiment 'flop'; the nearest is 'flip'"),
        (lambda: table_with(3, "name", "ground"), "on line 2 too"),
        (lambda: table_with(3, "pulses", "77"), "pulses: is '77'.*edited"),
        (lambda: table_with(3, "file", "mine.txt"), "file: is 'mine.txt'"),
        (lambda: table_with(1, "ones", "shots"), "lacks 'ones'"),
        (lambda: table_with(1, "slots", "n1"), "2 columns for ones"),
        (lambda: "name;zeros;ones\nflip;1,200;5\n", "cannot tell"),
        (lambda: "name,zeros,ones\nflip,,\n", "no counts yet"),
        (lambda: "", "expected a header"),
    ],
)
def test_bad_tables_are_named(run, table, message):
    with pytest.raises(sfq.FileFormatError, match=message):
        counts_in(table())

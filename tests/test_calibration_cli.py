"""From a nominal problem to a fitted one, through a folder and a spreadsheet."""

import errno
import json
import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from cases import SAVINGS
from sfqfast._calibration.folder import read_record
from sfqfast._calibration.given_counts import as_counts
from sfqfast._cli import calibrating, output
from sfqfast._cli.main import main
from sfqfast._formats import disk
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
    _, files = read_record(STORED)
    table_rows = {name: file.table_row for name, file in files.items()}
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
    exchange_columns()
    status, printed = run("fit run -o fitted.toml")
    assert status == 1
    assert "columns exchanged" in printed
    assert toml_in("fitted.toml")["spread"]["tip_angle"] == 0.1


def toml_in(name):
    return tomllib.loads(Path(name).read_text(encoding="utf-8"))


def exchange_columns():
    text = table_with().replace("zeros,ones", "ones,zeros")
    Path("run/counts.csv").write_text(text, encoding="utf-8")


def test_a_failed_fit_replaces_only_a_failed_fit(run):
    line = "fit run -o q.toml --save q.json --plot q.png"
    assert run(line)[0] == 0
    good = {path: path.read_bytes() for path in Path().glob("q.*")}
    exchange_columns()
    status, printed = run(line)
    assert status == 1
    assert all(f"this fit's file is q-failed{path.suffix}" in printed for path in good)
    assert "q-failed-2.json" in run("fit run --save q.json")[1]
    assert {path: path.read_bytes() for path in good} == good
    assert not sfq.load("q-failed.json").success
    assert "left as it was" not in run("fit run -o q-failed.toml --save q-failed.json")[1]


def test_a_failed_fit_serves_for_experiments_and_for_no_gate(run):
    exchange_columns()
    assert run("fit run -o q.toml --save q.json")[0] == 1
    Path("chip.csv").write_text("name,frequency,anharmonicity\nq,5,-0.25\n", encoding="utf-8")
    message = " ".join(sfq.load("q.json").message.split())
    for name in "q.toml", "q.json":
        for line in (
            *(f"{search} {name}" for search in ("optimize", "shortest", "design")),
            f"sweep {name} --slots 5",
            f"gate-set {name} --gates X -o set.json",
            f"chip chip.csv --problem {name} --gates X -o build",
            f"evaluate run/flip.txt --problem {name}",
            f"plot run/flip.txt --problem {name}",
            f"gather {name} -o table.csv",
        ):
            status, printed = run(line)
            assert (status, name in printed, message in printed) == (2, True, True), line
        with pytest.raises(sfq.FileFormatError, match="a fit that failed"):
            sfq.read_problem(name)
        assert run(f"experiments {name} -o after-{name}")[0] == 0


def test_a_failed_fit_of_an_earlier_release_opens_with_a_warning(run):
    comments = "# counts               16 experiments\n# failure              no fit\n\n"
    text = comments + (STORED.parent / "problem-v1.toml").read_text(encoding="utf-8")
    Path("old.toml").write_text(text, encoding="utf-8")
    with pytest.warns(sfq.SfqWarning, match="failed: no fit"):
        assert sfq.read_problem("old.toml") == sfq.read_problem(STORED.parent / "problem-v1.toml")


def test_a_fit_is_written_though_nobody_reads_the_printout(run, monkeypatch):
    def refuse(text):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(output, "say", refuse)
    assert run("fit run --save q.json")[0] == 2
    assert sfq.load("q.json").success


def test_a_saved_fit_is_a_problem_in_any_encoding(run):
    Path("q.json").write_bytes(run("fit run --json -o q.toml")[1].encode("utf-16"))
    assert sfq.read_problem("q.json") == sfq.read_problem("q.toml")
    line = "evaluate run/flip.txt --slots 91 --levels 4 --json --problem q"
    status, printed = run(f"{line}.json")
    assert (status, printed) == (0, run(f"{line}.toml")[1])
    assert "no saved fit" in run("design run/experiments.json")[1]


GATELESS = (
    "[system]\nfrequency = 5\nanharmonicity = -0.25\n[drive]\ntip_angle = 0.2\nclock = 5\n"
    "pulse_width = 0\n[spread]\ntip_angle = 0.1\n[noise]\nt1 = 2000\nt2 = 2000\n"
)


@pytest.mark.parametrize(
    ("stated", "lacking"),
    [("", "--target X --duration 8"), ("slots = 40", "--target X"), ("target = 'X'", "--slots 40")],
)
def test_a_fit_for_no_gate_is_completed_by_flags(run, stated, lacking):
    Path("q.toml").write_text(f"{stated}\n{GATELESS}", encoding="utf-8")
    assert run("experiments q.toml -o new")[0] == 0
    # The stored counts are of this qubit, so they take the new record's problem.
    record = json.loads(Path("run/experiments.json").read_text(encoding="utf-8"))
    new_record = json.loads(Path("new/experiments.json").read_text(encoding="utf-8"))
    new_record["results"] = record["results"]
    Path("run/experiments.json").write_text(json.dumps(new_record), encoding="utf-8")
    assert run("fit run -o out.toml --save out.json")[0] == 0
    fitted = sfq.load("out.json").problem.replace(target="X", slots=40)
    for name in "out.toml", "out.json":
        status, printed = run(f"design {name}")
        assert (status, lacking.split()[0] in printed) == (2, True)
        assert run(f"optimize {name} {lacking} --method trust-region --starts 1 -o x.json")[0] < 2
        assert sfq.load("x.json").problem == fitted


def test_a_misplaced_key_is_named_before_the_gate_that_it_leaves_missing(run):
    Path("q.toml").write_text(GATELESS + "target = 'X'\n", encoding="utf-8")
    assert "above the first [heading]" in run("design q.toml")[1]


@pytest.mark.filterwarnings("ignore::sfqfast.SfqWarning")
def test_experiments_take_any_spread_whatever_the_gate(run):
    assert run("experiments --clock 32 --spread-detuning 0.2 --duration 900 -o new")[0] == 0


@pytest.mark.parametrize(("step", "calls"), [("sync", 0), ("sync", 5), ("move_into_place", 5)])
def test_a_full_disk_leaves_nothing_in_the_way(run, monkeypatch, step, calls):
    outcomes = iter([getattr(disk, step)] * calls)

    def fill_up(*arguments):
        if (work := next(outcomes, None)) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        work(*arguments)

    line = f"experiments {NOMINAL_FLAGS} -o new/q0"
    with monkeypatch.context() as patch:
        patch.setattr(disk, step, fill_up)
        assert run(line)[0] == 2
    assert not Path("new").exists()
    assert run(line)[0] == 0


def test_a_file_of_the_user_stops_the_whole_folder(run):
    Path("new").mkdir()
    Path("new/flip.txt").write_bytes(b"mine")
    assert "flip.txt: is there already" in run(f"experiments {NOMINAL_FLAGS} -o new")[1]
    assert [path.read_bytes() for path in Path("new").iterdir()] == [b"mine"]


@pytest.mark.parametrize(
    "headings",
    [
        "zeros,ones,twos",
        "0,1,2",
        "n0,n1,n2",
        "counts_0,counts_1,counts_2",
        "g,e,f",
        "N_g,N_e,N_f",
        "|0>,|1>,|2>",
        "State 0 counts,State 1 counts,State 2 counts",
        "zeros,ones,leaked",
        "zeros,ones,Level 2",
    ],
)
def test_level_2_is_read_under_its_usual_headings(run, headings):
    counts = counts_in(f"name,{headings}\nground,97,3,0\nflip,3,90,7\ntip-01,,,0\n")
    assert counts == {"ground": (97, 3, 0), "flip": (3, 90, 7)}


def test_three_columns_reach_the_fit(run, monkeypatch):
    def refuse(simulation, names, sequences, counts, *options):
        raise sfq.InputError(f"got {counts[:3]}")

    monkeypatch.setattr(calibrating, "named_fit", refuse)
    Path("run/counts.csv").write_text("name,zeros,ones,twos\nflip,3,90,7\n", encoding="utf-8")
    assert "got [(0, 0, 0), (3, 90, 7), (0, 0, 0)]" in run("fit run")[1]


def test_columns_that_hold_no_counts_pass_in_silence(run):
    text = ",name,zeros,ones,twos,shots,notes,kelvin\n1,flip,3,97,,100,good,0.012\n"
    assert counts_in(text) == {"flip": (3, 97)}


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [("other", 7, "not used: 'other'"), ("f", 7, "not used: 'f'"), ("shots", 107, "add up to 100")],
)
def test_no_counts_are_dropped_in_silence(run, heading, cell, message):
    with pytest.warns(sfq.SfqWarning, match=message):
        assert counts_in(f"name,zeros,ones,{heading}\nflip,3,97,{cell}\n") == {"flip": (3, 97)}


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_probabilities_times_shots_are_counts(run, precision):
    for ones in 0, 1, 57, 570, 2999, 3000:
        product = float(precision(ones / 3000)) * 3000
        text = f"name,zeros,ones\nflip,{3000 - product!r},{product!r}\n"
        assert counts_in(text) == {"flip": (3000 - ones, ones)}


@pytest.mark.parametrize(
    ("shots", "miss", "is_count"),
    [(1000, 5e-4, True), (1000, 2.5e-3, False), (10**6, 0.04, True), (10**6, 0.06, False)],
)
def test_a_table_and_an_array_allow_the_same_rounding(run, shots, miss, is_count):
    row = shots - 30 - miss, 30 + miss
    text = f"name,zeros,ones\nflip,{row[0]!r},{row[1]!r}\n"
    for read in lambda: counts_in(text)["flip"], lambda: as_counts([row], 1)[0]:
        if is_count:
            assert tuple(read()) == (shots - 30, 30)
        else:
            with pytest.raises(sfq.InputError, match="whole number"):
                read()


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
        (lambda: "name,0,1,2\nground,9,1,1\nflip,1,9,\n", "twos: is empty"),
        (lambda: "name,0,1,2\nground,,,4\n", "zeros: is empty"),
        (lambda: "name,0,1,2,3\nflip,1,9,2,1\n", "'3' counts a level above 2"),
        (lambda: "name,0,1,2,leaked\nflip,1,9,2,1\n", "2 columns for twos"),
        (lambda: "", "expected a header"),
    ],
)
def test_bad_tables_are_named(run, table, message):
    with pytest.raises(sfq.FileFormatError, match=message):
        counts_in(table())

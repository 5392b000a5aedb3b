"""The rest of the calibration loop from a shell: a gate set, its benchmark, and a chip's table."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from sfqfast._calibration.folder import read_record
from sfqfast._cli.main import main
from sfqfast._formats.chip_table import read_chip_table

FIXTURES = Path(__file__).with_name("fixtures")
# A problem whose gates are short and noisy, so that short streams decay.
QUBIT = (
    "--frequency 4.73 --anharmonicity -0.3 --tip-angle 0.1 --clock 25 --pulse-width 0 --levels 4 "
    "--frame virtual_z --duration 6 --t1 20000 --t2 20000 --pulse-error 3e-4"
)


@pytest.fixture(scope="module")
def saved_set(tmp_path_factory):
    path = tmp_path_factory.mktemp("set") / "set.json"
    line = f"gate-set {QUBIT} --gates X/2 --starts 1 --rng 0 --workers 1 --json -o"
    assert main([*line.split(), str(path)]) == 0
    return path


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, saved_set):
    monkeypatch.chdir(tmp_path)
    shutil.copy(saved_set, "set.json")

    def command(line, status=0):
        capsys.readouterr()
        assert main(line.split()) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else out + err

    return command


def rows_of(folder):
    with Path(folder, "counts.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def fill_in(folder, chance_of_zero, shots=2000):
    random, lines = np.random.default_rng(0), ["name,zeros,ones"]
    for row in rows_of(folder):
        zeros = random.binomial(shots, 0.04 + 0.94 * chance_of_zero(row))
        lines.append(f"{row['name']},{zeros},{shots - zeros}")
    Path(folder, "counts.csv").write_text("\n".join(lines), encoding="utf-8")


def played_on(problem, folder):
    def chance_of_zero(row):
        sequence = sfq.read_sequence(Path(folder, row["file"]))
        return problem.replace(slots=len(sequence)).evaluate(sequence).probabilities[0]

    return chance_of_zero


def test_streams_measure_what_the_set_states_and_then_the_qubit(run):
    gates = sfq.load("set.json")
    problem = gates["X/2"].problem
    run("streams set.json --streams 4 --rng 0 -o rb")
    depths = {int(row["cliffords"]) for row in rows_of("rb")}
    assert max(depths) == pytest.approx(2 / gates.error_per_clifford(), rel=0.05)
    assert "no counts yet" in run("decay rb", 2)
    fill_in("rb", played_on(problem, "rb"))
    figure = run("decay rb --json")["per_clifford"]
    assert figure["stated"] == gates.error_per_clifford()
    assert abs(figure["error"] - figure["stated"]) < 3 * figure["standard_error"] < figure["stated"]
    assert f"{figure['error']:.2e}" in run("decay rb")

    run("fit rb --spread-tip-angle 0.1 -o again.toml --save again.json")
    fitted = sfq.load("again.json").problem
    assert abs(fitted.drive.tip_angle / 0.1 - 1) < fitted.spread.tip_angle < 0.1
    assert "--target" in run("design again.toml", 2)


def test_an_interleaved_gate_is_measured_against_the_other_streams(run):
    run("streams set.json --depths 1,10,30,100 --streams 2 --interleave X/2 --rng 0 -o rb")
    decays = {"rb": 0.97, "irb": 0.97 * 0.96}
    fill_in("rb", lambda row: (1 + decays[row["name"].split("-")[0]] ** int(row["cliffords"])) / 2)
    gate = run("decay rb --json")["gate"]
    assert abs(gate["error"] - 0.02) < 3 * gate["standard_error"] < 0.02
    assert gate["stated"] == pytest.approx(sfq.load("set.json")["X/2"].total_error, rel=0.2)


@pytest.mark.parametrize(
    "format",
    [
        "bits",
        "hex",
        "csv",
        "npy",
        "mem",
        "memh",
        "prog",
        "cir",
        "edges",
        "samples --sample-rate 50",
    ],
)
def test_streams_are_the_exports_of_play(run, format):
    run(f"streams set.json --depths 0,2,5 --streams 1 --rng 3 --format {format} -o rb")
    gates, random = sfq.load("set.json"), np.random.default_rng(3)
    record, _ = read_record(Path("rb"))
    for row in rows_of("rb"):
        stream = gates.play(gates.random_cliffords(int(row["cliffords"]), rng=random))
        stream.export(row["file"], sample_rate=50 if "samples" in format else None)
        assert Path(row["file"]).read_bytes() == Path("rb", row["file"]).read_bytes()
        assert np.array_equal(record.experiments[row["name"]].sequence, stream.sequence)


def test_streams_without_decay_have_status_1(run):
    run("streams set.json --depths 1,2,3 --streams 2 -o rb")
    fill_in("rb", lambda row: 1)
    assert "no decay" in run("decay rb", 1)


def test_a_stored_folder_of_streams_keeps_opening(run):
    shutil.copytree(FIXTURES / "streams-v3", "rb")
    figure = run("decay rb --json")["per_clifford"]
    # Its counts were made from the decay 0.9^m.
    assert abs(figure["error"] - 0.05) < figure["standard_error"] < 0.005


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("streams set.json --depths 1,5 -o rb", "at least 3"),
        ("streams set.json --depths 1,5,x -o rb", "depths: expected a list"),
        ("streams set.json --depths 1,5,-3 -o rb", "depths: expected a whole number"),
        ("streams set.json --streams 0 -o rb", "streams: expected a whole number"),
        ("streams set.json --interleave T -o rb", "no Clifford"),
        ("streams set.json --format samples -o rb", "sample_rate"),
        ("streams run/fit.json -o rb", "no saved gate set"),
        ("streams set.json -o run", "is there already"),
        ("decay run", "no benchmarking streams"),
        ("gate-set --gates X --target Y -o rb", "after --gates"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(run, line, message):
    shutil.copytree(FIXTURES / "calibration-v1", "run")
    assert message in run(line, 2)
    assert not Path("rb").exists()


def write_problem(name, frequency, noise, system="anharmonicity = -0.3\nmodel = 'cosine'"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(
        f"target = 'X/2'\nduration = 6.0\nframe = 'virtual_z'\n[system]\nfrequency = {frequency}\n"
        f"{system}\n[drive]\ntip_angle = {frequency / 50}\nclock = 25\n[noise]\n{noise}\n",
        encoding="utf-8",
    )


def test_a_chip_poses_the_problems_that_were_gathered(run):
    write_problem("a/fitted.toml", 4.7312345678, "t1 = 81234.5\nt2 = 60000\npulse_error = 2.5e-5")
    write_problem("b/fitted.toml", 4.912, "t1 = 30000\nt2 = 41000")
    assert "sfqfast chip chip.csv" in run("gather a/fitted.toml b/fitted.toml -o chip.csv")
    run("chip chip.csv --problem a/fitted.toml --gates X/2 --starts 1 --rng 0 -o build")
    for name in "ab":
        posed = sfq.load(f"build/{name}-set.json")["X/2"].problem
        fitted = sfq.read_problem(f"{name}/fitted.toml")
        assert (posed.system, posed.drive, posed.noise) == (
            fitted.system,
            fitted.drive,
            fitted.noise,
        )


@pytest.mark.filterwarnings("default::sfqfast.SfqWarning")
def test_gathering_names_what_the_table_cannot_hold(run):
    write_problem("a.toml", 4.7, "")
    shutil.copy(FIXTURES / "calibration-v1" / "fit.json", "b.json")
    printed = run("gather a.toml b.json -o chip.csv")
    assert "b: the fit was of a Duffing oscillator" in printed
    assert "b: the clock is not that of a" in printed
    a, b = read_chip_table(Path("chip.csv"))
    assert (a.t1, b.tip_angle) == (None, sfq.load("b.json").problem.drive.tip_angle)


def test_gathering_refuses_by_name_and_overwrites_nothing(run):
    write_problem("a.toml", 4.7, "")
    Path("qudit.toml").write_text(
        "[system]\nenergies = [0, 5, 9.7]\noperator = [[0, 1, 0], [1, 0, 1.4], [0, 1.4, 0]]\n"
        "[drive]\ntip_angle = 0.1\nclock = 25\n",
        encoding="utf-8",
    )
    assert "qudit.toml: is of a Qudit" in run("gather a.toml qudit.toml -o chip.csv", 2)
    assert "a different name" in run("gather a.toml a.toml -o chip.csv", 2)
    assert "'mean'" in run("gather a.toml --names mean -o chip.csv", 2)
    assert not Path("chip.csv").exists()
    Path("chip.csv").write_bytes(b"mine")
    assert "is there already" in run("gather a.toml -o chip.csv", 2)
    assert Path("chip.csv").read_bytes() == b"mine"

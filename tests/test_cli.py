import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import sfqfast as sfq
from cases import PAIR, PLAIN, pose
from portable import IS_WINDOWS, skip_on_windows
from sfqfast._cli import reproduce
from sfqfast._cli.main import main

QUICK = "--target X --tip-angle pi/100 --slots 400"
PLAIN_FLAGS = "--method trust-region --rng 0"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    def command(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        assert len(err.splitlines()) == (status != 0)
        return json.loads(out) if "--json" in line else out + err

    monkeypatch.chdir(tmp_path)
    return command


def test_optimize_then_evaluate(run):
    printed = run(f"optimize {QUICK} {PLAIN_FLAGS} --json -o x.json --export x.hex")
    assert printed == json.loads(Path("x.json").read_text(encoding="utf-8"))
    assert printed["objective"] == sfq.optimize(pose(), **PLAIN).objective
    assert run("evaluate x.json --json")["objective"] == printed["objective"]
    assert (
        run("evaluate x.hex --target X --tip-angle pi/100 --json")["objective"]
        == printed["objective"]
    )
    wider = run("evaluate x.json --levels 12 --json")["infidelity"]
    assert wider == pytest.approx(printed["verified_infidelity"], rel=1e-3)
    assert run(f"optimize {QUICK} --initial x.json --json")["objective"] < printed["objective"]
    text = run("evaluate x.json --t1 5e4 --t2 5e4 --jitter 1e-4 --sensitivity detuning")
    assert all(title in text for title in ("error budget", "jitter", "sensitivity to detuning"))


def test_flags_reach_every_feature(run):
    run(
        "optimize --target -Y/2,I --frequency 5,4.6 --anharmonicity -0.25,-0.22 --coupling 0.02 "
        "--tip-angle 0.03 --clock 25 --pulse-width 0 --bipolar --repeats 2 --duration 0.8 "
        "--levels 3 --frame free_z --spread-tip-angle 0.01 --guard-weights 0.5 "
        f"--leakage-weight 0.1 {PLAIN_FLAGS} -o x.json",
        status=1,
    )
    options = {"slots": 10, "repeats": 2, "levels": 3, "frame": "free_z", "guard_weights": [0.5]}
    options |= {"spread": sfq.Spread(tip_angle=0.01), "leakage_weight": 0.1}
    assert sfq.load("x.json").problem == pose(
        "-Y/2,I", PAIR, sfq.Drive(0.03, 25, 0, True), **options
    )


def test_flags_override_a_problem_file(run):
    path = Path(__file__).with_name("fixtures") / "problem-v1.toml"
    run(
        f"optimize {shlex.quote(str(path))} --duration 4.8 --frequency 5.1 {PLAIN_FLAGS} "
        "-o x.json --target-infidelity 0.9"
    )
    wanted = sfq.read_problem(path).replace(duration=4.8, system=sfq.Transmon(5.1, -0.25))
    assert sfq.load("x.json").problem == wanted


@pytest.mark.parametrize("command", ["design", "shortest"])
@pytest.mark.parametrize(
    ("flags", "slots"),
    [
        ("--clock 20.33 --duration 10", 203),
        ("--clock 20.33", 813),
        ("--clock 20.33 --duration 10 --repeats 4", 50),
        ("--clock 25 --duration 4.6", 115),
        ("--problem p.toml", 191),
    ],
)
def test_a_longest_duration_is_rounded_down(run, monkeypatch, result, command, flags, slots):
    posed = []
    monkeypatch.setattr(
        f"sfqfast._cli.searching.{command}", lambda one, *_, **__: posed.append(one) or result
    )
    Path("p.toml").write_text(
        "target = 'X'\nduration = 9\nsystem = {frequency = 5, anharmonicity = -0.25}\n"
        "drive = {tip_angle = 0.03, clock = 21.3}\n",
        encoding="utf-8",
    )
    run(f"{command} {flags}")
    assert [problem.slots for problem in posed] == [slots]


@pytest.mark.parametrize(
    "line", ["optimize --duration 10", "design --duration 0.02", "shortest --duration inf"]
)
def test_an_exact_or_impossible_duration_is_not_rounded(run, line):
    assert "duration: " in run(f"{line} --clock 20.33", status=2)


def test_sweep_and_shortest(run, study):
    printed = run(
        f"sweep --target X --tip-angle pi/100 --slots 304:400:16 {PLAIN_FLAGS} --json -o s.json"
    )
    assert [one["objective"] for one in printed["results"]] == study.objective.tolist()
    assert run("evaluate s.json").rstrip() == str(study)
    assert run(f"shortest {QUICK} --infidelity 1e-3 --starts 1 --rng 0 --json")["duration"] < 8.5


def test_reproduce(run, monkeypatch):
    rows = run("reproduce --json")
    assert [row["gate"] for row in rows] == list("HHXXYYZZ")
    for row in rows[:4]:
        assert row["infidelity"] < 2 * row["paper_infidelity_below"]
        assert row["shortest_ns"] == pytest.approx(row["paper_shortest_ns"], abs=1.5)
    monkeypatch.setattr(reproduce, "_LENGTHS", [8, 16])
    monkeypatch.setattr(reproduce, "_GATES", "H")
    assert "~28 ns" in run("reproduce --plots figures")
    assert len(list(Path("figures").glob("*.png"))) == 14


def test_plot(run, result, study):
    for name, saved in ("r", result), ("s", study):
        saved.save(f"{name}.json")
        run(f"plot {name}.json")
        assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("optimize --tipangle 1", "nearest is '--tip-angle'"),
        ("optimize --slots ten", "--slots"),
        ("optimize --frequency 5000", "MHz"),
        ("optimize --frequency 5,4.8", "coupling: is missing"),
        ("optimize missing.toml", "missing.toml: No such file"),
        ("optimize -o nowhere/x.json", "folder does not exist"),
        ("optimize --export x.doc", "suffix"),
        ("sweep --slots 8:x", "slots"),
        ("sweep --slots 16:8", "empty"),
        ("sweep --slots 8 --scheduler nonsense://127.0.0.1", "scheduler"),
        ("evaluate .", "Permission denied" if IS_WINDOWS else "directory"),
    ],
)
def test_failures_are_one_line(run, line, message):
    assert message in run(line, status=2)


def test_the_module_runs_on_a_forced_path():
    command = [sys.executable, "-m", "sfqfast", "optimize", *QUICK.split(), "--method=trust-region"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"SFQFAST_SIMD": "scalar"})
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"verified infidelity" in done.stdout


@skip_on_windows("/dev/fd")
def test_evaluate_reads_its_file_once(run):
    """So it can be a pipe."""
    reader, writer = os.pipe()
    os.write(writer, b"0110")
    os.close(writer)
    assert run(f"evaluate /dev/fd/{reader} --json")["sequence"] == "0110"
    os.close(reader)


def test_flags_pose_a_real_device(run):
    run(
        "design --target X/2 --duration 12 --frame virtual_z --ej 14 --ec 0.24 --offset-charge 0.1 "
        "--coupling-capacitance 0.3 --clock 20 --pulse-width 0.003 --pulse-shape sech2 --t1 8e4 "
        f"--t2 6e4 --jitter 0.0005 --missed 1e-5 --pulse-error 1e-7 {PLAIN_FLAGS} -o x.json"
    )
    result = sfq.load("x.json")
    wanted = sfq.read_problem(Path(__file__).with_name("fixtures") / "problem-v2.toml")
    assert result.problem.replace(duration=12) == wanted
    printed = run("evaluate x.json --t1 4e4 --json")
    assert printed["total_error"] == result.error_budget(t1=4e4).total
    run("plot x.json")


def test_evaluate_adds_noise_beside_a_problem_without(run, result):
    result.save("x.json")
    printed = run("evaluate x.json --t1 5e4 --jitter 1e-3 --json")
    noisy = result.problem.replace(noise=sfq.Noise(5e4, jitter=1e-3)).evaluate(result.sequence)
    assert (printed["objective"], printed["total_error"]) == (result.objective, noisy.total_error)
    drifting = run("evaluate x.json --jitter 1e-3 --accumulate --json")["infidelity_with_jitter"]
    assert drifting["mean"] > 10 * printed["infidelity_with_jitter"]["mean"]
    assert run("evaluate x.json --model cosine --json")["infidelity"] > 10 * result.infidelity

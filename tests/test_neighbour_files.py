"""Neighbours in problem files, saved files, checkpoints, pickles and on the command line."""

import csv
import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from cases import COSINE, PAIR, PLAIN, QUBIT, pose, random_sequence
from sfqfast._cli.main import main
from sfqfast._runner.job_keys import key_of
from sfqfast._search.job import Job
from sfqfast._simulation.table import version_of

FIXTURES = Path(__file__).with_name("fixtures")
LADDER = np.diag([1, 1.41, 1.73], 1)
QUDIT = sfq.Qudit([0, 5.4, 10.6, 15.5], 1j * (LADDER - LADDER.T))
LOWER = sfq.Neighbour(sfq.Transmon(4.85, -0.25), 0.004)
NEIGHBOURS = (
    LOWER,
    sfq.Neighbour(sfq.Transmon.from_circuit(14.0, 0.26), (0.002, 0.001), of=(0, 1)),
    sfq.Neighbour(QUDIT, -0.003),
)
NOISE = sfq.Noise(t1=5e4)
FILE = (FIXTURES / "problem-v8.toml").read_text(encoding="utf-8")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(FILE, encoding="utf-8")
    Path("s.txt").write_text("10000000" * 5, encoding="utf-8")

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status == 2 else printed.out

    return run


def document(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def columns(path):
    return next(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def test_a_problem_file_takes_every_kind_of_qubit():
    assert sfq.read_problem(FIXTURES / "problem-v8.toml").neighbours == NEIGHBOURS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("coupling = 0.004", "", r"neighbours\[0\].coupling: is missing"),
        ("coupling = 0.004", "couplng = 0.004", r"nearest is 'neighbours\[0\].coupling'"),
        ("coupling = 0.004", "coupling = 4", r"neighbours\[0\]: coupling: expected GHz"),
        ("coupling = 0.004", "zz = 1e-4", r"neighbours\[0\].zz: .*chip --couplings"),
        ("coupling = 0.004", "frequency = 4.8", r"nearest is 'neighbours\[0\].qubit.frequency'"),
        ("ec = 0.26", "ec = 0.26, of = 0", r"nearest is 'neighbours\[1\].of'"),
        ("ej = 14.0, ec = 0.26", "ej = 14.0", r"neighbours\[1\].qubit.ec: is missing"),
        ("of = [0, 1]", "of = [0, 2]", r"neighbours\[1\].of"),
        ("[[neighbours]]", "[[neighbors]]", "the nearest is 'neighbours'"),
        ("version = 8", "version = 9", "upgrade"),
    ],
)
def test_mistakes_in_a_file_name_the_neighbour(tmp_path, old, new, message):
    (path := tmp_path / "p.toml").write_text(FILE.replace(old, new), encoding="utf-8")
    with pytest.raises(sfq.FileFormatError, match=message):
        sfq.read_problem(path)


@pytest.mark.parametrize("neighbours", [(), NEIGHBOURS], ids=["alone", "among"])
def test_only_files_with_neighbours_have_their_version_and_their_cause(tmp_path, neighbours):
    problem = pose("rx(0.2)", slots=48, frame="virtual_z", noise=NOISE, neighbours=neighbours)
    designed = sfq.design(problem, starts=1, rng=0)
    study = sfq.sweep(problem, [8, 16], **PLAIN)
    for saved, lone_version in (designed, 3), (study, 2), (sfq.GateSet({"g": study[0]}), 2):
        saved.save(path := tmp_path / "saved.json")
        stored, loaded = document(path), sfq.load(path)
        assert stored["version"] == (8 if neighbours else lone_version)
        for record in stored.get("results", [stored]):
            assert ("neighbours" in record["error_budget"]) == bool(neighbours)
        loaded.save(tmp_path / "again.json")
        assert document(tmp_path / "again.json") == stored
        assert (b"neighbours" in path.read_bytes()) == bool(neighbours)
        assert (b"neighbours" in pickle.dumps(saved)) == bool(neighbours)
    designed.save(path)
    for again in sfq.load(path), pickle.loads(pickle.dumps(designed)):
        assert again.problem == designed.problem
        assert again.problem.neighbours == neighbours
        assert again.trials.tolist() == designed.trials.tolist()
    study.export(tmp_path / "s.csv")
    assert columns(tmp_path / "s.csv")[-1] == ("neighbours_error" if neighbours else "jumps_error")


# The model of neighbours is an approximation, which a later release may refine.
@pytest.mark.filterwarnings("ignore:.*but its sequence gives")
@pytest.mark.filterwarnings("ignore::sfqfast.TruncationWarning")
def test_stored_files_with_neighbours_still_open_and_hold():
    folder = FIXTURES / "neighbours-v8"
    problem = sfq.read_problem(FIXTURES / "problem-v8.toml").replace(noise=NOISE)
    assert pickle.loads((folder / "problem.pickle").read_bytes()).neighbours[::2] == NEIGHBOURS[::2]
    entry = (folder / "checkpoint.log").read_text(encoding="utf-8").splitlines()[1]
    assert key_of(Job(problem.replace(slots=8)._simulation)).digests[0] in entry
    result, stored = sfq.load(folder / "design.json"), document(folder / "design.json")
    assert result.problem.neighbours[::2] == NEIGHBOURS[::2]
    assert result.trials.neighbours.tolist() == stored["trials"]["neighbours"]
    assert result.total_error == pytest.approx(stored["total_error"], rel=0.05)


@pytest.mark.parametrize("order", [1, -1])
def test_one_result_with_neighbours_sets_a_sweeps_version(tmp_path, order):
    problems = [pose(slots=8, neighbours=[LOWER]), pose(slots=8)][::order]
    study = sfq.Sweep(sfq.optimize_many(problems, **PLAIN))
    study.save(path := tmp_path / "s.json")
    assert document(path)["version"] == 8
    assert [result.problem for result in sfq.load(path)] == problems
    study.export(tmp_path / "s.csv")
    assert columns(tmp_path / "s.csv")[-1] == "neighbours_error"


def test_a_pulse_error_for_each_qubit_needs_the_new_version():
    assert version_of({"noise": {"pulse_error": 1e-6, "t1": [5e4, 6e4]}}) == 2
    assert version_of({"noise": {"pulse_error": [1e-6, 2e-6]}}) == 8


def test_the_flag_takes_a_pulse_error_for_each_qubit(run):
    pair = "--frequency 5,4.6 --coupling 0.02 --target CZ --levels 2 --slots 4 --starts 1"
    run(f"optimize {pair} --pulse-error 1e-6,2e-6 -o r.json", status=1)
    assert document("r.json")["version"] == 8
    assert sfq.load("r.json").problem.noise == sfq.Noise(pulse_error=[1e-6, 2e-6])


def test_a_checkpoint_serves_only_the_same_neighbours(tmp_path):
    def elapsed(*neighbours):
        problem = pose(slots=8, neighbours=neighbours)
        return sfq.sweep(problem, [8], checkpoint=tmp_path / "c.log", **PLAIN)[0].elapsed

    assert elapsed(*NEIGHBOURS) == elapsed(*NEIGHBOURS)
    for others in (), NEIGHBOURS[:2], (replace(LOWER, coupling=0.0041), *NEIGHBOURS[1:]):
        with pytest.raises(sfq.CheckpointError, match="another job"):
            elapsed(*others)


def test_a_qudit_neighbour_counts_without_its_eigensolvers_choices():
    def key(energies, operator):
        neighbour = sfq.Neighbour(sfq.Qudit(energies, operator), 0.003)
        return key_of(Job(pose(slots=8, neighbours=[neighbour])._simulation))

    signs = np.array([1, 1, -1, 1])
    first = key(QUDIT.energies, QUDIT.operator)
    # The highest level is one that the neighbour's coupling does not reach.
    same = key(np.add(QUDIT.energies, [0, 0, 0, 1e-6]), np.outer(signs, signs) * QUDIT.operator)
    assert (same.text, same.numbers.tolist()) == (first.text, first.numbers.tolist())
    assert same.digests != first.digests
    other = key(np.add(QUDIT.energies, [0, 0, 1e-6, 0]), QUDIT.operator)
    assert other.numbers.tolist() != first.numbers.tolist()


def test_every_search_command_keeps_a_files_neighbours(run):
    quick = "p.toml --target rx(0.2) --duration 1.2 --starts 1 --rng 0 -o r.json"
    for command in "optimize", "shortest --infidelity 0.01", "design --t1 5e4":
        run(f"{command} {quick}")
        assert sfq.load("r.json").problem.neighbours == NEIGHBOURS
    run("sweep p.toml --slots 8 --starts 1 -o r.json")
    assert sfq.load("r.json")[0].problem.neighbours == NEIGHBOURS
    run(f"gate-set {quick.replace('--target', '--gates')}")
    assert sfq.load("r.json")["rx(0.2)"].problem.neighbours == NEIGHBOURS


def test_printouts_name_each_neighbour_and_read_back(run):
    printed = run("evaluate s.txt --problem p.toml --slots 40 --t1 5e4")
    problem = sfq.read_problem("p.toml").replace(slots=40)
    sequence = sfq.read_sequence("s.txt")
    rows = [row for row in printed.splitlines() if row.startswith("neighbour ")]
    parts = problem._simulation.neighbour_infidelities(sequence)
    assert [row.split()[3] for row in rows] == [f"{part:.3e}:" for part in parts]
    assert rows[1].endswith("0.002 GHz to the qubit and 0.001 GHz to neighbour 0")
    as_json = run("evaluate s.txt --problem p.toml --slots 40 --json")
    for text in printed, as_json:
        Path("printed.txt").write_text(text, encoding="utf-8")
        assert np.array_equal(sfq.read_sequence("printed.txt", problem), sequence)
    assert run("evaluate printed.txt --json") == as_json


def test_the_flag_gives_a_neighbour_the_model_of_its_qubit(run):
    def neighbours(flags):
        return json.loads(run(f"evaluate {flags} --json"))["problem"]["neighbours"]

    qubit = {"frequency": 4.85, "anharmonicity": -0.25}
    plain = {"qubit": qubit, "coupling": 0.004, "of": 0}
    cosine = plain | {"qubit": qubit | {"model": "cosine"}}
    flag = "--neighbour 4.85,-0.25,0.004"
    assert neighbours(f"s.txt {flag} --neighbour 5.2,-0.3,0.001")[0] == plain
    assert neighbours(f"s.txt {flag} --ej 14 --ec 0.24") == [cosine]
    assert neighbours("s.txt --problem p.toml --slots 40 --model cosine")[0] == cosine
    pair = pose("CZ", sfq.CoupledPair(PAIR.b, COSINE, 0.01), slots=4, levels=2)
    sfq.optimize(pair, **PLAIN).save("pair.json")
    assert neighbours(f"pair.json {flag},1") == [cosine | {"of": 1}]


@pytest.mark.filterwarnings("default::sfqfast.SfqWarning")
def test_the_flag_replaces_a_files_neighbours_with_a_warning(run, capsys):
    line = "evaluate s.txt --problem p.toml --slots 40 --neighbour 4.85,-0.25,0.004 --json"
    assert main(line.split()) == 0
    printed = capsys.readouterr()
    assert len(json.loads(printed.out)["problem"]["neighbours"]) == 1
    assert "replaces the file's neighbours" in printed.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--neighbour 4.85,-0.25", "--neighbour: expected f01, the anharmonicity and the coupling"),
        ("--neighbour 4850,-250,4", "neighbours[0]: frequency"),
        ("--neighbour 4.85,-0.25,0.004,1", "neighbours[0].of"),
        ("--neighbour 5,-0.25,0.004", "collides"),
        ("p.toml --measured", "--measured: does not go with neighbours"),
        ("p.toml --frequency 5,4.6 --zz 1e-4", "--zz: does not go with neighbours"),
        ("pair.toml --neighbour 5.2,-0.25,0.002", "system.zz: does not go with neighbours"),
        ("fit.json --neighbour 5.2,-0.25,0.002", "is from a fit, and so does not go with"),
    ],
)
def test_bad_and_measured_values_are_refused_by_name(run, flags, cause):
    shutil.copy(FIXTURES.parents[1] / "examples" / "pair.toml", ".")
    shutil.copy(FIXTURES / "calibration-v3" / "fit.json", ".")
    assert cause in run(f"optimize {flags}", status=2)


def test_neighbours_under_a_fits_comments_bring_a_warning(tmp_path):
    heading = str(sfq.load(FIXTURES / "calibration-v3" / "fit.json")).splitlines()[0]
    (path := tmp_path / "p.toml").write_text(f"# {heading}\n{FILE}", encoding="utf-8")
    with pytest.warns(sfq.SfqWarning, match="shift it twice"):
        sfq.read_problem(path)


def test_calibration_refuses_neighbours(run):
    assert "neighbours: calibration" in run("experiments p.toml --spread-detuning 1e-3 -o e", 2)
    assert "has neighbours" in run("gather p.toml -o chip.csv", status=2)
    assert sorted(path.name for path in Path().iterdir()) == ["p.toml", "s.txt"]
    problem = pose(spread=sfq.Spread(detuning=0.001), neighbours=[LOWER])
    with pytest.raises(sfq.InputError, match="neighbours: calibration"):
        sfq.fit(problem, [random_sequence(problem)], [[50, 50]])


def test_streams_record_their_neighbours(run):
    problem = pose("X/2", QUBIT, slots=320, frame="virtual_z", neighbours=[LOWER])
    sfq.gate_set(problem, ["X/2"], starts=1, rng=0).save("set.json")
    run("streams set.json -o rb --depths 1,2,4,8 --streams 1 --rng 0")
    record = document("rb/experiments.json")
    assert (record["version"], len(record["problem"]["neighbours"])) == (4, 1)


def test_stored_streams_with_neighbours_still_give_their_decay(run):
    shutil.copytree(FIXTURES / "streams-v4", "rb")
    measured = json.loads(run("decay rb --json"))["per_clifford"]
    assert measured["error"] == pytest.approx(0.01, abs=3 * measured["standard_error"])
    assert "neighbours: calibration" in run("fit rb --spread-detuning 1e-4", status=2)

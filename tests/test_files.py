import csv
import hashlib
import json
import os
import pickle
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import scqubits

import sfqfast as sfq
from cases import COSINE, PAIR, PLAIN, SAVINGS, pose, random_problem, real_problem
from sfqfast._functions.options import settings_of
from sfqfast._runner.job_keys import key_of, options_text
from sfqfast._search.job import Job
from sfqfast._search.records import bare_record
from twin import Twin

FIXTURES = Path(__file__).with_name("fixtures")


def everything(result):
    names = "problem infidelity leakage objective average_infidelity final_leakage z_angles "
    names += "z_angles_before elapsed method success message iterations"
    arrays = result.sequence, result.history, result.starts
    return [getattr(result, name) for name in names.split()] + [a.tolist() for a in arrays]


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("make", [random_problem, real_problem])
def test_a_saved_result_comes_back_whole(tmp_path, make, seed):
    problem = make(seed).replace(spread=sfq.Spread(tip_angle=0.01 * (seed % 2)))
    result = sfq.optimize(problem, target_infidelity=0.5, **PLAIN)
    result.save(tmp_path / "r.json")
    again = sfq.load(str(tmp_path / "r.json"))
    assert everything(again) == everything(result)
    assert again.problem(again.sequence) == result.objective
    version = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))["version"]
    assert version == (2 if make is real_problem else 1)


def test_a_saved_sweep_comes_back_whole(tmp_path, study):
    study.save(tmp_path / "s.json")
    assert [*map(everything, sfq.load(tmp_path / "s.json"))] == [*map(everything, study)]
    study.export(tmp_path / "s.csv")
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["infidelity"]) for row in rows] == study.infidelity.tolist()
    assert rows[0]["sequence"].startswith("sfq:")
    assert study[0].problem(rows[0]["sequence"]) == study[0].objective


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.json")), ids=lambda path: path.name)
def test_stored_results_still_open_and_hold(path):
    document = json.loads(path.read_text(encoding="utf-8"))
    if is_repriced := path.name == "hamiltonian-v2.json":
        # Its ket was priced as a gate would be.
        with pytest.warns(sfq.SfqWarning, match="states objective"):
            loaded = sfq.load(path)
    else:
        loaded = sfq.load(path)
    results = loaded.results if isinstance(loaded, sfq.Sweep) else [loaded]
    results = loaded.values() if isinstance(loaded, sfq.GateSet) else results
    for result, record in zip(results, document.get("results", [document]), strict=True):
        assert result.iterations == record["iterations"]
        if is_repriced:
            assert result.objective == pytest.approx(record["total_error"], rel=0.1)
            assert result.leakage == pytest.approx(record["leakage"])
        else:
            assert result.objective == record["objective"]
        if result.problem.spread is None and not isinstance(result.problem.system, sfq.Hamiltonian):
            angles = result.z_angles + result.z_angles_before
            true = Twin(result.problem).figures(result.sequence, angles)
            name = "objective" if result.problem.noise is None else "average_infidelity"
            assert getattr(result, name) == pytest.approx(true[name], abs=1e-9)
        if "total_error" in record:
            assert result.total_error == pytest.approx(record["total_error"], rel=0.01)


def test_a_figure_that_does_not_hold_is_replaced(tmp_path, result):
    result.save(path := tmp_path / "r.json")
    path.write_text(
        json.dumps(json.loads(path.read_text(encoding="utf-8")) | {"infidelity": 1e-12}),
        encoding="utf-8",
    )
    with pytest.warns(sfq.SfqWarning, match="states infidelity 1.0+e-12, but its sequence gives"):
        assert sfq.load(path).infidelity == result.infidelity


def test_damaged_files_are_named(tmp_path, result):
    result.save(path := tmp_path / "r.json")
    text, document = path.read_text(encoding="utf-8"), json.loads(path.read_text(encoding="utf-8"))
    damaged = [text[:-30], "[]", json.dumps(document | {"version": 99}), "[" * 10**5]
    for key in "problem", "sequence", "objective", "history", "starts", "ending", "version":
        damaged += [json.dumps(document | {key: junk}) for junk in (None, [], {"x": 1})]
    for content in damaged:
        path.write_text(content, encoding="utf-8")
        with pytest.raises(sfq.FileFormatError, match=r"r\.json"):
            sfq.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, result, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "r.json").write_text("old", encoding="utf-8")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*r\.json"):
        result.save(path)
    assert (path.read_text(encoding="utf-8"), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize("saving", SAVINGS)
def test_problem_files_however_saved(tmp_path, saving):
    (path := tmp_path / "p.toml").write_bytes(
        SAVINGS[saving]((FIXTURES / "problem-v1.toml").read_text(encoding="utf-8"))
    )
    assert sfq.read_problem(path) == sfq.read_problem(FIXTURES / "problem-v1.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tip_angle", "tipangle", "unknown key 'drive.tipangle'; the nearest is 'drive.tip_angle'"),
        ("frequency", "frequncy", "'system.frequncy'; the nearest is 'system.frequency'"),
        ("[drive]", "[drives]", "'drives'; the nearest is 'drive'"),
        ("[drive]", "[drive]\nlevels = 4", "'drive.levels'; the nearest is 'levels', above"),
        ("clock", "# clock", "drive.clock: is missing"),
        ("[drive]", "[drive", "line"),
    ],
)
def test_mistakes_in_problem_files(tmp_path, old, new, message):
    (path := tmp_path / "p.toml").write_text(
        (FIXTURES / "problem-v1.toml").read_text(encoding="utf-8").replace(old, new),
        encoding="utf-8",
    )
    with pytest.raises(sfq.FileFormatError, match=message):
        sfq.read_problem(path)


def test_a_sweep_of_different_problems_comes_back_whole(tmp_path, study):
    others = [pose("H", slots=40), pose("CZ", PAIR, slots=8, levels=2)]
    mixed = sfq.Sweep([study[0], *sfq.optimize_many(others, **PLAIN), study[1]])
    mixed.save(path := tmp_path / "s.json")
    assert [*map(everything, sfq.load(path))] == [*map(everything, mixed)]
    assert json.loads(path.read_text(encoding="utf-8"))["version"] == 2
    study.save(path)
    assert json.loads(path.read_text(encoding="utf-8"))["version"] == 1


def test_pickles_of_the_first_release_still_load():
    """In a fresh process, where loading the pickle is what imports the package."""
    code = """
import pickle, sys
result, sweep, evaluation, budget, scan = pickle.load(open(sys.argv[1], "rb"))
assert abs(result.problem(result.sequence) - result.objective) < 1e-12
assert result.ending == "done" and len(result.history) == result.iterations + 1
assert sweep.slots.tolist() == [8, 16]
again = evaluation.error_budget(5e4, 5e4)
assert abs(again.relaxation - budget.relaxation) < 1e-12
# The stored total rests on the model's own levels, and today's on the verified figure.
by_verification = evaluation.total_error - evaluation.average_infidelity
assert abs(again.total - by_verification - budget.total) < 1e-12
assert abs(evaluation.sensitivity("detuning", [0.001]).infidelity - scan.infidelity) < 1e-12
"""
    subprocess.run([sys.executable, "-c", code, FIXTURES / "objects-v1.pickle"], check=True)


def test_pickles_of_the_second_release_still_load():
    stored = (FIXTURES / "objects-v2.pickle").read_bytes()
    chip, small, evaluation, errors = pickle.loads(stored)
    designed = chip["a"]["X/2"]
    assert designed.trials.total_error.tolist() == errors
    assert designed.total_error == evaluation.total_error == pytest.approx(min(errors))
    assert small.program.played.tolist() == small.sequence.tolist()


def test_trials_are_stored_by_name(tmp_path):
    old = json.loads((FIXTURES / "design-v2.json").read_text(encoding="utf-8"))
    sfq.load(FIXTURES / "design-v2.json").save(path := tmp_path / "r.json")
    document = json.loads(path.read_text(encoding="utf-8"))
    trials = document["trials"]
    assert (document["version"], trials["jitter"]) == (3, [row[7] for row in old["trials"]])
    # As if the file were older than one cause of error, and had the others in another order.
    without = {name: trials[name] for name in sorted(trials) if name != "relaxation"}
    path.write_text(json.dumps(document | {"trials": without}), encoding="utf-8")
    loaded = sfq.load(path).trials
    assert (loaded.jitter.tolist(), loaded.relaxation.any()) == (trials["jitter"], False)
    for damaged in {}, trials | {"jitter": [0]}, trials | {"heat": trials["jitter"]}, [[1]], None:
        path.write_text(json.dumps(document | {"trials": damaged}), encoding="utf-8")
        with pytest.raises(sfq.FileFormatError, match=r"trials|duration"):
            sfq.load(path)


def test_a_version_2_problem_file():
    qubit = sfq.Transmon.from_circuit(14, 0.24, offset_charge=0.1)
    drive = sfq.Drive(qubit.tip_angle(0.3), 20, 0.003, shape="sech2")
    noise = sfq.Noise(8e4, 6e4, 0.0005, 1e-5, 1e-7)
    wanted = pose("X/2", qubit, drive, duration=12, frame="virtual_z", noise=noise)
    assert sfq.read_problem(FIXTURES / "problem-v2.toml") == wanted
    assert sfq.load(FIXTURES / "design-v2.json").problem.replace(duration=12) == wanted


@pytest.mark.parametrize(
    "change",
    [
        {"system": COSINE},
        {"system": sfq.CoupledPair(PAIR.b, COSINE, 0.01), "target": "CZ", "levels": 2},
        {"drive": sfq.Drive(0.1, 20, shape="gaussian")},
        {"frame": "virtual_z"},
        {"noise": sfq.Noise(jitter=0.001)},
    ],
)
def test_each_new_feature_takes_version_2(tmp_path, change):
    sfq.sweep(pose(**change), [4], **PLAIN).save(path := tmp_path / "s.json")
    assert json.loads(path.read_text(encoding="utf-8"))["version"] == 2


def resumes_from_version_2(path, released, problem):
    """`released` is the problem as release 0.2 posed the call that now gives `problem`."""
    found = sfq.optimize(released, **PLAIN)
    key, settings = key_of(Job(released._simulation)), settings_of(PLAIN)
    digest = hashlib.sha256(options_text(settings, "") + key.text).hexdigest()
    header = {"format": "sfqfast-checkpoint", "version": 2, "job": digest, "seed": settings.seed}
    header["numbers"] = [[0, key.numbers.tolist()]]
    entry = json.dumps({"job": 0} | bare_record(found._record)).encode()
    path.write_bytes(b"%s\n%08x %s\n" % (json.dumps(header).encode(), zlib.crc32(entry), entry))
    (again,) = sfq.sweep(problem, [problem.slots], checkpoint=path, **PLAIN)
    assert again.problem.levels == released.levels
    return (again.elapsed, again.objective) == (found.elapsed, found.objective)


def test_a_cosine_pair_resumes_on_the_levels_that_it_had(tmp_path):
    problem = pose("CZ", sfq.CoupledPair(PAIR.b, COSINE, 0.01), slots=4)
    assert resumes_from_version_2(tmp_path / "old.log", problem.replace(levels=5), problem)
    both = [problem, problem.replace(levels=5)]
    for _ in range(2):
        results = sfq.optimize_many(both, checkpoint=tmp_path / "new.log", **PLAIN)
        assert results[0].elapsed != results[1].elapsed


def test_a_scqubits_space_resumes_though_its_guard_levels_are_rephased(tmp_path, monkeypatch):
    qubit = scqubits.Transmon(14, 0.24, 0.2, ncut=20, truncated_dim=4)
    energies, vectors = qubit.eigensys(4)
    steps = np.diag(vectors.T @ qubit.n_operator() @ vectors, 1)
    vectors = vectors * np.cumprod([1, *np.sign(steps)]) * [1, 1, -1, 1]
    monkeypatch.setattr(scqubits.Transmon, "_esys_calc", lambda *_: (energies, vectors))
    charge = vectors.T @ qubit.n_operator() @ vectors
    released = sfq.Hamiltonian(np.diag(energies), charge, [0, 1])
    system = sfq.Hamiltonian(scqubits.HilbertSpace([qubit]), [qubit.n_operator], [0, 1])
    problems = (pose(system=one, slots=8) for one in (released, system))
    assert resumes_from_version_2(tmp_path / "old.log", *problems)

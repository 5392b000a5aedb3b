import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import sfqfast as sfq
from cases import PAIR, PLAIN, SAVINGS, pose, random_problem
from twin import Twin

FIXTURES = Path(__file__).with_name("fixtures")


def everything(result):
    names = "problem infidelity leakage objective average_infidelity final_leakage z_angles "
    names += "elapsed method success message iterations"
    arrays = result.sequence, result.history, result.starts
    return [getattr(result, name) for name in names.split()] + [a.tolist() for a in arrays]


@pytest.mark.parametrize("seed", range(9))
def test_a_saved_result_comes_back_whole(tmp_path, seed):
    problem = random_problem(seed).replace(spread=sfq.Spread(tip_angle=0.01 * (seed % 2)))
    result = sfq.optimize(problem, target_infidelity=0.5, **PLAIN)
    result.save(tmp_path / "r.json")
    again = sfq.load(str(tmp_path / "r.json"))
    assert everything(again) == everything(result)
    assert again.problem(again.sequence) == result.objective


def test_a_saved_sweep_comes_back_whole(tmp_path, study):
    study.save(tmp_path / "s.json")
    assert [*map(everything, sfq.load(tmp_path / "s.json"))] == [*map(everything, study)]
    study.export(tmp_path / "s.csv")
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [float(row["infidelity"]) for row in rows] == study.infidelity.tolist()
    assert study[0].problem(rows[0]["sequence"]) == study[0].objective


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.json")), ids=lambda path: path.name)
def test_stored_results_still_open_and_hold(path):
    loaded, document = sfq.load(path), json.loads(path.read_text())
    results = loaded.results if isinstance(loaded, sfq.Sweep) else [loaded]
    for result, record in zip(results, document.get("results", [document]), strict=True):
        assert (result.objective, result.iterations) == (record["objective"], record["iterations"])
        if result.problem.spread is None:
            true = Twin(result.problem).figures(result.sequence, result.z_angles)
            assert result.objective == pytest.approx(true["objective"], abs=1e-9)


def test_a_figure_that_does_not_hold_is_replaced(tmp_path, result):
    result.save(path := tmp_path / "r.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"infidelity": 1e-12}))
    with pytest.warns(sfq.SfqWarning, match="states infidelity 1.0+e-12, but its sequence gives"):
        assert sfq.load(path).infidelity == result.infidelity


def test_damaged_files_are_named(tmp_path, result):
    result.save(path := tmp_path / "r.json")
    text, document = path.read_text(), json.loads(path.read_text())
    damaged = [text[:-30], "[]", json.dumps(document | {"version": 99}), "[" * 10**5]
    for key in "problem", "sequence", "objective", "history", "starts", "ending", "version":
        damaged += [json.dumps(document | {key: junk}) for junk in (None, [], {"x": 1})]
    for content in damaged:
        path.write_text(content)
        with pytest.raises(sfq.FileFormatError, match=r"r\.json"):
            sfq.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, result, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*r\.json"):
        result.save(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize("saving", SAVINGS)
def test_problem_files_however_saved(tmp_path, saving):
    (path := tmp_path / "p.toml").write_bytes(
        SAVINGS[saving]((FIXTURES / "problem-v1.toml").read_text())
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
        (FIXTURES / "problem-v1.toml").read_text().replace(old, new)
    )
    with pytest.raises(sfq.FileFormatError, match=message):
        sfq.read_problem(path)


def test_a_sweep_of_different_problems_comes_back_whole(tmp_path, study):
    others = [pose("H", slots=40), pose("CZ", PAIR, slots=8, levels=2)]
    mixed = sfq.Sweep([study[0], *sfq.optimize_many(others, **PLAIN), study[1]])
    mixed.save(path := tmp_path / "s.json")
    assert [*map(everything, sfq.load(path))] == [*map(everything, mixed)]
    assert json.loads(path.read_text())["version"] == 2
    study.save(path)
    assert json.loads(path.read_text())["version"] == 1


def test_pickles_of_the_first_release_still_load():
    """In a fresh process, where loading the pickle is what imports the package."""
    code = """
import pickle, sys
result, sweep, evaluation, budget, scan = pickle.load(open(sys.argv[1], "rb"))
assert abs(result.problem(result.sequence) - result.objective) < 1e-12
assert result.ending == "done" and len(result.history) == result.iterations + 1
assert sweep.slots.tolist() == [8, 16]
assert abs(evaluation.error_budget(5e4, 5e4).total - budget.total) < 1e-12
assert abs(evaluation.sensitivity("detuning", [0.001]).infidelity - scan.infidelity) < 1e-12
"""
    subprocess.run([sys.executable, "-c", code, FIXTURES / "objects-v1.pickle"], check=True)

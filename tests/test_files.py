import codecs
import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from cases import PAIR, PLAIN, pose, random_problem, random_sequence
from twin import Twin

FIXTURES = Path(__file__).with_name("fixtures")
BITS = [0, 1, 1, 0, 1, 0, 0, 0, 1, 1]
SAVINGS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-bare": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "spaced": lambda text: ("\n# café\n\n" + text.replace("\n", "\n\n")).encode("cp1252"),
}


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


@pytest.mark.parametrize("suffix", ["txt", "hex", "csv", "npy", "mem"])
def test_stored_exports_still_open(suffix):
    problem = sfq.read_problem(FIXTURES / "problem-v1.toml")
    stored = sfq.load(FIXTURES / "result-v1.json")
    assert problem == stored.problem
    assert np.array_equal(
        sfq.read_sequence(FIXTURES / f"sequence-v1.{suffix}", problem), stored.sequence
    )


def test_a_figure_that_does_not_hold_is_replaced(tmp_path, result):
    result.save(path := tmp_path / "r.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"infidelity": 1e-12}))
    with pytest.warns(sfq.SfqWarning, match="states infidelity 1.0+e-12, but its sequence gives"):
        assert sfq.load(path).infidelity == result.infidelity


def test_damaged_files_are_named(tmp_path, result):
    result.save(path := tmp_path / "r.json")
    text, document = path.read_text(), json.loads(path.read_text())
    damaged = [text[:-30], "[]", json.dumps(document | {"version": 2}), "[" * 10**5]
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


@pytest.mark.parametrize("seed", range(15))
def test_every_export_reads_back(tmp_path, seed):
    problem = random_problem(seed).replace(slots=seed + 1 if seed != 3 else 2)
    evaluation = problem.evaluate(random_sequence(problem, seed))
    for suffix in "txt", "hex", "csv", "npy", "mem":
        evaluation.export(path := tmp_path / f"s.{suffix}")
        assert np.array_equal(sfq.read_sequence(path, problem), evaluation.sequence), suffix


def test_bit_orders(tmp_path):
    def exported(problem, sequence, format):
        problem.evaluate(sequence).export(tmp_path / "out", format)
        return [line for line in (tmp_path / "out").read_text().splitlines() if line[0] not in "#/"]

    single, pair = (
        pose(slots=10),
        pose("CZ", PAIR, sfq.Drive(0.03, 40, bipolar=True), slots=2, levels=2),
    )
    assert exported(single, BITS, "bits") == ["0110100011"]
    assert exported(single, BITS, "hex") == ["68c0"]
    assert exported(single, BITS, "csv")[:2] == ["time_ns,slot,line,amplitude", "0.025,1,0,1"]
    assert exported(pair, [[1, -1], [0, 1]], "readmemb") == ["0111", "0001"]


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(
    "text",
    [
        "0110100011",
        "01101 00011  // two groups\n",
        "0,1,1,0,1,0,0,0,1,1,\n",
        "sequence = [0, 1, 1, 0, 1, 0, 0, 0, 1, 1]\n",
        "Sequence for qubit 1\n0;1;1;0;1\n0;0;0;1;1\n",
        "pulse\n" + "".join(f"{bit:.3e}\n" for bit in BITS),
        "slot,time_ns,pulse\n" + "".join(f"{i},{i / 40},{bit}\n" for i, bit in enumerate(BITS)),
        ",on\n" + "".join(f'{i},"{bool(bit)}"\n' for i, bit in enumerate(BITS)),
    ],
)
def test_sequence_files_as_people_write_them(tmp_path, text, saving):
    (path := tmp_path / "s.txt").write_bytes(SAVINGS[saving](text))
    assert sfq.read_sequence(path).tolist() == BITS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0110\n01x0\n", "line 2.*'01x0'"),
        ("O110100011\n0110\n", "line 1"),
        ("0 1 2", "line 1.*'2'"),
        ("0,,1,1", "line 1.*empty"),
        ("0\n#N/A\n1\n", "line 2"),
        ("slot,pulse\n0,NaN\n1,1\n", "line 2.*NaN"),
        ("10-10", "ambiguous"),
        ("1,0\n0,0\n1,0\n", "two columns"),
        ("slot,pulse\n0,1\n1,1\n5,1\n", "line 4.*skips"),
        ("# nothing\n", "no sequence"),
        ("# sfqfast-hex version=1 slots=16 lines=1 bits=1\nff\n", "4 hex digits"),
    ],
)
def test_doubtful_sequence_files_are_refused(tmp_path, text, message):
    (path := tmp_path / "s.txt").write_text(text)
    with pytest.raises(sfq.FileFormatError, match=message):
        sfq.read_sequence(path)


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

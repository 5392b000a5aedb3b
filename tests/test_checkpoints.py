"""Which of a checkpoint's entries serve which jobs, in every version of the file."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from cases import NOISE, PLAIN, pose

FIXTURES = Path(__file__).with_name("fixtures")
TEMPLATE = pose(drive=sfq.Drive(0.1, 25.0), slots=100, frame="virtual_z", noise=NOISE)
ROWS = {"a": 4.71, "b": 4.93, "c": 5.12}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def searched(problems, **options):
    """The results, and the places of those that the checkpoint did not have."""
    fresh = []
    results = sfq.optimize_many(problems, checkpoint="c.log", callback=fresh.append, **options)
    return results, [place for place, result in enumerate(results) if result in fresh]


def compiled(rows, **options):
    """By qubit, its gate. `elapsed` tells a gate that was kept from one that was found again."""
    table = "".join(f"{name},{frequency},-0.3\n" for name, frequency in rows.items())
    Path("chip.csv").write_text("name,frequency,anharmonicity\n" + table, encoding="utf-8")
    chip = sfq.chip("chip.csv", TEMPLATE, ["X/2", "T"], checkpoint="c.log", **PLAIN, **options)
    assert [gates["T"].problem.system.frequency for gates in chip.values()] == [*rows.values()]
    return {name: gates["X/2"] for name, gates in chip.items()}


def test_a_checkpoint_without_a_seed_keeps_its_own():
    def run():
        study = sfq.sweep(pose(), [300, 400], method="trust-region", checkpoint="c.log")
        return [(one.sequence.tolist(), one.history.tolist(), one.starts.tolist()) for one in study]

    first = run()
    Path("c.log").write_text(
        Path("c.log").read_text(encoding="utf-8").splitlines()[0], encoding="utf-8"
    )
    assert run() == first


@pytest.mark.parametrize(
    "change", [{"rng": 1}, {"starts": 3}, {"slots": [24]}, {"problem": pose("H")}]
)
def test_another_jobs_checkpoint_is_refused_untouched(change):
    job = {"problem": pose(), "slots": [8, 16], "checkpoint": (path := Path("c.log"))} | PLAIN
    sfq.sweep(**job)
    torn = path.read_bytes()[:-9]
    for content, message in (torn, "another job"), (b"notes\n", "not a checkpoint"):
        path.write_bytes(content)
        with pytest.raises(sfq.CheckpointError, match=message):
            sfq.sweep(**(job | change))
        assert path.read_bytes() == content


@pytest.mark.parametrize("seed", range(3))
def test_any_list_of_jobs_gets_its_own_results_and_repeats_none(seed):
    random = np.random.default_rng(seed)
    qubits = [sfq.Transmon(5 + 1e-6 * n, -0.25) for n in range(3)]
    problems = [pose(g, q, slots=n) for g in ("X", sfq.rx(1)) for q in qubits for n in (40, 48)]
    wanted, done = sfq.optimize_many(problems, **PLAIN), set()
    for _ in range(4):
        chosen = random.permutation([0, *random.choice(range(1, 12), 4, replace=False)]).tolist()
        results, fresh = searched([problems[n] for n in chosen], **PLAIN)
        assert {chosen[place] for place in fresh} == set(chosen) - done
        for n, result in zip(chosen, results, strict=True):
            assert result.problem is problems[n]
            assert result.history.tolist() == wanted[n].history.tolist()
        done |= set(chosen)


def test_an_entry_of_a_job_that_only_resembles_this_one_is_not_taken():
    """The two operators differ in a phase that no choice of eigenvectors explains."""
    operators = [np.array([[0, 1, link], [0, 0, 1.4], [0, 0, 0]]) for link in (0.3, 0.3j)]
    problems = [pose(system=sfq.Qudit([0, 5, 9.7], one + one.conj().T)) for one in operators]
    searched(problems[:1], **PLAIN)
    with pytest.warns(sfq.SfqWarning, match="but its sequence gives"):
        results, fresh = searched(problems, **PLAIN)
    assert (fresh, results[1].objective) == ([1], sfq.optimize(problems[1], **PLAIN).objective)
    assert searched(problems, **PLAIN)[1] == []


def test_correcting_adding_or_moving_a_row_keeps_the_other_rows():
    first = compiled(ROWS)
    second = compiled({"d": 5.3, "c": 5.12, "b": 4.94, "a": 4.71})
    assert [second[name].elapsed == first[name].elapsed for name in ROWS] == [True, False, True]
    assert second["b"].problem.system.frequency == 4.94
    assert compiled(ROWS)["b"].elapsed == first["b"].elapsed


@pytest.mark.parametrize("pool", [None, ThreadPoolExecutor(1)])
def test_a_gate_set_resumes_whatever_the_last_bits(pool):
    def find(tip_angle):
        problem = TEMPLATE.replace(drive=sfq.Drive(tip_angle, 25.0), levels=3)
        return sfq.gate_set(problem, ["X/2", "Y/2"], checkpoint="c.log", executor=pool, **PLAIN)

    first = find(0.1)
    Path("c.log").write_text(
        "".join(Path("c.log").read_text(encoding="utf-8").splitlines(keepends=True)[:2]),
        encoding="utf-8",
    )
    again = find(0.1 * (1 + 1e-15))
    assert [again[name].elapsed == first[name].elapsed for name in first] == [True, False]
    assert again["X/2"].problem.levels == first["X/2"].problem.levels > 3
    assert again["X/2"].trials.tolist() == first["X/2"].trials.tolist()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_stored_checkpoint_still_resumes(version):
    stored = (FIXTURES / f"checkpoint-v{version}.log").read_bytes()
    problems = [pose(slots=24), pose(slots=32)]
    Path("c.log").write_bytes(stored)
    assert searched(problems, starts=2, **PLAIN)[1] == []
    assert Path("c.log").read_bytes() == stored
    Path("c.log").write_bytes(stored[:-20])
    assert len(searched(problems, starts=2, **PLAIN)[1]) == 1
    assert searched([*problems, pose(slots=40)], starts=2, **PLAIN)[1] == [2]


def test_stored_gates_that_leave_no_gap_to_the_next_are_searched_again():
    """Release 0.3 ended these gates with 6, 4, 1 and 2 empty slots, and the gap needs 3."""
    shutil.copy(FIXTURES / "gate-checkpoint-0.3.log", "c.log")
    lines = Path("c.log").read_text(encoding="utf-8").splitlines()[1:]
    stored = {json.loads(line[9:])["elapsed"] for line in lines}
    problem = pose(drive=sfq.Drive("pi/20", 40.0, min_gap=0.1), slots=64, levels=3)
    names = ["X/2", "Y/2", "X", "-X/2"]
    gates = sfq.gate_set(problem, names, starts=1, rng=0, checkpoint="c.log")
    assert [gates[name].elapsed in stored for name in names] == [True, True, False, False]
    assert not any(gates[name].sequence[-3:].any() for name in names)


def test_a_chips_checkpoint_of_version_2_keeps_every_row_when_one_is_corrected():
    shutil.copy(FIXTURES / "chip-checkpoint-v2.log", "c.log")
    entries = [
        json.loads(line[9:]) for line in Path("c.log").read_text(encoding="utf-8").splitlines()[1:]
    ]
    stored = {"abc"[one["job"] // 2]: one["elapsed"] for one in entries if one["job"] % 2 == 0}
    corrected = compiled(ROWS | {"b": 4.94})
    assert [corrected[name].elapsed == stored[name] for name in ROWS] == [True, False, True]
    assert {name: gate.elapsed for name, gate in compiled(ROWS).items()} == stored

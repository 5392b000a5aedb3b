"""Gates within a number of stored bits."""

import itertools
import json
import pickle
import re
from functools import reduce

import numpy as np
import pytest

import sfqfast as sfq
from cases import NOISE, pose
from twin import Twin

QUICK = {"starts": 1, "rng": 0}


def half_turn(**options):
    options = {"slots": 300, "frame": "virtual_z", "drive": sfq.Drive(0.03, 20)} | options
    return pose("X/2", **options)


def bits_of(program, symbol_bits=1):
    head, body, tail = (part.tolist() for part in (program.head, program.body, program.tail))
    stored = head + body + ([] if tail == head[::-1] else tail)
    return symbol_bits * len(stored) + program.count.bit_length()


@pytest.mark.parametrize(
    ("problem", "bits"),
    [
        (half_turn(), 26),
        (half_turn(noise=NOISE), 26),
        (half_turn(frame="rotating", drive=sfq.Drive(0.03, 23.3)), 48),
        (half_turn(frame="lab", drive=sfq.Drive(0.03, 23.3, bipolar=True)), 60),
    ],
)
def test_the_program_fits_and_plays_the_gate(problem, bits):
    result = sfq.compact(problem, bits, **QUICK)
    program = result.program
    assert result.success
    assert bits_of(program, 1 + problem.drive.bipolar) <= bits
    assert result.sequence.tolist() == [
        *program.head,
        *[*program.body] * program.count,
        *program.tail,
    ]
    assert len(result.sequence) <= problem.slots
    true = Twin(result.problem).figures(result.sequence, result.z_angles + result.z_angles_before)
    assert result.infidelity == pytest.approx(true["infidelity"], abs=1e-9)


def test_a_few_bits_give_the_best_of_all_programs():
    problem = half_turn(slots=24, drive=sfq.Drive(0.3, 20, 0), levels=4, leakage_weight=0)
    errors = []
    for head, body, count in itertools.product(range(6), range(1, 6), range(2, 25)):
        if head + body + count.bit_length() <= 8 and 2 * head + body * count <= 24:
            words = itertools.product((0, 1), repeat=head + body)
            batch = [bits[:head] + bits[head:] * count + bits[:head][::-1] for bits in words]
            errors += list(problem.replace(slots=2 * head + body * count)(batch))
    found = sfq.compact(problem, 8, target_infidelity=0.5, **QUICK)
    assert found.infidelity <= 1.1 * min(errors)


@pytest.mark.parametrize(
    ("qubits", "frame"),
    [(2, "lab"), (2, "rotating"), (2, "free_z"), (2, "virtual_z"), (3, "free_z")],
)
def test_a_controlled_phase_is_found_in_any_frame(qubits, frame):
    """Each of 250 slots that are on turns the last state by a 250th of half a turn."""
    energies = reduce(np.add.outer, [[0, 5.0], [0, 5.3], [0, 4.6]][:qubits]).ravel()
    last = np.diag(np.arange(2**qubits) == 2**qubits - 1)
    system = sfq.Hamiltonian(np.diag(energies), [last], range(2**qubits))
    problem = pose("C" * (qubits - 1) + "Z", system, sfq.Switch(0.05, 25.0), frame=frame)
    assert sfq.compact(problem, 12, **QUICK).infidelity < 1e-10


def test_too_few_bits_fail_and_say_how_many_would_do(tmp_path):
    problem = half_turn(drive=sfq.Drive(0.03, 25.2))
    result = sfq.compact(problem, 8, **QUICK)
    assert (result.success, result.ending) == (False, "bits")
    assert bits_of(result.program) <= 8
    result.save(tmp_path / "short.json")
    assert sfq.load(tmp_path / "short.json").message == result.message
    enough = int(re.search(r"(\d+) bits would", result.message)[1])
    assert sfq.compact(problem, enough, starts=2, rng=0).success


def test_a_gate_that_no_bits_can_make_says_why():
    result = sfq.compact(half_turn(slots=20), 30, **QUICK)
    assert not result.success
    assert "too few" in result.message


def test_ample_bits_lose_nothing_against_design():
    problem = half_turn(slots=200, noise=NOISE)
    designed = sfq.design(problem, **QUICK)
    assert sfq.compact(problem, 1000, **QUICK).total_error <= 1.03 * designed.total_error


def test_a_program_is_seeded_and_stored(tmp_path):
    result, path = sfq.compact(half_turn(), 22, starts=2, rng=1), tmp_path / "gate.json"
    result.save(path)
    again = sfq.compact(half_turn(), 22, starts=2, rng=1, workers=1)
    for copy in sfq.load(path), pickle.loads(pickle.dumps(result)), again:
        assert np.array_equal(copy.sequence, result.sequence)
        assert repr(copy.program) == repr(result.program)
    document = json.loads(path.read_text(encoding="utf-8"))
    assert document["version"] == 2
    document["program"]["count"] += 1
    path.write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(sfq.FileFormatError, match="program"):
        sfq.load(path)


def test_max_time_ends_the_search():
    assert sfq.compact(half_turn(), 22, starts=10**5, max_time=0.05).ending == "time"


@pytest.mark.parametrize(
    ("problem", "bits", "options", "words"),
    [
        (half_turn(), 1, {}, "bits"),
        (half_turn(), 22.5, {}, "bits"),
        (half_turn(repeats=2), 22, {}, "repeats"),
        (half_turn(), 22, {"method": "trust-region"}, "method"),
        (half_turn(), 22, {"initial": [0] * 300}, "initial"),
        (
            pose("CZ", sfq.CoupledPair(*(sfq.Transmon(f, -0.25) for f in (5, 4)), 0.01)),
            22,
            {},
            "line",
        ),
    ],
)
def test_mistakes_are_named(problem, bits, options, words):
    with pytest.raises(sfq.InputError, match=words):
        sfq.compact(problem, bits, **options)

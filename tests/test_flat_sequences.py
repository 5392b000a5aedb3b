"""With several lines, the flat vector that `bounds` describes is a sequence."""

import numpy as np
import pytest

import sfqfast as sfq
from cases import PAIR, PLAIN, pose, random_sequence

FORMS = [np.int8, np.float64, np.float32, np.ndarray.tolist]


def two_lines(slots=6, bipolar=False):
    drives = [sfq.Drive(0.2, 25.0, min_gap=0.08), sfq.Drive(0.1, 25.0, bipolar=bipolar)]
    return pose("X/2,I", PAIR, drives, slots=slots, levels=3)


@pytest.mark.filterwarnings("ignore:the sequence breaks")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("slots", "bipolar"), [(6, False), (6, True), (2, False), (1, True)])
def test_a_flat_vector_is_its_sequence(form, slots, bipolar):
    problem = two_lines(slots, bipolar)
    batch = random_sequence(problem, count=2 * slots)
    sequence, flat = batch[0], form(batch[0].ravel())
    assert problem(flat) == problem(sequence)
    assert problem.violations(flat) == problem.violations(sequence)
    assert np.array_equal(problem.evaluate(flat).sequence, sequence)
    assert np.array_equal(problem.populations(flat), problem.populations(sequence))
    assert np.array_equal(problem.gradient(flat), problem.gradient(sequence).ravel())
    changes = problem.flip_changes(sequence)
    assert np.array_equal(problem.flip_changes(flat), changes.reshape(-1, *changes.shape[2:]))
    assert problem.gradient(form(sequence)).shape == problem.shape

    flats = form(batch.reshape(len(batch), -1))
    assert np.array_equal(problem(flats), problem(batch))
    assert np.array_equal(problem.violations(flats), problem.violations(batch))
    for given, meant in (flat, sequence), (flats, batch):
        ours, wanted = (sfq.optimize(problem, initial=one, **PLAIN) for one in (given, meant))
        assert np.array_equal(ours.starts, wanted.starts)


def test_one_lines_sequence_does_not_pass_for_a_flat_one(tmp_path):
    problem, one_line = two_lines(), pose(slots=12).evaluate("010000100001")
    one_line.export(tmp_path / "one.npy")
    for other in one_line, [one_line], "010000100001", list("010000100001"):
        with pytest.raises(sfq.InputError, match="expected 6 slots"):
            problem(other)
    with pytest.raises(sfq.InputError):
        sfq.read_sequence(tmp_path / "one.npy", problem)
    with pytest.raises(sfq.InputError, match="expected 1 slots"):
        two_lines(1)(["010", "001"])


def test_other_shapes_are_refused():
    problem = two_lines()
    for shape, message in ((12, 5), "transpose"), ((2, 6), "transpose"), ((6,), r"or \(12,\)"):
        with pytest.raises(sfq.InputError, match=message):
            problem(np.zeros(shape))
    for shape in (1, 12), (3, 12), ():
        with pytest.raises(sfq.InputError, match="expected 6 slots"):
            problem.gradient(np.zeros(shape))
    with pytest.raises(sfq.InputError, match="bipolar"):
        two_lines(bipolar=True)(np.array([-1] + [0] * 11))

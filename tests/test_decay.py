"""The error per Clifford from counts, against streams that are played on the Bloch sphere."""

import itertools
import re

import numpy as np
import pytest

from sfqfast._calibration.decay import Decay, interleaved_decay, measured_decay

DEPTHS = np.array([1, 3, 10, 25, 50, 100, 200])
# The Cliffords, as the rotations that map axes to axes.
CLIFFORDS = np.array(
    [
        rotation
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
        if np.linalg.det(rotation := np.eye(3)[list(order)] * signs) > 0
    ]
)


def survivals(channel, random, streams=2000):
    """By depth, each stream's chance to end in the ground state, with this error a Clifford."""
    errors = CLIFFORDS.transpose(0, 2, 1) @ channel @ CLIFFORDS
    vectors, chances = np.tile([0.0, 0, 1], (streams, 1)), []
    for depth in range(DEPTHS[-1] + 1):
        vectors = np.einsum("nij,nj->ni", errors[random.integers(24, size=streams)], vectors)
        if depth in DEPTHS:
            chances.append((1 + vectors[:, 2]) / 2)
    return chances


def decay_of(shares, depths=DEPTHS, shots=10**6):
    zeros = np.round(shots * shares).astype(int)
    return measured_decay(depths, np.column_stack([zeros, shots - zeros]))


@pytest.mark.parametrize(("angle", "shrinking"), [(0, 0.98), (0.17, 0.99)])
def test_the_standard_error_covers_the_truth(angle, shrinking):
    random = np.random.default_rng(0)
    cosine, sine = np.cos(angle), np.sin(angle)
    channel = shrinking * np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
    truth = (1 - np.trace(channel) / 3) / 2
    chances = survivals(channel, random)
    misses = []
    for _ in range(200):
        drawn = np.concatenate([random.choice(of_depth, 8) for of_depth in chances])
        zeros = random.binomial(1000, 0.06 + 0.92 * drawn)
        decay = measured_decay(np.repeat(DEPTHS, 8), np.column_stack([zeros, 1000 - zeros]))
        misses.append(abs(decay.error - truth) / decay.standard_error)
    # A Gaussian has 95.4% within 2. The margin is 3 binomial sigmas of 200 tables.
    assert np.mean(np.less(misses, 2)) > 0.954 - 0.045
    # An error that was twice too large would have 68.3% within 0.5.
    assert np.mean(np.less(misses, 0.5)) < 0.683


def test_the_readout_does_not_change_the_error():
    for amplitude, offset in (0.5, 0.5), (0.3, 0.6), (0.6, 0.3):
        decay = decay_of(amplitude * 0.98**DEPTHS + offset)
        assert decay.error == pytest.approx(0.01, rel=0.005)
        assert not decay.message


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        (np.ones(7), "no decay.*greater depths"),
        (np.full(7, 0.5), "no decay.*smaller depths"),
        (0.5 - 0.4 * 0.98**DEPTHS, "columns exchanged"),
        (0.5 + 0.5 * 0.9995**DEPTHS, "where the decay ends.*about 2.5e-04"),
        (0.5 + 0.5 * (DEPTHS == 1), "over by the depth 3"),
    ],
)
def test_counts_that_give_no_figure_say_why(shares, message):
    decay = decay_of(shares, shots=10_000)
    assert (decay.error, decay.standard_error) == (None, None)
    assert re.search(message, decay.message)


def test_two_depths_are_too_few():
    assert "at least 3 depths" in decay_of(np.array([0.9, 0.9, 0.6, 0.6]), [1, 1, 9, 9]).message


def test_a_second_decay_is_named():
    depths = np.repeat(DEPTHS, 8)
    decay = decay_of(0.25 * 0.8**depths + 0.25 * 0.99**depths + 0.5, depths, shots=1000)
    assert "no single exponential" in decay.message


def test_an_interleaved_gate_has_the_ratio_of_the_decays():
    reference, both = Decay((1 - 0.9) / 2, 0.0, ""), Decay((1 - 0.9 * 0.8) / 2, 0.009, "")
    assert interleaved_decay(reference, both)[:2] == pytest.approx((0.1, 0.01))

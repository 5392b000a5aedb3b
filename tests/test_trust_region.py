import itertools

import numpy as np
import pytest

import sfqfast as sfq
from cases import PLAIN, pose, random_problem, random_sequence


@pytest.mark.parametrize("seed", range(20))
def test_knapsack_against_brute_force(seed):
    random = np.random.default_rng(seed)
    lowest, gradient, radius = -(seed % 2), random.normal(size=7), random.integers(0, 9)
    start = random.integers(lowest, 2, 7)
    moves = np.array(list(itertools.product(range(lowest, 2), repeat=7))) - start
    moves = moves[(abs(moves).max(axis=1) <= 1) & (abs(moves).sum(axis=1) <= radius)]
    found = sfq.knapsack(gradient, start, radius, bipolar=bool(lowest))
    assert np.array_equal(found, start + moves[np.argmin(moves @ gradient)])


def algorithm_one(problem, bits, radius, acceptance):
    """Yields the sequence, radius and ratio after each iteration."""
    while radius >= 1:
        gains = problem.gradient(bits) * (2 * bits - 1)
        flips = [k for k in np.argsort(-gains, kind="stable")[:radius] if gains[k] > 0]
        trial, ratio = bits.copy(), 0
        trial[flips] ^= 1
        if flips:
            ratio = (problem(bits) - problem(trial)) / gains[flips].sum()
        if ratio > 0:
            bits, radius = trial, radius * (2 if ratio > acceptance and len(flips) == radius else 1)
        else:
            radius = radius // 2 if flips else 0
        yield bits, radius, ratio


@pytest.mark.parametrize(("radius", "acceptance"), [(None, 0.75), (4, 0.75), (2, 0.2)])
@pytest.mark.parametrize("seed", range(4))
def test_every_step_is_that_of_algorithm_one(simd_path, seed, radius, acceptance):
    problem = pose("H", slots=603, levels=4)
    start = random_sequence(problem, seed)
    result = sfq.optimize(
        problem, initial=start, initial_radius=radius, acceptance_ratio=acceptance, **PLAIN
    )
    sequences, radii, ratios = zip(
        *algorithm_one(problem, start, radius or 603, acceptance), strict=True
    )
    assert np.array_equal(result.sequence, sequences[-1])
    assert result.iterations == len(radii)
    assert result.history.radius[1:].tolist() == list(radii)
    assert result.history.ratio[1:] == pytest.approx(ratios, rel=1e-6)
    assert result.history.objective == pytest.approx(problem([start, *sequences]), abs=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_the_objective_never_rises(seed):
    result = sfq.optimize(random_problem(seed), **PLAIN)
    assert (np.diff(result.history.objective) <= 0).all()
    assert result.objective == pytest.approx(result.starts.objective.min(), abs=1e-14)
    assert len(result.starts) == 10


@pytest.mark.parametrize(("gate", "ns"), [("H", 10), ("X", 8)])
def test_the_papers_shortest_gates(gate, ns):
    study = sfq.sweep(pose(gate, levels=4), range(8, 601, 8), **PLAIN)
    assert study.shortest(1e-3).duration == pytest.approx(ns, abs=1)

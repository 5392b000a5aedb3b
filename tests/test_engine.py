import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from scipy.stats import qmc

import sfqfast as sfq
from cases import PAIR, pose, random_problem, random_sequence, real_problem
from sfqfast._objects.problem import problem_of
from sfqfast._simulation.posing import with_slots
from twin import Twin

SEEDS = range(30)


def with_spread(seed):
    problem = real_problem(seed) if seed % 5 < 2 else random_problem(seed)
    return problem.replace(spread=sfq.Spread(0.01, tip_angle=0.05)) if seed % 2 else problem


def assert_matches_twin(problem, sequence):
    ours = problem.evaluate(sequence)
    for name, value in Twin(problem).figures(sequence, ours.z_angles).items():
        assert getattr(ours, name) == pytest.approx(value, abs=1e-9), name
    assert problem(sequence) == ours.objective


@pytest.mark.parametrize("levels", [2, 3, 4, 5, 6, 7, 8, 11])
def test_every_simd_path_matches_the_twin(simd_path, levels):
    assert sfq.get_simd() == simd_path
    problem = pose("H", slots=299, levels=levels)
    bits = random_sequence(problem)
    assert_matches_twin(problem, bits)
    assert problem.gradient(bits) == pytest.approx(problem.relaxed(bits)[1], abs=1e-13)


@pytest.mark.parametrize("seed", SEEDS)
def test_combined_features_match_the_twin(seed):
    problem = random_problem(seed)
    sequence, twin = random_sequence(problem), Twin(problem)
    assert_matches_twin(problem, sequence)
    states, ours = twin.states(sequence), problem.evaluate(sequence)
    assert problem.populations(sequence) == pytest.approx(abs(states) ** 2, abs=1e-9)
    assert ours.unitary[:, twin.essential] == pytest.approx(states[-1], abs=1e-8)
    overlap = abs(np.vdot(problem.target, ours.gate)) / len(ours.gate)
    assert 1 - overlap**2 == pytest.approx(ours.infidelity, abs=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_free_z_angles_are_the_best(seed):
    problem = random_problem(seed).replace(frame="free_z")
    sequence, twin = random_sequence(problem), Twin(problem)
    block, ours = twin.states(sequence)[-1][twin.essential], problem.evaluate(sequence)
    ranges = [(-np.pi, np.pi)] * len(ours.z_angles)
    best = scipy.optimize.brute(
        lambda z: twin.infidelity(block, z), ranges, Ns=12, full_output=True
    )
    assert ours.infidelity <= best[1] + 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_gradients_match_finite_differences(seed):
    problem = with_spread(seed)
    sequence, random = random_sequence(problem), np.random.default_rng(seed)
    objective, gradient = problem.relaxed(sequence)
    assert objective == pytest.approx(problem(sequence), abs=1e-12)
    assert problem.gradient(sequence) == pytest.approx(gradient, abs=1e-12)
    x, h = random.uniform(*np.transpose(problem.bounds)), 1e-5 * random.normal(size=sequence.size)
    difference = (problem.relaxed(x + h)[0] - problem.relaxed(x - h)[0]) / 2
    assert problem.relaxed(x)[1] @ h == pytest.approx(difference, abs=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_the_gradient_is_that_of_real_pulse_amplitudes(seed):
    problem = random_problem(seed).replace(frame="rotating")
    sequence, twin = random_sequence(problem), Twin(problem)
    h = 1e-4 * np.random.default_rng(seed).normal(size=problem.shape)
    ahead, behind = (twin.figures(sequence + step)["objective"] for step in (h, -h))
    assert np.vdot(problem.gradient(sequence), h) == pytest.approx((ahead - behind) / 2, abs=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_flip_changes_are_exact(seed):
    problem = with_spread(seed)
    sequence = random_sequence(problem)
    changes, present = problem.flip_changes(sequence), problem(sequence)
    for site, (lowest, _) in zip(np.ndindex(problem.shape), problem.bounds, strict=True):
        for value in {*range(lowest, 2)} - {sequence[site]}:
            other = sequence.copy()
            other[site] = value
            change = changes[site] if changes.shape == problem.shape else changes[site][value + 1]
            assert change == pytest.approx(problem(other) - present, abs=1e-11)


@pytest.mark.parametrize(
    "widths", [(0.002, 0, 0), (0.03, 0, 0), (0, 0.01, 0.05), (0.002, 0.005, 0.05)]
)
@pytest.mark.parametrize("frame", ["rotating", "free_z"])
def test_a_spread_is_the_mean_over_its_box(widths, frame):
    problem = pose(
        "H",
        drive=sfq.Drive(0.1, 20.0, 0),
        slots=100,
        levels=3,
        frame=frame,
        spread=sfq.Spread(*widths),
    )
    bits = sfq.optimize(problem.replace(spread=None), method="trust-region", rng=0).sequence
    ours = problem.evaluate(bits)
    points = (2 * qmc.Sobol(3, rng=0).random(256) - 1) * widths
    values = [
        Twin(problem, None, *point).figures(bits, ours.z_angles)["objective"] for point in points
    ]
    assert ours.objective == pytest.approx(np.mean(values), rel=0.01)


def test_each_qubit_of_a_pair_has_its_own_spread():
    problem = pose("I,I", sfq.CoupledPair(PAIR.a, PAIR.b, 0), slots=40, levels=2, frame="rotating")
    idle, phase = np.zeros(problem.shape), 2 * np.pi * 0.01 * problem.duration
    exact = 1 - ((1 + np.sin(phase) / phase) / 2) ** 2
    for spread in sfq.Spread(0.01), sfq.Spread(0.01, 0.01, 0.01):
        assert problem.replace(spread=spread)(idle) == pytest.approx(exact, rel=1e-3)


def test_rounding_never_makes_a_figure_negative():
    for slots in range(8, 400, 8):
        ours = pose("I", slots=slots).evaluate(np.zeros(slots))
        figures = [ours.infidelity, ours.leakage, ours.average_infidelity, ours.final_leakage]
        assert 0 <= min(figures) <= max(figures) < 1e-12


def test_batches_in_any_form_and_on_any_threads():
    problem = pose()
    batch = random_sequence(problem, count=700)
    wanted = [problem(bits) for bits in batch]
    frozen = batch.astype(np.int8)
    frozen.flags.writeable = False
    forms = [batch.astype(kind) for kind in (bool, np.uint8, np.float32, float, ">i4", object)]
    forms += [frozen, np.asfortranarray(frozen), np.repeat(batch, 2, 1)[:, ::2], batch.tolist()]
    forms += [["".join(map(str, bits)) for bits in batch]]
    for workers, form in enumerate(forms, 1):
        assert problem(form, workers=workers).tolist() == wanted
    assert problem(batch[:0]).shape == (0,)
    assert isinstance(problem(batch[0]), float)


def test_one_problem_serves_many_threads():
    problem = pose()
    batch = random_sequence(problem, count=200)
    with ThreadPoolExecutor(8) as pool:
        assert np.array_equal(
            list(pool.map(problem.gradient, batch)), [*map(problem.gradient, batch)]
        )


@pytest.mark.parametrize("seed", range(6))
def test_problems_are_immutable_values(seed):
    problem = with_spread(seed)
    objective, copy = problem(random_sequence(problem)), pickle.loads(pickle.dumps(problem))
    assert (copy, hash(copy), copy(random_sequence(copy))) == (problem, hash(problem), objective)
    assert (
        problem.replace(duration=2 * problem.duration)
        == problem_of(with_slots(problem._simulation, 2 * problem.slots))
        != problem
    )
    with pytest.raises(AttributeError):
        problem.slots = 3
    with pytest.raises(ValueError, match="read-only"):
        problem.target[0, 0] = 0

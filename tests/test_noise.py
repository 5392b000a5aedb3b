"""The total error, in the objective and in the budget, and the search for its best length."""

import functools
import json
import pickle

import numpy as np
import pytest

import sfqfast as sfq
from cases import COSINE, NOISE, PAIR, PLAIN, pose, random_sequence, real_problem
from twin import Twin

USUAL = sfq.Noise(t1=1e5, t2=1e5, jitter=0.001)
FAST = sfq.Drive(0.06, 21.3, 0)


@pytest.fixture(scope="module")
def gate():
    return sfq.optimize(pose("H", COSINE, FAST, slots=160, noise=NOISE), starts=1, rng=0)


@pytest.fixture(scope="module")
def designed():
    return sfq.design(pose("X", COSINE, duration=40.0, noise=USUAL), rng=0)


def average_infidelities(twin, finals):
    blocks, size = finals[..., twin.essential, :], len(twin.essential)
    overlaps = np.einsum("ij,...ij", twin.problem.target.conj(), blocks)
    return 1 - ((abs(blocks) ** 2).sum(axis=(-1, -2)) + abs(overlaps) ** 2) / (size * (size + 1))


def sampled(twin, amplitudes, delays):
    """Each sample's average infidelity, from its own row of amplitudes and of delays."""
    steps = np.array([twin.slot((0,)), twin.slot((1,))])
    states = np.eye(len(twin.eigenfrequencies), 2, dtype=complex)
    for fired, delay in zip(amplitudes.T, delays.T, strict=True):
        late = np.exp(-1j * np.outer(delay, twin.eigenfrequencies))[:, :, None]
        states = late.conj() * (steps[fired] @ (late * states))
    return average_infidelities(twin, states)


def test_jitter_against_monte_carlo(gate):
    delays = np.random.default_rng(0).normal(0, NOISE.jitter, (6000, len(gate.sequence)))
    errors = sampled(Twin(gate.problem), np.broadcast_to(gate.sequence, delays.shape), delays)
    added = errors.mean() - gate.average_infidelity
    assert gate.error_budget().jitter == pytest.approx(added, rel=0.04)


def test_missed_pulses_against_monte_carlo(gate):
    """Each sample misses one pulse, which happens `missed` times the pulses of the time."""
    pulses = np.flatnonzero(gate.sequence)
    amplitudes = np.tile(gate.sequence, (4000, 1))
    amplitudes[np.arange(4000), np.random.default_rng(0).choice(pulses, 4000)] = 0
    errors = sampled(Twin(gate.problem), amplitudes, np.zeros(amplitudes.shape))
    added = NOISE.missed * len(pulses) * (errors.mean() - gate.average_infidelity)
    assert gate.error_budget().missed == pytest.approx(added, rel=0.04)
    assert gate.error_budget().pulses == pytest.approx(len(pulses) * NOISE.pulse_error)


def test_accumulated_jitter_lengthens_each_period(gate):
    twin, wanted = Twin(gate.problem), []
    for errors in np.random.default_rng(3).normal(0, 2e-4, (3, len(gate.sequence))):
        slots = (
            np.exp(-1j * twin.eigenfrequencies * error)[:, None] * twin.slot((x,))
            for x, error in zip(gate.sequence.tolist(), errors, strict=True)
        )
        wanted.append(twin.infidelity(functools.reduce(lambda u, d: d @ u, slots)[:2, :2]))
    assert gate.jitter(2e-4, samples=3, rng=3, accumulate=True) == pytest.approx(wanted, abs=1e-9)


def test_the_total_is_the_verified_figure_plus_the_noise(gate):
    budget, true = gate.error_budget(), Twin(gate.problem, 12).figures(gate.sequence)
    assert budget.coherent + budget.leakage == pytest.approx(true["average_infidelity"], rel=0.01)
    assert gate.total_error == budget.total == pytest.approx(gate.objective, rel=0.01)
    assert gate.error_budget(t1=2 * NOISE.t1).relaxation == pytest.approx(budget.relaxation / 2)
    quiet = gate.problem.replace(noise=None).evaluate(gate.sequence)
    assert quiet.total_error == pytest.approx(budget.coherent + budget.leakage)
    assert (gate.problem.leakage_weight, quiet.problem.leakage_weight) == (0, 0.01)


def test_idling_costs_the_closed_form():
    idle = pose("I", slots=400, noise=sfq.Noise(5e4, 3e4)).evaluate(np.zeros(400))
    assert idle.total_error == pytest.approx(10 * (1 / 5e4 + 2 / 3e4) / 6)
    assert idle.objective == pytest.approx(idle.total_error)


def test_t2_is_at_most_twice_t1():
    with pytest.warns(sfq.ImprobableValueWarning, match="t2"):
        assert sfq.Noise([1e4, 1e5], 3e4) == sfq.Noise([1e4, 1e5], [2e4, 3e4])
    assert sfq.Noise(1e4, np.inf) == sfq.Noise(1e4)
    assert pose(noise=sfq.Noise()) == pose()


@pytest.mark.filterwarnings("ignore::sfqfast.TruncationWarning")
@pytest.mark.parametrize("seed", range(12))
def test_the_objective_follows_the_total_error_of_any_problem(seed):
    problem = real_problem(seed).replace(leakage_weight=None, guard_weights=None)
    ours = problem.evaluate(random_sequence(problem))
    # The total is verified on more levels than the objective has, so compare what the noise adds.
    added = ours.total_error - problem.replace(noise=None).evaluate(ours.sequence).total_error
    assert ours.objective - ours.average_infidelity == pytest.approx(added, rel=0.1)


@pytest.mark.parametrize("bipolar", [False, True])
def test_a_pulse_is_spent_only_where_it_pays(bipolar):
    drive = sfq.Drive("pi/100", 37.3, bipolar=bipolar)
    result = sfq.optimize(pose("X", COSINE, drive, slots=1200, noise=USUAL), starts=1, rng=0)
    assert 100 <= np.count_nonzero(result.sequence) <= 112
    assert result.average_infidelity < 5e-6


def test_noise_reaches_a_pair_and_a_spread():
    noise = sfq.Noise([1e5, 5e4], pulse_error=1e-5)
    for problem in (
        pose(
            "X/2,I",
            sfq.CoupledPair(COSINE, PAIR.b, 0.001),
            FAST,
            slots=200,
            levels=3,
            frame="virtual_z",
        ),
        pose("X/2", drive=FAST, slots=200, frame="virtual_z", spread=sfq.Spread(1e-4)),
    ):
        lines = len(problem.shape)
        noisy = problem.replace(noise=sfq.Noise(noise.t1[:lines], pulse_error=1e-5))
        result = sfq.optimize(noisy, starts=1, rng=0)
        assert 26 <= result.sequence.sum() <= 36
        assert result.average_infidelity < 2e-4


def test_design_finds_a_short_gate_near_the_floor(designed):
    assert 8 < designed.duration < 11
    assert designed.total_error < 1.05e-4
    trials = designed.trials
    assert designed.total_error == trials.total_error.min()
    assert (trials.floor < trials.total_error).all()
    assert trials.duration.max() < 15
    assert "floor" in str(designed)


def test_the_floor_is_that_of_the_fewest_pulses():
    """With eight slots a period and time to spare, every pulse is in phase."""
    problem = pose(drive=sfq.Drive("pi/100", 40, 0), duration=40.0)
    text = str(problem.replace(noise=sfq.Noise(1e5, pulse_error=1e-6)).evaluate(np.zeros(1600)))
    assert f"about {40 / 3e5 + 100e-6:.2e} at this length" in text


def test_design_matches_a_sweep_of_lengths():
    problem = pose("Y/2", COSINE, FAST, slots=300, noise=USUAL, frame="virtual_z")
    study = sfq.sweep(problem, range(80, 160, 8), starts=1, rng=0)
    found = sfq.design(problem, rng=0)
    assert found.total_error < 1.03 * study.total_error.min()
    assert np.array_equal(sfq.design(problem, rng=0, workers=1).sequence, found.sequence)


def test_design_takes_more_levels_if_it_must():
    result = sfq.design(pose("X/2", COSINE, FAST, slots=200, levels=2, noise=USUAL), rng=0)
    assert result.problem.levels > 2
    assert result.total_error < 1e-4


def test_design_ends_plainly():
    assert "out of reach" in sfq.design(pose(slots=100, noise=USUAL), rng=0).message
    assert "max_time" in sfq.design(pose(noise=USUAL), max_time=1e-3).message
    assert sfq.design(pose("I", noise=USUAL), **PLAIN).problem.slots == 8
    assert sfq.design(pose(), **PLAIN).total_error < 1e-3


def test_a_design_comes_back_whole(tmp_path, designed):
    designed.save(path := tmp_path / "d.json")
    document = json.loads(path.read_text(encoding="utf-8"))
    assert (document["version"], document["total_error"]) == (3, designed.total_error)
    for again in sfq.load(path), pickle.loads(pickle.dumps(designed)):
        assert (again.problem, again.total_error) == (designed.problem, designed.total_error)
        assert again.trials.tolist() == designed.trials.tolist()


def test_the_picture_of_a_design_stacks_its_causes(designed, gate):
    ax = sfq.plot.budget(designed)
    assert ax.lines[0].get_ydata() == pytest.approx(designed.trials.total_error)
    assert {"jitter", "floor"} <= {text.get_text() for text in ax.get_legend().texts}
    bars = sfq.plot.budget(gate).patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(gate.total_error)
    study = sfq.sweep(gate.problem, [150, 140], **PLAIN)
    assert sfq.plot.summary(study).axes[0].lines[0].get_ydata() == pytest.approx(
        study.total_error[::-1]
    )

import numpy as np
import pytest
from scipy.stats import unitary_group

import sfqfast as sfq
from cases import PAIR, PLAIN, QUBIT, pose, random_problem, random_qudit
from sfqfast._analysis.verification import verify
from twin import Twin

KICKED = sfq.Drive(0.032, 25.0, 0)


def true_infidelity(result, levels=9, **shifts):
    return Twin(result.problem, levels, **shifts).figures(result.sequence, result.z_angles)[
        "infidelity"
    ]


def brute_force(problem):
    best, low = 1.0, (np.arange(1 << 16)[:, None] >> np.arange(16) & 1).astype(np.int8)
    for high in np.ndindex((2,) * (problem.slots - 16)):
        best = min(best, problem(np.hstack([low, np.tile(np.int8(high), (len(low), 1))])).min())
    return best


@pytest.mark.parametrize(("gate", "tip", "limit"), [("H", "pi/300", 1e-7), ("X", "pi/100", 1e-6)])
def test_the_papers_problems(gate, tip, limit):
    problem = pose(gate, drive=sfq.Drive(tip, 40.0), slots=1600)
    result = sfq.optimize(problem, rng=1)
    assert true_infidelity(result) == pytest.approx(result.verified_infidelity, rel=0.01)
    assert result.verified_infidelity < limit
    assert result.objective < sfq.optimize(problem, **PLAIN).objective / 10


@pytest.mark.parametrize("seed", range(4))
def test_random_targets_on_clocks_that_are_no_multiple(seed):
    random = np.random.default_rng(seed)
    qubit = sfq.Transmon(random.uniform(4, 6), -random.uniform(0.2, 0.3))
    drive = sfq.Drive(0.03, random.uniform(15, 45))
    problem = pose(unitary_group.rvs(2, random_state=random), qubit, drive, slots=900)
    assert true_infidelity(sfq.optimize(problem, starts=2, rng=0)) < 3e-6


@pytest.mark.parametrize("slots", [16, 20, 24])
def test_short_sequences_reach_the_optimum(slots):
    """The last is beyond enumeration, and so tests the beams."""
    problem = pose("X/2", drive=sfq.Drive(0.3, 9.0), slots=slots, levels=4, frame="free_z")
    assert sfq.optimize(problem, rng=0).objective == pytest.approx(brute_force(problem), abs=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_never_worse_than_the_trust_region(seed):
    problem = random_problem(seed).replace(slots=30)
    result = sfq.optimize(problem, starts=1, rng=0)
    assert result.objective <= sfq.optimize(problem, starts=1, **PLAIN).objective
    assert (np.diff(result.history.objective) <= 0).all()
    assert result.objective == problem(result.sequence)


def test_more_starts_add_to_the_earlier_ones(result):
    more = sfq.optimize(result.problem, starts=3, rng=0)
    assert more.starts[0] == result.starts[0]
    assert more.objective <= result.objective


def test_it_continues_from_a_result(result):
    plain = sfq.optimize(result.problem, **PLAIN)
    assert sfq.optimize(result.problem, initial=plain, rng=0).objective < plain.objective / 2
    assert sfq.optimize(result.problem, initial=result, rng=5).objective <= result.objective


def test_idling_is_found():
    assert not sfq.optimize(pose("I"), rng=0).sequence.any()


def test_bipolar():
    problem = pose("-Y/2", drive=sfq.Drive(0.032, 25.0, 0, bipolar=True), slots=120)
    result = sfq.optimize(problem, starts=2, rng=0)
    assert set(result.sequence) == {-1, 0, 1}
    assert true_infidelity(result) < 1e-5


def test_a_spread_makes_the_gate_robust():
    problem = pose(slots=1200, levels=5, spread=sfq.Spread(detuning=0.001))
    result = sfq.optimize(problem, starts=1, rng=0)
    assert max(true_infidelity(result, 7, detuning=d) for d in (-0.001, 0, 0.001)) < 1e-4


def test_features_combine():
    qudit = random_qudit(np.random.default_rng(1), 8)
    drive, spread = sfq.Drive(0.01, 5 * qudit.frequency, 0, bipolar=True), sfq.Spread(0.0002)
    problem = pose("X", qudit, drive, slots=150, repeats=4, frame="free_z", spread=spread)
    result = sfq.optimize(problem, starts=1, rng=0)
    assert true_infidelity(result, 8) < 1e-4


@pytest.mark.parametrize("gate", ["CZ", "X,I"])
def test_two_qubits(gate):
    pair = sfq.CoupledPair(QUBIT, sfq.Transmon(4.8, -0.25), 0.03) if gate == "CZ" else PAIR
    problem = pose(gate, pair, sfq.Drive(0.04, 21.0), slots=700, levels=4, frame="free_z")
    result = sfq.optimize(problem, starts=2, rng=0)
    assert true_infidelity(result, 5) < 2e-4


def test_truncation_is_caught():
    result = sfq.optimize(pose(levels=2), starts=1, rng=0)
    with pytest.warns(sfq.TruncationWarning, match=r"optimize again with levels=\d"):
        assert result.verified_infidelity == pytest.approx(true_infidelity(result, 12), rel=2e-3)
    assert "underestimate" in str(result)


@pytest.mark.parametrize(
    ("gate", "frame"), [("X", "lab"), ("Z", "rotating"), ("H", "free_z"), ("H", "rotating")]
)
def test_an_unreachable_target_says_how_long_it_needs(gate, frame):
    problem = pose(gate, drive=sfq.Drive(0.02, 31.3), slots=60, frame=frame, levels=2)
    result = sfq.optimize(problem, starts=1, rng=0)
    assert not result.success
    assert "too few" in result.message
    needed = int(result.message.split("about ")[1].split()[0])
    enough = sfq.sweep(
        problem, range(needed + 12, needed + 19), starts=1, rng=0, target_infidelity=1e-3
    )
    assert enough.infidelity.min() <= 1e-3
    assert not sfq.optimize(problem.replace(slots=int(0.9 * needed)), starts=1, rng=0).success


def test_an_uncoupled_pair_cannot_entangle():
    result = sfq.optimize(
        pose("CZ", sfq.CoupledPair(PAIR.a, PAIR.b, 0), slots=8, levels=2), **PLAIN
    )
    assert "out of reach at any length" in result.message


@pytest.mark.parametrize("levels", [3, 6])
def test_shortest_is_verified(levels):
    result = sfq.shortest(
        pose("-Y/2", drive=KICKED, slots=300, levels=levels), 1e-4, starts=2, rng=0
    )
    assert result.success
    assert result.duration <= 6.8
    assert true_infidelity(result) <= 1e-4


def test_shortest_beats_a_sweep_of_every_length():
    problem = pose("X", drive=sfq.Drive(0.08, 23.0), slots=200)
    every = sfq.sweep(problem, range(110, 160), starts=1, rng=0, target_infidelity=1e-3)
    found = sfq.shortest(problem, 1e-3, starts=1, rng=0)
    assert found.duration <= every.shortest(1e-3, verified=True).duration


def test_shortest_fails_plainly():
    result = sfq.shortest(pose(slots=100), rng=0)
    assert not result.success
    assert "out of reach" in result.message
    assert "max_time" in sfq.shortest(pose(), 1e-12, max_time=0.05).message


def test_shortest_takes_the_guard_levels_short_cut_to_a_phase():
    """Within the qubit's two levels, this Z gate would need over 520 slots."""
    result = sfq.shortest(pose("Z", slots=500, frame="rotating"), 1e-3, starts=2, rng=0)
    assert result.success
    assert true_infidelity(result) <= 1e-3


def test_shortest_verifies_each_length_once(monkeypatch):
    def counted(scored):
        verified.append((scored.simulation.slots, scored.simulation.device.levels))
        return verify(scored)

    verified = []
    monkeypatch.setattr("sfqfast._analysis.analysed.verify", counted)
    assert sfq.shortest(pose(), 1e-3, **PLAIN).verified_infidelity <= 1e-3
    assert len(verified) == len(set(verified))


@pytest.mark.parametrize(
    ("gate", "multiple", "slots", "frequency"),
    [("Y/2", 4, 400, 5), ("X", 4, 700, 4.6), ("Y/2", 6, 600, 5.3)],
)
def test_clocks_whose_pulses_make_a_lattice(gate, multiple, slots, frequency):
    drive = sfq.Drive(0.03, multiple * frequency)
    result = sfq.optimize(pose(gate, sfq.Transmon(frequency, -0.25), drive, slots=slots), rng=0)
    assert true_infidelity(result) < 2e-6


def test_a_spare_thread_changes_nothing():
    one, two = (sfq.optimize(pose(), starts=1, rng=0, workers=n) for n in (1, 2))
    assert np.array_equal(one.sequence, two.sequence)


def test_a_sweep_gives_what_optimize_would():
    for result in sfq.sweep(pose(), [200, 400, 480], rng=0, workers=3):
        alone = sfq.optimize(result.problem, rng=0, workers=1)
        assert np.array_equal(result.sequence, alone.sequence)
        assert result.starts.tolist() == alone.starts.tolist()


def test_a_gate_is_robust_over_three_spreads():
    problem = pose(drive=sfq.Drive(0.06, 21.3), slots=500, spread=sfq.Spread(0.0005, 0.002, 0.01))
    result = sfq.optimize(problem, starts=1, rng=0)
    corner = true_infidelity(result, 7, detuning=0.0005, anharmonicity=-0.002, tip_angle=0.01)
    assert corner < 2e-4

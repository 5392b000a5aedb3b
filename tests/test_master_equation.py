"""Figures under strong noise, against QuTiP's master equation and closed forms."""

import itertools
import pickle
import warnings
from functools import cache

import numpy as np
import pytest
import qutip

import sfqfast as sfq
from cases import COSINE, PAIR, pose, random_sequence
from sfqfast._analysis.first_order import first_order
from sfqfast._model import channels
from sfqfast._simulation.master import MasterEquation

KICKS = sfq.Drive(0.06, 21.3, 0)
WEAK = sfq.Noise(t1=1e5, t2=8e4, jitter=3e-4)


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def in_qutip(drift, controls, lines, sequence, noise):
    """The whole channel on the bare states, with ideal kicks. Delays are averaged by quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    is_switch = [isinstance(line, sfq.Switch) for line in lines]

    @cache
    def slot(symbol):
        terms = list(zip(symbol, lines, controls, is_switch, strict=True))
        held = sum((x * line.strength * c for x, line, c, on in terms if on), drift)
        pulses = [x * line.tip_angle / 2 * c for x, line, c, on in terms if x and not on]
        mean = 0
        for fired in itertools.product((0, 1), repeat=len(pulses)):
            probability = np.prod([1 - noise.missed if one else noise.missed for one in fired])
            kick = (
                -1j * sum((f * p for f, p in zip(fired, pulses, strict=True)), 0 * drift)
            ).expm()
            for node, weight in zip(nodes, weights / weights.sum(), strict=True):
                late = (-2j * np.pi * drift * noise.jitter * node).expm()
                mean += probability * weight * qutip.to_super(late.dag() * kick * late)
        jumps = [qutip.Qobj(jump, dims=drift.dims) for jump in noise.jumps]
        return (qutip.liouvillian(2 * np.pi * held, jumps) / lines[0].clock).expm() * mean

    channel = qutip.to_super(qutip.qeye_like(drift))
    for symbol in np.reshape(sequence, (len(sequence), -1)).tolist():
        channel = slot(tuple(symbol)) * channel
    return channel


def figures_of(channel, kets, target):
    """The average infidelity between these kets, and the populations from the first."""
    columns = np.reshape(target, (len(target), -1))
    ends = [sum(a * ket for a, ket in zip(one, kets, strict=False)) for one in columns.T]
    size, overlap, kept = len(ends), 0, 0
    for i, j in itertools.product(range(size), repeat=2):
        image = channel(kets[i] * kets[j].dag())
        overlap += image.matrix_element(ends[i], ends[j])
        kept += (i == j) * sum(qutip.expect(image, end) for end in ends)
    populations = [qutip.expect(channel(kets[0].proj()), ket).real for ket in kets]
    return 1 - (overlap + kept).real / (size * (size + 1)), populations


def dressed_kets(drift):
    vectors = drift.eigenstates()[1]
    nearest = [max(vectors, key=lambda v, i=i: abs(v.full()[i, 0])) for i in range(len(vectors))]
    return [v * np.exp(-1j * np.angle(v.full()[i, 0])) for i, v in enumerate(nearest)]


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_against_qutip(seed):
    random = np.random.default_rng(seed)
    size, essential, count = 4 + seed % 2, 1 + seed % 4, 1 + seed % 3

    def matrix():
        return qutip.Qobj(random.normal(size=(size, size)) + 1j * random.normal(size=(size, size)))

    def hermitian():
        return ((one := matrix()) + one.dag()) / 2

    drift = qutip.Qobj(np.diag(1.7 * np.arange(size))) + 0.05 * hermitian()
    controls = [hermitian() for _ in range(count)]
    lines = [sfq.Drive(0.08, 20, 0, bipolar=random.random() < 0.5) for _ in range(count)]
    if is_switched := count > 1 and seed % 2:
        lines[0] = sfq.Switch(0.2, 20)
    noise = sfq.Noise(
        jumps=[0.1 * matrix(), 0.1 * hermitian()], missed=0.02, jitter=0.005 * (not is_switched)
    )
    target = qutip.rand_unitary(essential, seed=seed).full() if essential > 1 else np.eye(1)
    target = target[:, 0] if seed % 5 == 2 else target
    system = sfq.Hamiltonian(drift, controls, range(essential))
    problem = sfq.Problem(
        system, lines, target, slots=20, repeats=1 + seed % 2, levels=size, noise=noise
    )
    sequence = random_sequence(problem, seed)
    sequence[5:16] = 0
    played = np.concatenate([sequence] * problem.repeats)
    channel = in_qutip(drift, controls, lines, played, noise)
    error, populations = figures_of(channel, dressed_kets(drift), target)
    ours = problem.evaluate(sequence)
    equation = MasterEquation(problem._simulation, ours.sequence)
    exact = equation.average_infidelity(
        ours._record.z_angles, equation.causes, problem._simulation.ensemble()
    )
    assert exact == pytest.approx(error, abs=1e-9)
    assert ours.total_error == pytest.approx(error, rel=0.05)
    assert ours.probabilities == pytest.approx(populations, abs=1e-9)


def test_finite_pulses_and_t1_against_mesolve():
    problem = pose(drive=sfq.Drive(0.2, 12, 0.02), slots=60, levels=4)
    sequence = (np.arange(60) % 12 % 5 == 0).astype(int)
    with pytest.warns(sfq.ImprobableValueWarning):
        ours = problem.replace(noise=sfq.Noise(t1=30, t2=20)).evaluate(sequence)
    jumps = [qutip.destroy(4) / 30**0.5, qutip.num(4) * (2 / 20 - 1 / 30) ** 0.5]
    options = {"max_step": 0.004, "nsteps": 10**6}
    end = qutip.mesolve(ours.to_qutip(), qutip.basis(4, 0), [0, 5], jumps, options=options)
    assert ours.probabilities == pytest.approx(end.final_state.diag().real, abs=3e-4)


@pytest.mark.parametrize("levels", [None, 3])
def test_a_warm_resonator_that_rings_down_within_the_gate(levels):
    """No line reaches its photons, so they are no levels of the problem."""
    a, c = qutip.destroy(3) & qutip.qeye(3), qutip.qeye(3) & qutip.destroy(3)
    qubit, photons = a.dag() * a, c.dag() * c
    drift = 4.6 * qubit - 0.15 * a.dag() ** 2 * a**2 + 6.8 * photons - 0.001 * qubit * photons
    noise = sfq.Noise(jumps=[0.3 * c, 0.03 * c.dag()])
    system = sfq.Hamiltonian(drift, [a + a.dag()], [(0, 0), (1, 0)])
    problem = sfq.Problem(system, KICKS, "X/2", slots=500, levels=levels)
    sequence = sfq.optimize(problem, starts=1, rng=0).sequence
    kets = [qutip.basis([3, 3], [n, 0]) for n in (0, 1)]
    channel = in_qutip(drift, [a + a.dag()], [KICKS], sequence, noise)
    ours = problem.replace(noise=noise).evaluate(sequence)
    assert ours.total_error == pytest.approx(figures_of(channel, kets, problem.target)[0], rel=0.01)
    assert first_order(ours._record).costs["jumps"] > 1.5 * ours.total_error


@pytest.fixture(scope="module")
def gates():
    problems = [
        pose("X", COSINE, KICKS, slots=230),
        pose("H", drive=sfq.Drive(0.05, 33.0, bipolar=True), slots=200, frame="virtual_z"),
    ]
    return [sfq.optimize(problem, starts=1, rng=0) for problem in problems]


def test_first_order_is_kept_only_where_it_holds(gates):
    random, kept = np.random.default_rng(0), 0
    for gate in gates * 20:
        ranges = {"t1": (1e3, 1e6), "jitter": (1e-4, 5e-3), "missed": (1e-5, 1e-2)}
        noise = {k: log_uniform(random, *r) for k, r in ranges.items() if random.random() < 0.7}
        ours = gate.problem.replace(noise=sfq.Noise(**noise)).evaluate(gate.sequence)
        simulation = ours.problem._simulation
        equation = MasterEquation(simulation, ours.sequence)
        exact = equation.average_infidelity(
            ours._record.z_angles, equation.causes, simulation.ensemble()
        )
        assert ours.total_error == pytest.approx(exact, rel=0.05)
        kept += ours.error_budget().relaxation == first_order(ours._record).costs.get("relaxation")
    assert kept > 10


def test_each_cause_keeps_its_own_error_beside_a_strong_one(gates):
    problem, sequence = gates[0].problem, gates[0].sequence
    weak, strong, both = (
        problem.replace(noise=sfq.Noise(**noise)).evaluate(sequence).error_budget()
        for noise in ({"t1": 2e4}, {"missed": 0.015}, {"t1": 2e4, "missed": 0.015})
    )
    assert both.relaxation == pytest.approx(weak.relaxation, rel=0.01)
    assert both.missed == pytest.approx(strong.missed, rel=0.01)
    assert both.coherent == weak.coherent


def test_faults_of_pulses_and_toggles_saturate():
    system = sfq.Hamiltonian(np.diag([0, 5.0]), [sfq.gate("X"), sfq.gate("Z")], [0, 1])
    lines = [sfq.Drive(np.pi / 50, 5, 0), sfq.Switch(5.0, 5, toggle_error=0.002)]
    problem = sfq.Problem(system, lines, "I", slots=200, noise=sfq.Noise(pulse_error=0.003))
    budget = problem.evaluate([[1, 0], [0, 1]] * 100).error_budget()
    assert budget.pulses == pytest.approx((1 - 0.994**100 * 0.996**200) / 2)


@pytest.mark.parametrize("slots", [1, 37, 2**20 - 1])
def test_a_wait_of_any_length_has_its_closed_form(slots):
    t1, t2, detuning = 2e4, 1.5e4, 1e-5
    problem = pose("I", slots=slots, frame="rotating", noise=sfq.Noise(t1, t2))
    time, wait = problem.duration, np.zeros(slots, np.int8)
    for spread in None, sfq.Spread(detuning):
        coherence = np.exp(-time / t2) * (np.sinc(2 * detuning * time) if spread else 1)
        wanted = (3 - np.exp(-time / t1) - 2 * coherence) / 6
        assert problem.replace(spread=spread).evaluate(wait).total_error == pytest.approx(
            wanted, rel=0.005
        )


def test_probabilities_without_noise_are_the_unitarys():
    for problem in pose(slots=50, spread=sfq.Spread(1e-9)), pose("CZ", PAIR, slots=50, levels=3):
        ours = problem.evaluate(random_sequence(problem))
        assert ours.probabilities == pytest.approx(abs(ours.unitary[:, 0]) ** 2, abs=1e-10)
        faint = problem.replace(noise=sfq.Noise(t1=1e15)).evaluate(ours.sequence)
        assert faint.probabilities == pytest.approx(ours.probabilities, abs=1e-10)


@pytest.mark.parametrize("path", sfq.simd_paths())
def test_every_simd_path_plays_the_same_channels(path, gates):
    problem = gates[0].problem.replace(noise=sfq.Noise(t1=2e3, missed=0.01), repeats=9)
    before = sfq.get_simd()

    def figures():
        ours = problem.evaluate(gates[0].sequence)
        return [*ours.probabilities, ours.total_error]

    wanted = figures()
    try:
        sfq.set_simd(path)
        assert figures() == pytest.approx(wanted, abs=1e-11)
    finally:
        sfq.set_simd(before)


def test_a_large_pair_leaves_out_the_levels_that_stay_empty(monkeypatch):
    pair = sfq.CoupledPair(COSINE, sfq.Transmon(4.6, -0.28), 0.005)
    problem = pose("X/2,X/2", pair, KICKS, slots=130, levels=5, frame="virtual_z")
    sequence = sfq.optimize(problem, starts=1, method="trust-region", rng=0).sequence
    noisy = problem.replace(noise=sfq.Noise(missed=0.02))
    whole = noisy.evaluate(sequence)
    wanted = whole.total_error, whole.probabilities
    monkeypatch.setattr(channels, "_FEW_STATES", 9)
    pruned = noisy.evaluate(sequence)
    assert pruned.total_error == pytest.approx(wanted[0], rel=0.01)
    assert pruned.probabilities == pytest.approx(wanted[1], abs=2e-4)


def test_a_system_that_is_too_large_says_so():
    """A jump spreads the qubit over all of fifty states."""
    system = sfq.Hamiltonian(np.diag(0.1 * np.arange(50)), [np.diag(np.arange(50))], [0, 1])
    noise = sfq.Noise(jumps=[np.ones((50, 50)) / 200])
    problem = sfq.Problem(system, KICKS, "I", slots=40_000, frame="free_z", noise=noise)
    idle = problem.evaluate(np.zeros(problem.shape))
    with pytest.warns(sfq.SfqWarning, match="first order.*50 states"):
        assert 0.5 < idle.total_error <= 1
    assert "first order" in str(idle)
    with pytest.warns(sfq.SfqWarning, match="leave the noise out"):
        assert idle.probabilities[0] == pytest.approx(1)


def test_a_spread_that_is_too_wide_for_a_rule_is_sampled_and_not_searched():
    problem = pose("I", slots=4000, frame="rotating", spread=sfq.Spread(0.002, 0.1, 0.1))
    wanted = (1 - np.sinc(2 * 0.002 * problem.duration)) / 3
    assert problem.evaluate(np.zeros(4000)).total_error == pytest.approx(wanted, rel=0.01)
    with pytest.raises(sfq.InputError, match=r"spread.*too wide"):
        sfq.optimize(problem)


@pytest.mark.parametrize("spread", [None, sfq.Spread(5e-5, 2e-3)])
def test_a_stream_longer_than_t2_plays_scores_and_exports(spread, tmp_path):
    t1, t2 = 4e3, 3e3
    problem = pose("X/2", drive=KICKS, slots=100, levels=4, frame="virtual_z", spread=spread)
    gate = sfq.optimize(problem.replace(noise=sfq.Noise(t1, t2)), starts=1, rng=0)
    found = sfq.GateSet({"X/2": gate})
    turns = np.random.default_rng(0).choice(["I", "S", "Z", "Sdg"], 700)
    stream = found.play([name for turn in turns for name in ("X/2", turn)])
    assert stream.duration > t2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sfq.TruncationWarning)
        total = stream.total_error
        assert pickle.loads(pickle.dumps(stream)).total_error == pytest.approx(total)
    # Random gates make any noise depolarizing.
    rate = 2 * found.error_per_clifford()
    assert total == pytest.approx((1 - np.exp(-700 * rate)) / 2, rel=0.05)
    stream.export(tmp_path / "stream.hex")
    assert np.array_equal(sfq.read_sequence(tmp_path / "stream.hex"), stream.sequence)


def test_a_budget_does_not_rest_on_an_unverified_figure():
    found = sfq.optimize(pose("X", drive=KICKS, slots=200, levels=2), starts=1, rng=0)
    for one in found, found.problem.replace(noise=WEAK).evaluate(found.sequence):
        with pytest.warns(sfq.TruncationWarning, match="underestimate"):
            assert one.error_budget(t1=1e5).total > 10 * found.average_infidelity + 1e-3
    bare = pose(system=sfq.Qudit([0, 5], sfq.gate("X")), slots=4, noise=WEAK).evaluate("1000")
    with pytest.warns(sfq.TruncationWarning, match="no levels to spare"):
        assert bare.total_error > 0.5


@pytest.mark.parametrize(
    ("states", "jump", "is_late"),
    [
        ([0, 1], qutip.destroy(4), True),
        ([1, 0], qutip.destroy(4), False),
        ([0, 1], qutip.num(4), True),
    ],
)
def test_a_search_for_a_ket_spends_its_time_where_noise_is_least(states, jump, is_late):
    b = qutip.destroy(4)
    system = sfq.Hamiltonian(4.7 * b.dag() * b - 0.15 * b.dag() ** 2 * b**2, [b + b.dag()], states)
    problem = sfq.Problem(system, KICKS, [0, 1], slots=700, noise=sfq.Noise(jumps=[jump / 100]))
    found = sfq.optimize(problem, starts=1, rng=0)
    short = sfq.optimize(problem.replace(slots=190), starts=1, rng=0).sequence
    by_hand = problem.evaluate(np.pad(short, (510, 0) if is_late else (0, 510)))
    assert found.total_error < 1.2 * by_hand.total_error
    assert found.objective == pytest.approx(found.total_error, rel=0.3)
    assert found.leakage == pytest.approx(problem.replace(noise=None).evaluate(found).leakage)

"""`Hamiltonian(basis="bare")`, against SciPy's exponential and QuTiP."""

import json
import pickle
from functools import reduce

import numpy as np
import pytest
import qutip
from scipy.linalg import expm
from scipy.stats import unitary_group

import sfqfast as sfq
from cases import PLAIN, random_sequence

CLOCK = 20.0
KICKS, SWITCH = sfq.Drive(0.2, CLOCK, 0), sfq.Switch(0.3, CLOCK)


def hermitian(random, size):
    matrix = random.normal(size=(size, size)) + 1j * random.normal(size=(size, size))
    return (matrix + matrix.conj().T) / 2


def mixed_problem(seed, lines=(KICKS, SWITCH), **options):
    """The drift is random, so no state is near an eigenstate."""
    random = np.random.default_rng(seed)
    essential = 2 + seed % 3
    size = essential + seed % 4
    drift, *controls = (hermitian(random, size) for _ in range(1 + len(lines)))
    system = sfq.Hamiltonian(drift, controls, random.permutation(size)[:essential], basis="bare")
    target = unitary_group.rvs(essential, random_state=random)
    target = target[:, 0] if seed % 5 == 1 else target
    return sfq.Problem(system, lines, target, **{"slots": 8} | options)


def slot(system, lines, row):
    kick, held = 0 * system.drift, system.drift
    for amplitude, line, control in zip(row, lines, system.controls, strict=True):
        if isinstance(line, sfq.Switch):
            held = held + amplitude * line.strength * control
        else:
            kick = kick + amplitude * line.tip_angle / 2 * control
    return expm(-2j * np.pi * held / CLOCK) @ expm(-1j * kick)


def product(steps):
    return reduce(lambda done, step: step @ done, steps)


def infidelity(problem, unitary):
    states, target = problem.system.states, problem.target.reshape(len(problem.target), -1)
    block = unitary[np.ix_(states, states[: target.shape[1]])]
    return 1 - abs(np.vdot(target, block) / target.shape[1]) ** 2


@pytest.mark.parametrize("seed", range(12))
def test_figures_are_those_of_the_given_states(seed):
    problem = mixed_problem(seed)
    ours, states = problem.evaluate(random_sequence(problem, seed)), list(problem.system.states)

    def propagator(rows):
        return product(slot(problem.system, problem.drive, row) for row in rows)

    unitary = propagator(ours.sequence)
    assert ours.unitary == pytest.approx(unitary)
    assert ours.gate == pytest.approx(unitary[np.ix_(states, states)])
    assert ours.infidelity == pytest.approx(infidelity(problem, unitary))
    assert problem.populations(ours.sequence)[-1] == pytest.approx(abs(unitary[:, states]) ** 2)
    few = problem.replace(levels=len(states)).evaluate(ours.sequence)
    assert few._record.verification.infidelity == pytest.approx(ours.infidelity)
    step = 1e-5 * np.random.default_rng(seed).normal(size=problem.shape)
    ends = [infidelity(problem, propagator(ours.sequence + sign * step)) for sign in (1, -1)]
    gradient = problem.replace(leakage_weight=0).gradient(ours.sequence)
    assert (gradient * step).sum() == pytest.approx(np.subtract(*ends) / 2, abs=1e-11)


@pytest.mark.parametrize("time_steps", [None, 2000])
def test_pulses_of_finite_width_and_their_export(time_steps):
    problem = mixed_problem(
        2, (sfq.Drive(0.3, CLOCK, 0.03), SWITCH), slots=1, time_steps=time_steps
    )
    system, ours = problem.system, problem.evaluate([[1, 1]])
    x = abs(3 * (np.arange(1000) + 0.5) / 1000 / CLOCK / 0.03 - 1.5)
    spline = np.where(x < 0.5, 0.75 - x**2, np.maximum(1.5 - x, 0) ** 2 / 2) * 3 / 0.03
    held = 2 * np.pi * (system.drift + SWITCH.strength * system.controls[1])
    steps = (expm(-1j * (held + 0.15 * v * system.controls[0]) / CLOCK / 1000) for v in spline)
    assert ours.unitary == pytest.approx(product(steps), abs=1e-5)
    options = {"max_step": 0.002, "atol": 1e-11, "rtol": 1e-11, "nsteps": 10**6}
    exported = qutip.propagator(ours.to_qutip(), problem.duration, options=options)
    assert ours.unitary == pytest.approx(exported.full(), abs=1e-5)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_jitter_moves_the_pulses(seed):
    problem = mixed_problem(seed, (KICKS,), repeats=2)
    ours, system = problem.evaluate(random_sequence(problem)), problem.system
    wanted = []
    for delays in np.random.default_rng(4).normal(0, 0.01, (3, 16)):
        waits = [expm(-2j * np.pi * system.drift * delay) for delay in delays]
        steps = [slot(system, [KICKS], [x]) for x in np.tile(ours.sequence, 2)]
        delayed = (wait.conj().T @ step @ wait for wait, step in zip(waits, steps, strict=True))
        wanted.append(infidelity(problem, product(delayed)))
    assert ours.jitter(0.01, samples=3, rng=4) == pytest.approx(wanted)


def spins():
    x, y, z, one = (sfq.gate(name) for name in "XYZI")
    drift = sum(np.kron(p, p) for p in (x, y, z)) / (2 * np.pi)
    return sfq.Hamiltonian(drift, [np.kron(x, one), np.kron(y, one)], range(4), basis="bare")


def test_jumps_cost_what_the_master_equation_says():
    system, jump = spins(), np.kron([[0, 0.01], [0, 0]], np.eye(2))
    drift = qutip.Qobj(2 * np.pi * system.drift)
    ideal, noise = (-2j * drift).expm(), sfq.Noise(jumps=[jump])
    channel = (2 * qutip.liouvillian(drift, [qutip.Qobj(jump)])).expm()
    problem = sfq.Problem(system, SWITCH, ideal.full(), slots=40, noise=noise)
    error = 1 - qutip.average_gate_fidelity(channel, ideal)
    assert problem.evaluate(np.zeros((40, 2))).total_error == pytest.approx(error, rel=0.01)


def test_a_search_makes_a_cnot_of_two_spins():
    line = sfq.Switch(1 / (2 * np.pi), CLOCK)
    problem = sfq.Problem(spins(), line, "CNOT", duration=10)
    rows = sfq.optimize(problem, starts=1, rng=0).sequence
    assert infidelity(problem, product(slot(spins(), [line] * 2, row) for row in rows)) < 5e-3


def test_the_default_keeps_what_the_drift_alone_reaches():
    drift = np.diag(5.0 * np.arange(30))
    drift[29, 29], drift[1, 29], drift[29, 1] = 5, 0.01, 0.01
    system = sfq.Hamiltonian(drift, np.diag(np.arange(30)), [0, 1], basis="bare")
    problem = sfq.Problem(system, SWITCH, "I", duration=25)
    assert problem.basis == (0, 1, 29)
    assert problem.evaluate([0] * 500).final_leakage == pytest.approx(0.5)


def test_frames():
    with pytest.raises(sfq.InputError, match=r"frame: .*drift mixes"):
        sfq.Problem(spins(), SWITCH, "CZ", slots=5, frame="rotating")
    turned = np.kron(sfq.rz(0.3), sfq.rz(1)) @ expm(-2j * np.pi * spins().drift * 5 / CLOCK)
    free = sfq.Problem(spins(), SWITCH, turned, slots=5, frame="free_z")
    assert free.evaluate(np.zeros((5, 2))).infidelity < 1e-10
    unmixed = sfq.Hamiltonian(np.diag([0, 4.3]), sfq.gate("X"), [0, 1], basis="bare")
    assert sfq.Problem(unmixed, KICKS, "I", slots=3, frame="rotating")([0] * 3) < 1e-12


def test_the_refusal_of_a_dressed_basis_names_the_bare():
    with pytest.raises(sfq.InputError, match="basis='bare'"):
        sfq.Hamiltonian(spins().drift, spins().controls, range(4))
    with pytest.raises(sfq.InputError, match="basis: expected one of"):
        sfq.Hamiltonian(spins().drift, spins().controls, range(4), basis="Bare")


def test_the_basis_is_kept_and_tells_problems_apart(tmp_path):
    matrices = [[0, 0.1], [0.1, 3]], sfq.gate("Y"), [0, 1]
    bare = sfq.Problem(
        sfq.Hamiltonian(*matrices, basis="bare"), KICKS, "X", slots=9, noise=sfq.Noise(jitter=1e-4)
    )
    dressed = bare.replace(system=sfq.Hamiltonian(*matrices))
    assert dressed != bare == pickle.loads(pickle.dumps(bare))
    for problem, version in (bare, 4), (dressed, 2):
        for found in sfq.optimize(problem, **PLAIN), sfq.sweep(problem, [9], **PLAIN):
            found.save(path := tmp_path / "saved.json")
            assert json.loads(path.read_text(encoding="utf-8"))["version"] == version
        assert sfq.load(path)[0].problem == problem
    first, again = (sfq.sweep(bare, [9], checkpoint=tmp_path / "log", **PLAIN) for _ in range(2))
    assert first[0].elapsed == again[0].elapsed
    with pytest.raises(sfq.CheckpointError):
        sfq.sweep(dressed, [9], checkpoint=tmp_path / "log", **PLAIN)

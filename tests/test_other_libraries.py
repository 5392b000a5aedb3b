"""Objects of Qiskit, Cirq, QuTiP and scqubits mean what they mean in their own library."""

import pickle
import warnings
from dataclasses import asdict

import cirq
import numpy as np
import pytest
import qutip
import scqubits
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary
from scipy.linalg import expm

import sfqfast as sfq
from cases import random_sequence

KICKS = sfq.Drive(0.05, 25, 0)
DRIFT = SparsePauliOp(["IZ", "ZI"], [-2.5, -2.2])
LINES = [SparsePauliOp("IY"), SparsePauliOp("YI")]


def posed(system, target="I", **options):
    return sfq.Problem(system, KICKS, target, **{"slots": 20} | options)


def flip_of_qubit_zero():
    (circuit := QuantumCircuit(2)).x(0)
    return circuit


@pytest.mark.parametrize("states", [[0, 1, 2, 3], [0, 2, 1, 3], list(np.ndindex(2, 2))])
def test_a_gate_on_a_qiskit_drift_acts_on_the_qubits_that_it_names(states):
    system, (a, b) = sfq.Hamiltonian(DRIFT, LINES, states), cirq.LineQubit.range(2)
    (cnot := QuantumCircuit(2)).cx(0, 1)
    unitary, block = random_unitary(4, seed=1), np.ix_(system.states, system.states)
    for target, wanted in [
        (flip_of_qubit_zero(), flip_of_qubit_zero()),
        (unitary, unitary),
        (cirq.CNOT(a, b), cnot),
        (qutip.gates.cnot(), cnot),
    ]:
        problem = posed(pickle.loads(pickle.dumps(system)), target)
        assert problem.target == pytest.approx(Operator(wanted).data[block])
        assert problem.replace(slots=9).target == pytest.approx(problem.target)
        assert pickle.loads(pickle.dumps(problem)) == problem
    ket = Statevector([0.6, 0.8j, 0, 0])
    assert posed(system, ket).target == pytest.approx(ket.data[list(system.states)])


@pytest.mark.parametrize("states", [[0, 1, 4, 5], [0, 4, 1, 5]])
def test_a_qiskit_gate_on_some_of_the_qubits(states):
    drift = SparsePauliOp(["IIZ", "IZI", "ZII"], [-2.5, -2.2, -2.0])
    system, gate = sfq.Hamiltonian(drift, SparsePauliOp("IIY"), states), random_unitary(4, seed=2)
    whole = Operator(np.eye(8)).compose(gate, qargs=[0, 2]).data
    assert posed(system, gate).target == pytest.approx(whole[np.ix_(states, states)])
    assert posed(system, Statevector.from_label("001")).target[states.index(1)] == 1


def test_what_does_not_state_its_order_is_warned_of():
    system = sfq.Hamiltonian(DRIFT, LINES, range(4))
    plain = sfq.Hamiltonian(DRIFT.to_matrix(), [one.to_matrix() for one in LINES], range(4))
    for call in [
        lambda: posed(system, "X,I"),
        lambda: sfq.gate_set(posed(system, "CZ"), ["CNOT"], starts=1),
        lambda: posed(system, sfq.gate("CNOT")),
        lambda: posed(system, [0, 1, 0, 0]),
        lambda: posed(plain, flip_of_qubit_zero()),
        lambda: posed(plain, "X,I").replace(system=system),
        lambda: posed(system, "CZ", noise=sfq.Noise(jumps=[1e-3 * sfq.gate("Z,I")])),
        lambda: sfq.Hamiltonian(DRIFT, [sfq.gate("Y,I")], range(4)),
        lambda: sfq.Hamiltonian(DRIFT, LINES, [(0, 0), (1, 0)]),
    ]:
        with pytest.warns(sfq.SfqWarning, match="order"):
            call()
    assert posed(sfq.Hamiltonian(DRIFT, LINES, [0, 2, 1, 3]), "X,I").target[0, 2] == 1


def test_jumps_find_their_qubit():
    decay = SparsePauliOp(["IX", "IY"], [0.005, 0.005j])
    noise = sfq.Noise(jumps=[decay])
    by_qutip = sfq.Hamiltonian(qutip.num(2) & qutip.qeye(2), sfq.gate("Y,I"), [0, 2])
    with pytest.warns(sfq.SfqWarning, match="opposite order"):
        reordered = posed(by_qutip, noise=noise, frame="free_z")
    for problem in posed(sfq.Hamiltonian(DRIFT, LINES[0], [0, 1]), noise=noise), reordered:
        assert problem.evaluate([0] * 20).error_budget().jumps == pytest.approx(
            0.8e-4 / 3, rel=1e-3
        )
    for again in reordered.noise, sfq.Noise(**asdict(reordered.noise)):
        assert reordered.replace(noise=again) == reordered


def test_cirq_operators_share_their_qubits():
    qubits = a, b, c = cirq.LineQubit.range(3)
    drift, jump = -2.5 * cirq.Z(c) - 2.2 * cirq.Z(a), 1e-3 * (cirq.X(c) + 1j * cirq.Y(c))
    controls = [cirq.Y(c), cirq.X(b) * cirq.Y(a)]
    system = sfq.Hamiltonian(drift, controls, [(0, 0, 0), (0, 0, 1)])
    ours = system.drift, *system.controls, *posed(system, noise=sfq.Noise(jumps=jump)).noise.jumps
    for matrix, theirs in zip(ours, [drift, *controls, jump], strict=True):
        assert matrix == pytest.approx(theirs.matrix(qubits))
    pair = sfq.Hamiltonian(drift, controls, [0, 4, 1, 5])
    whole = cirq.Circuit(cirq.CNOT(a, c), cirq.I(b)).unitary()
    assert posed(pair, cirq.CNOT(a, c)).target == pytest.approx(whole[np.ix_(*[pair.states] * 2)])
    with pytest.raises(sfq.InputError, match="target: acts on"):
        posed(system, cirq.Circuit(cirq.X(a)))
    with pytest.raises(sfq.InputError, match=r"jumps\[0\]: acts on .*7"):
        posed(system, noise=sfq.Noise(jumps=[cirq.Z(cirq.LineQubit(7))]))


A, C = qutip.destroy(3) & qutip.qeye(2), qutip.qeye(3) & qutip.destroy(2)
MODES = 5 * A.dag() * A - 0.1 * A.dag() ** 2 * A**2 + 7 * C.dag() * C
COUPLED = MODES + 0.1 * (A.dag() * C + C.dag() * A)
SWAPPED = qutip.qeye(2) & qutip.position(3)


def modes(states=(0, 2), drift=MODES, **options):
    return sfq.Hamiltonian(drift, A + A.dag(), states, **options)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sfq.Hamiltonian(MODES, SWAPPED, [0, 2]),
        lambda: sfq.Hamiltonian(MODES.full(), [A + A.dag(), SWAPPED], [0, 2]),
        lambda: sfq.Hamiltonian(MODES.full(), SWAPPED, [0, 2], dims=(3, 2)),
        lambda: modes(dims=(2, 3)),
        lambda: posed(modes(), noise=sfq.Noise(jumps=[1e-3 * SWAPPED])),
        lambda: posed(modes(), qutip.basis([2, 3], [0, 2])),
        lambda: posed(modes(range(6)), qutip.qeye([2, 3])),
    ],
)
def test_parts_in_another_order_are_refused(call):
    with pytest.raises(sfq.InputError, match=r"dims \[2, 3\].*same order"):
        call()


def test_a_ket_with_the_drifts_dims_names_its_own_state():
    assert posed(modes([2, 0, 1, 3, 4, 5]), qutip.basis([3, 2], [0, 1])).target[2] == 1
    assert posed(modes(), qutip.basis(6, 2)).target[1] == 1
    with pytest.warns(sfq.SfqWarning, match="order of `states`"):
        posed(sfq.Hamiltonian(qutip.sigmaz(), qutip.sigmay(), [1, 0]), qutip.basis(2, 0))


def test_a_restricted_space_is_the_whole_where_excitations_are_kept():
    def problem(a, b, target):
        drift = 5 * a.dag() * a + 5.3 * b.dag() * b - 0.1 * a.dag() * a.dag() * a * a
        drift += 0.02 * (a.dag() * b + b.dag() * a)
        system = sfq.Hamiltonian(drift, b.dag() * b, [(1, 1), (0, 0), (2, 0), (0, 1)], basis="bare")
        noise = sfq.Noise(jumps=[a / 100])
        return sfq.Problem(system, sfq.Switch(-0.5, 25), target, slots=60, noise=noise, levels=6)

    whole = qutip.destroy(3) & qutip.qeye(3), qutip.qeye(3) & qutip.destroy(3)
    few = qutip.enr_destroy([3, 3], 2)
    theirs = problem(*whole, qutip.basis([3, 3], [2, 0])).evaluate([1] * 60)
    ours = problem(*few, qutip.enr_fock([3, 3], 2, [2, 0])).evaluate([1] * 60)
    assert ours.total_error == pytest.approx(theirs.total_error)
    assert (ours.to_qutip()(0) * few[0]).shape == (6, 6)
    with pytest.raises(sfq.InputError, match="at most 2 excitations"):
        sfq.Hamiltonian(few[0].dag() * few[0], few[1].dag() * few[1], [(2, 1)], dims=[3, 3])


def test_the_export_takes_the_users_own_operators_or_says_that_it_cannot():
    def exported(basis):
        system = modes(drift=COUPLED, basis=basis)
        return sfq.Problem(system, sfq.Drive(0.05, 25), "I", slots=1).evaluate([0]).to_qutip()(0)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert exported("bare") == 2 * np.pi * COUPLED
    with pytest.warns(sfq.SfqWarning, match="basis='bare'"):
        exported("dressed")


def hilbert_space(kind, signs, monkeypatch):
    """With an eigensolver that gives these signs."""
    solved = kind._esys_calc

    def solver(self, evals_count):
        energies, vectors = solved(self, evals_count)
        return energies, vectors * np.array(signs[:evals_count])

    monkeypatch.setattr(kind, "_esys_calc", solver)
    given = (14, 0.24, 0.2, 20) if kind is scqubits.Transmon else (4, 1, 1, 0.4, 60)
    qubit, cavity = kind(*given, truncated_dim=4), scqubits.Oscillator(7, truncated_dim=2)
    space = scqubits.HilbertSpace([qubit, cavity])
    space.add_interaction(g=0.08, op1=qubit.n_operator, op2=cavity.creation_operator, add_hc=True)
    return space, qubit


@pytest.mark.parametrize("kind", [scqubits.Transmon, scqubits.Fluxonium])
def test_an_eigensolvers_signs_change_nothing(kind):
    figures, ladder = [], qutip.destroy(4) & qutip.qeye(2)
    for signs in [1, 1, 1, 1], [1, -1, 1, -1], [-1, 1, 1, -1]:
        with pytest.MonkeyPatch.context() as monkeypatch:
            space, qubit = hilbert_space(kind, signs, monkeypatch)
            charge = scqubits.identity_wrap(qubit.n_operator, qubit, space.subsystem_list)
            lowering = qutip.Qobj(np.triu(charge.full(), 1), dims=charge.dims)
            noise = sfq.Noise(jumps=[lowering / 100, ladder / 100])
            figures.append([])
            for control in qubit.n_operator, charge, charge.full(), ladder + ladder.dag():
                system = sfq.Hamiltonian(space, [control], [(0, 0), (1, 0)])
                problem = posed(system, "X/2", noise=noise).replace(slots=60)
                ours = problem.evaluate(random_sequence(problem))
                figures[-1].append([ours.infidelity, 1e4 * ours.error_budget().jumps])
    assert np.array(figures) == pytest.approx(np.array([figures[0]] * 3), abs=1e-8)
    assert np.array(figures[0][:3]) == pytest.approx(np.array(figures[0][:1] * 3), abs=1e-8)


@pytest.mark.parametrize("count", [4, 8])
@pytest.mark.parametrize("dims", [None, (9, 2)])
def test_levels_of_one_part_rest_in_the_rotating_frame(count, dims):
    b = qutip.destroy(9) & qutip.qeye(2)
    drift = 4.3 * b.dag() * b - 0.1 * b.dag() ** 2 * b**2 + (qutip.qeye(9) & qutip.num(2))
    system = sfq.Hamiltonian(drift.full(), (b + b.dag()).full(), range(0, 2 * count, 2), dims=dims)
    idle = posed(system, np.eye(count), frame="rotating").evaluate([0] * 20)
    assert idle.gate == pytest.approx(np.eye(count))
    with pytest.warns(sfq.SfqWarning, match="levels of one part"):
        posed(system, np.eye(count), frame="free_z")


def test_plain_matrices_of_two_qubits_keep_their_zz_phase():
    drift, flip = np.diag([0, 0.1, 0.2, 0.5]), sfq.gate("I,X")
    idle = posed(sfq.Hamiltonian(drift, flip, range(4)), "CZ", frame="rotating").evaluate([0] * 20)
    assert idle.gate == pytest.approx(np.diag([1, 1, 1, np.exp(-2j * np.pi * 0.2 * 0.8)]))
    for system, words in [
        (sfq.Hamiltonian(drift, qutip.jmat(1.5, "x"), range(4)), r"dims=\(4, 1\)"),
        (sfq.Hamiltonian(drift, flip, [0, 1, 3, 2], dims=(2, 2)), "order of numpy.kron"),
    ]:
        with pytest.warns(sfq.SfqWarning, match=words):
            posed(system, "CZ", frame="rotating")


def test_rounding_is_taken_but_weak_decay_and_a_missing_adjoint_are_not():
    control = (A + A.dag()).full()
    turn = expm(0.02j * control).astype(np.complex64)
    single = turn @ MODES.full().astype(np.complex64) @ turn.conj().T
    for drift in single, qutip.Qobj(single), 1.01 * single.astype(complex):
        assert sfq.Hamiltonian(drift, control, [0, 2]).drift[2, 2] == pytest.approx(5, rel=0.02)
    for term, words in (-1e-5j * C.dag() * C, "decay belongs"), (1e-5 * A.dag() * C, "adjoint"):
        with pytest.raises(sfq.InputError, match=words):
            modes(drift=MODES + term)


def test_states_far_above_the_ground_are_not_blamed_on_the_units():
    charges = np.arange(-20, 21)
    box = np.diag(1.2 * charges**2) - 6 * (np.eye(41, k=1) + np.eye(41, k=-1)) - np.diag(charges)
    with pytest.warns(sfq.ImprobableValueWarning, match="states: .*basis of charge"):
        sfq.Hamiltonian(box, np.diag(charges), [0, 1])
    with pytest.warns(sfq.ImprobableValueWarning, match="rad/ns"):
        modes(drift=2 * np.pi * MODES)

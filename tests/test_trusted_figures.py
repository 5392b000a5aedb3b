"""Figures and gates that would be wrong without a word."""

import pickle

import cirq
import numpy as np
import pytest
import qiskit
import qiskit.circuit.library
import qiskit.quantum_info
import qutip
import scqubits

import sfqfast as sfq
from cases import PAIR, PLAIN, QUBIT, pose, random_sequence
from twin import Twin

KICKS = sfq.Drive(0.05, 20, 0)


def fluxonium(cutoff=80):
    return scqubits.Fluxonium(EJ=4, EC=1, EL=1, flux=0.5, cutoff=cutoff)


def with_bright_level(levels, bright):
    """A transmon's lowest four levels, dark ones, and one that the ground state reaches."""
    energies, operator = (
        np.cumsum([0, *(5 - 0.25 * np.arange(levels - 1) % 3)]),
        np.zeros((levels,) * 2),
    )
    operator[[0, 1, 2, 0], [1, 2, 3, bright]] = 1, 2**0.5, 3**0.5, 0.3
    return sfq.Qudit(energies, operator + operator.T)


@pytest.mark.parametrize(
    ("coarse", "fine", "name"),
    [
        (fluxonium(10), fluxonium(150), "cutoff=10"),
        (
            scqubits.Transmon(20, 0.2, 0.2, ncut=5),
            scqubits.Transmon(20, 0.2, 0.2, ncut=40),
            "ncut=5",
        ),
    ],
)
def test_a_small_scqubits_cutoff_is_raised_with_a_warning(coarse, fine, name):
    dimension = coarse.hilbertdim()
    with pytest.warns(sfq.TruncationWarning, match=name):
        ours = sfq.Qudit.from_scqubits(coarse)
    assert ours.energies[:6] == pytest.approx(fine.eigenvals(6) - fine.eigenvals(1), abs=1e-4)
    assert len(ours.energies) > dimension == coarse.hilbertdim()


def test_an_eigensolvers_signs_do_not_matter(monkeypatch):
    def flipped(self, evals_count):
        energies, vectors = eigensys(self, evals_count)
        return energies, vectors * np.random.default_rng(0).choice([-1, 1], evals_count)

    eigensys, plain = scqubits.Fluxonium.eigensys, sfq.Qudit.from_scqubits(fluxonium())
    monkeypatch.setattr(scqubits.Fluxonium, "eigensys", flipped)
    assert sfq.Qudit.from_scqubits(fluxonium()).operator == pytest.approx(plain.operator, abs=1e-10)


def test_scqubits_classes_that_cannot_serve_are_named():
    with pytest.raises(sfq.InputError, match=r"nearest is 'n_[12]_operator'"):
        sfq.Qudit.from_scqubits(scqubits.FluxQubit(**scqubits.FluxQubit.default_params()))
    with pytest.raises(sfq.InputError, match="GenericQubit"):
        sfq.Qudit.from_scqubits(scqubits.GenericQubit(E=5), operator="sx_operator")
    for call in lambda: pose(system=fluxonium()), lambda: sfq.CoupledPair(QUBIT, fluxonium(), 0.01):
        with pytest.raises(sfq.InputError, match="from_scqubits"):
            call()


def test_verification_goes_past_dark_levels():
    problem = pose(system=with_bright_level(24, 17), drive=KICKS, slots=200, levels=4)
    ours = problem.evaluate(random_sequence(problem))
    true = Twin(problem, 24).figures(ours.sequence)
    assert abs(true["infidelity"] - ours.infidelity) > 1e-7
    assert ours.verified_infidelity == pytest.approx(true["infidelity"], abs=1e-11)
    assert ours.is_verified
    assert not problem.replace(system=with_bright_level(60, 55)).evaluate(ours.sequence).is_verified


@pytest.mark.parametrize("target", [None, 1e-4])
def test_success_rests_on_the_verified_figure(target):
    problem = pose("X", drive=sfq.Drive(0.2, 21, 0), slots=60, levels=2)
    result = sfq.optimize(problem, starts=1, rng=0, target_infidelity=target)
    assert result.infidelity <= 1e-4
    assert not result.success
    assert "underestimate" in result.message


def test_a_target_that_verification_just_misses_is_searched_again():
    problem = pose(levels=4, slots=480)
    runs = (
        sfq.optimize(problem, method="trust-region", rng=seed, starts=200) for seed in range(20)
    )
    first = next(r for r in runs if 1.001 < r._record.verification.infidelity / r.infidelity < 1.2)
    target = 1.0001 * first.infidelity
    again = sfq.optimize(problem, initial=first, rng=0, target_infidelity=target)
    assert again.success
    assert again.verified_infidelity <= target


def test_default_levels_follow_the_system(tmp_path):
    qudit = sfq.Qudit.from_scqubits(fluxonium())
    fresh, plain = pose(system=qudit), pose()
    sfq.optimize(plain, **PLAIN).save(tmp_path / "r.json")
    for problem in plain, pickle.loads(pickle.dumps(plain)), sfq.load(tmp_path / "r.json").problem:
        assert problem.replace(system=qudit) == fresh
    assert fresh.levels > 12
    assert fresh.replace(system=QUBIT) == plain
    assert pose(levels=6).replace(system=qudit).levels == 6
    assert pose("CZ", sfq.CoupledPair(qudit, QUBIT, 0.002), slots=1).levels == 10


def test_other_libraries_gates_keep_their_qubits():
    circuit, (a, b) = qiskit.QuantumCircuit(2), cirq.LineQubit.range(2)
    circuit.x(0)
    for target, wanted in [
        (qiskit.circuit.library.CXGate(), sfq.gate("CX")),
        (circuit, sfq.gate("X,I")),
        (qiskit.quantum_info.Operator(circuit), sfq.gate("X,I")),
        (qiskit.quantum_info.Pauli("ZX"), sfq.gate("X,Z")),
        (cirq.CNOT, sfq.gate("CX")),
        (cirq.CNOT(b, a), sfq.gate("SWAP") @ sfq.gate("CX") @ sfq.gate("SWAP")),
        (cirq.Circuit(cirq.I(b), cirq.X(a)), sfq.gate("X,I")),
    ]:
        assert pose(target, PAIR, slots=1).target == pytest.approx(wanted)
    assert pose(cirq.X**0.5).target == pytest.approx(sfq.gate("X**0.5"))


def test_a_channel_is_no_gate():
    superoperator = qiskit.quantum_info.SuperOp(qiskit.quantum_info.Pauli("X"))
    for target in qutip.to_super(qutip.sigmax()), superoperator, cirq.depolarize(0.1):
        with pytest.raises(sfq.InputError, match=r"target.*(channel|no unitary)"):
            pose(target, PAIR, slots=1)


@pytest.mark.parametrize(
    ("name", "same"),
    [
        ("X90", "X/2"), ("y-90", "-Y/2"), ("-X90", "-X/2"), ("Xm90", "-X/2"), ("X180", "X"),
        ("X**0.5", "SX"), ("Z^(1/4)", "T"), ("sqrt(Y)", "SY"), ("X**-0.5", "SXdg"),
        ("X/4", "rx(pi/4)"), ("X,I,I", "XII"),
        ("rx(pi/3)dg", "rx(-pi/3)"), ("iSWAP**0.5", "sqrtiSWAP"), ("X90,I", "X/2,I"),
    ],
)  # fmt: skip
def test_gates_as_people_name_them(name, same):
    assert abs(np.vdot(sfq.gate(name), sfq.gate(same))) == pytest.approx(len(sfq.gate(same)))


def test_ordinary_input_is_taken():
    near = pose("I,I", sfq.CoupledPair(QUBIT, sfq.Transmon(4.996, -0.25), 0.01), slots=40, levels=3)
    assert len(near.evaluate(np.zeros((40, 2))).sensitivity("detuning", qubit=0).infidelity) == 41
    assert sfq.Qudit([0, 5 + 1e-16j], [[0, 1], [1 + 1e-7, 0]]).frequency == 5
    with pytest.warns(sfq.ImprobableValueWarning):
        assert sfq.Drive("pi/46", 4 / 41).clock == 4 / 41
    with pytest.raises(sfq.InputError, match=r"f02, give -0\.25"):
        sfq.Transmon(5, 9.75)
    with qutip.CoreOptions(function_coefficient_style="dict"):
        assert pose(slots=2).evaluate("10").to_qutip()(0.002)[0, 1].imag > 1

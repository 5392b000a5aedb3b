"""Circuits that have been laid out on a chip mean the gate that they meant before."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import sfqfast as sfq
from cases import PAIR, PLAIN, QUBIT, pose

qiskit = pytest.importorskip("qiskit")
cirq = pytest.importorskip("cirq")
BASES = [["cx", "sx", "rz"], ["cz", "sx", "x", "rz"], ["ecr", "sx", "x", "rz"]]


def on_a_line(circuit, width, **options):
    line = qiskit.transpiler.CouplingMap.from_line(width)
    options = {"basis_gates": BASES[0], "seed_transpiler": 0, "num_processes": 1} | options
    return qiskit.transpile(circuit, coupling_map=line, **options)


def random_circuit(qubits, rng):
    circuit = qiskit.QuantumCircuit(qubits, global_phase=rng.uniform(0, 6))
    for _ in range(4):
        circuit.unitary(unitary_group.rvs(2, random_state=rng), [int(rng.integers(qubits))])
        if qubits > 1:
            [circuit.cx, circuit.swap, circuit.cz][rng.integers(3)](*rng.permutation(qubits)[:2])
    return circuit


def system_of(qubits):
    if qubits < 3:
        return [QUBIT, PAIR][qubits - 1]
    operator = qiskit.quantum_info.SparsePauliOp
    return sfq.Hamiltonian(
        operator(["IIZ", "IZI", "ZII"], [-2.5, -2.3, -2.15]), [operator("IIY")], range(8)
    )


def target_of(circuit, qubits=2):
    return pose(circuit, system_of(qubits), slots=4).target


@pytest.mark.parametrize("seed", range(24))
def test_a_transpiled_circuit_is_the_same_gate(seed):
    rng, qubits = np.random.default_rng(seed), 1 + seed % 3
    circuit, width = random_circuit(qubits, rng), int(rng.choice([max(qubits, 2), 5, 27]))
    layout = rng.permutation(width)[:qubits].tolist() if rng.random() < 0.7 else None
    options = {"basis_gates": BASES[rng.integers(3)], "optimization_level": seed % 4}
    wanted = target_of(circuit, qubits)
    for transpiled in (
        on_a_line(circuit, width, initial_layout=layout, **options),
        qiskit.transpile(circuit, seed_transpiler=0, num_processes=1, **options),
    ):
        assert abs(np.vdot(wanted, target_of(transpiled, qubits))) == pytest.approx(2**qubits)


def test_a_gate_set_takes_a_transpiled_swap():
    circuit = qiskit.QuantumCircuit(2)
    circuit.swap(0, 1)
    gates = {"mine": on_a_line(circuit, 27, initial_layout=[26, 0])}
    found = sfq.gate_set(pose("CZ", PAIR, slots=4, levels=3), gates, starts=1, **PLAIN)
    assert np.allclose(found["mine"].problem.target, sfq.gate("SWAP"))


def test_a_wide_circuit_is_taken_on_the_qubits_that_it_acts_on():
    wide = qiskit.QuantumCircuit(127)
    wide.cx(90, 4)
    wide.barrier()
    wide.delay(16, range(127))
    line = cirq.LineQubit.range(127)
    padded = cirq.Circuit(cirq.I.on_each(line), cirq.CNOT(line[90], line[4]))
    for circuit in (
        wide,
        on_a_line(wide, 127, basis_gates=[*BASES[0], "delay"]),
        padded,
    ):
        assert np.allclose(target_of(circuit), np.eye(4)[[0, 3, 2, 1]])


def test_what_is_no_gate_of_the_system_is_refused():
    ghz, line = qiskit.QuantumCircuit(40), cirq.LineQubit.range(40)
    ghz.cx(0, range(1, 40))
    for wide in (
        ghz,
        on_a_line(ghz, 40),
        ghz.to_gate(),
        qiskit.quantum_info.Clifford(ghz),
        qiskit.quantum_info.Pauli("X" * 40),
        cirq.Circuit(cirq.H.on_each(line)),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H.on_each(line))),
        cirq.qft(*line),
        cirq.IdentityGate(40),
        cirq.Moment(cirq.X.on_each(line)),
    ):
        with pytest.raises(sfq.InputError, match=r"target: expected a 4x4 .* 40 qubits"):
            target_of(wide)

    circuit = qiskit.QuantumCircuit(2)
    circuit.cz(0, 1)
    dirty = on_a_line(circuit, 5, initial_layout=[0, 1])
    dirty.cx(1, 2)
    with pytest.raises(sfq.InputError, match="ancillas of its layout"):
        target_of(dirty)
    circuit.rx(qiskit.circuit.Parameter("angle"), 0)
    with pytest.raises(sfq.InputError, match="Qiskit cannot give its unitary"):
        target_of(on_a_line(circuit, 5))
    circuit = random_circuit(2, np.random.default_rng(0))
    circuit.measure_all()
    with pytest.raises(sfq.InputError, match=r"Qiskit cannot give its unitary.*measure"):
        target_of(on_a_line(circuit, 5))


def test_a_routed_circuit_of_cirq_is_refused():
    a, b, c = cirq.LineQubit.range(3)
    routed = cirq.Circuit(cirq.SWAP(a, b).with_tags(cirq.RoutingSwapTag()), cirq.CZ(b, c))
    with pytest.raises(sfq.InputError, match="does not keep its layout"):
        target_of(routed, 3)

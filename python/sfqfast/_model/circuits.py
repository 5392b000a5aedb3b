"""Circuits of Qiskit and Cirq, reduced to the qubits of the gate that they mean."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Complexes
from .._errors import InputError
from .layout import is_instance_of, layout_of, library_of

# A circuit may entangle this many qubits at a time, ancillas included.
_MAX_ENTANGLED = 16
# One of its instructions may act on this many qubits.
_MAX_INSTRUCTION_QUBITS = 8
# A qubit counts as disentangled if its second Schmidt coefficient is below this.
_ROUNDING = 1e-10
# Qiskit's instructions that leave their qubits as they are.
_IDLE_INSTRUCTIONS = ("barrier", "delay", "id")


def on_own_qubits(target: Any, size: int, *, may_drop_idle: bool) -> Any:
    """A gate of Qiskit or Cirq without its chip's layout. Any other target comes back as it is.

    It is refused if it has more than `size` states, before any matrix is built. With
    `may_drop_idle`, a circuit that is too wide is taken on the qubits that it acts on.
    """
    library = library_of(target)
    if library == "Cirq":
        return _from_cirq(target, size, may_drop_idle)
    if library == "Qiskit" and is_instance_of(target, "QuantumCircuit"):
        return _from_qiskit(target, size, may_drop_idle)
    if library == "Qiskit" and not is_instance_of(target, "QuantumState"):
        _check_width((2,) * (getattr(target, "num_qubits", None) or 0), size)
    return target


def _check_width(sizes: Sequence[int], size: int) -> None:
    """Refuses parts of too many states. Two qubits are left to the message about the shape."""
    if math.prod(sizes) > max(size, 4):
        raise _wrong_width(len(sizes), len(sizes), size)


def _wrong_width(width: int, acted_on: int, size: int) -> InputError:
    idle = f", of which it acts on {acted_on}" if acted_on < width else ""
    return InputError(
        f"target: expected a {size}x{size} unitary, got a gate of {width} qubits{idle}; "
        "give it on the system's qubits alone"
    )


def _from_cirq(target: Any, size: int, may_drop_idle: bool) -> Any:
    import cirq

    if isinstance(target, cirq.CircuitOperation):
        operations = list(target.mapped_circuit(deep=True).all_operations())
    elif isinstance(target, cirq.AbstractCircuit):
        operations = list(target.all_operations())
    else:
        _check_width(layout_of("target", target).sizes, size)
        return target
    if any(cirq.RoutingSwapTag() in operation.tags for operation in operations):
        raise InputError(
            "target: has been routed, and a circuit of Cirq does not keep its layout; "
            "give the circuit as it was before routing"
        )
    sizes = cirq.qid_shape(target)
    if math.prod(sizes) > size and may_drop_idle:
        idle = cirq.IdentityGate, cirq.WaitGate
        acting = cirq.Circuit(one for one in operations if not isinstance(one.gate, idle))
        if math.prod(acting.qid_shape()) == size:
            return acting
    _check_width(sizes, size)
    return target


def _from_qiskit(circuit: Any, size: int, may_drop_idle: bool) -> Any:
    """The circuit, or the `Operator` on the qubits that it had before it was transpiled."""
    from qiskit import QiskitError
    from qiskit.quantum_info import Operator

    layout = circuit.layout
    if layout is None and 2**circuit.num_qubits <= size:
        return circuit
    steps = [
        (step.operation, [circuit.find_bit(qubit).index for qubit in step.qubits])
        for step in circuit.data
        if step.operation.name not in _IDLE_INSTRUCTIONS
    ]
    # Each of the gate's qubits begins on one of the chip's, and may end on another.
    routes = [(qubit, qubit) for qubit in range(circuit.num_qubits)]
    if layout is not None:
        firsts = layout.initial_index_layout(filter_ancillas=True)
        routes = list(zip(firsts, layout.final_index_layout(filter_ancillas=True), strict=True))
    if 2 ** len(routes) > size:
        touched = {qubit for _, qubits in steps for qubit in qubits}
        acting = [(first, last) for first, last in routes if first in touched or first != last]
        if may_drop_idle and 2 ** len(acting) == size:
            routes = acting
        elif len(routes) > 2:
            raise _wrong_width(len(routes), len(acting), size)

    # Qiskit's qubit 0 is the least significant.
    register = _Register([first for first, _ in routes[::-1]])
    try:
        for operation, qubits in steps:
            register.check_room(qubits)
            register.apply(Operator(operation).data, qubits[::-1])
        phase = np.exp(1j * float(circuit.global_phase))
    except (QiskitError, TypeError) as error:
        raise InputError(f"target: Qiskit cannot give its unitary: {error}") from error
    return Operator(phase * register.gate_on([last for _, last in routes[::-1]]))


class _Register:
    """A chip's state, for each basis state of a gate's qubits. All other qubits begin in |0>.

    Routing may pass through any number of ancillas, but entangles few at a time. So only entangled
    qubits have an axis in the tensor, whose last axis is that of the basis states.
    """

    def __init__(self, qubits: list[int]) -> None:
        self._entangled = list(qubits)
        self._tensor = np.eye(2 ** len(qubits), dtype=complex).reshape(*[2] * len(qubits), -1)
        self._kets: dict[int, Complexes] = {}

    def check_room(self, qubits: list[int]) -> None:
        count = len({*self._entangled, *qubits})
        if count > _MAX_ENTANGLED or len(qubits) > _MAX_INSTRUCTION_QUBITS:
            raise InputError(
                f"target: acts on {count} qubits at once, too many to find its gate; "
                "give the circuit as it was before it had a layout"
            )

    def apply(self, matrix: Complexes, qubits: list[int]) -> None:
        """Applies a gate whose first qubit is the most significant."""
        self._bring_to_front(qubits)
        shape = self._tensor.shape
        self._tensor = (matrix @ self._tensor.reshape(len(matrix), -1)).reshape(shape)
        for qubit in qubits:
            self._bring_to_front([qubit])
            kets, weights, rests = np.linalg.svd(self._tensor.reshape(2, -1), full_matrices=False)
            if weights[1:].sum() < _ROUNDING:
                self._kets[self._entangled.pop(0)] = kets[:, 0]
                self._tensor = weights[0] * rests[0].reshape(self._tensor.shape[1:])

    def gate_on(self, qubits: list[int]) -> Complexes:
        """The matrix that the circuit makes, if its qubits end on these and all others in |0>."""
        self._bring_to_front(qubits)
        size = 2 ** len(qubits)
        ancillas = math.prod(ket[0] for ket in self._kets.values())
        matrix = ancillas * self._tensor.reshape(size, -1, size)[:, 0]
        if not np.allclose(np.linalg.norm(matrix, axis=0), 1, atol=1e-6):
            raise InputError(
                "target: leaves ancillas of its layout outside |0>, so it is no gate on its own "
                "qubits; give the circuit as it was before it was transpiled"
            )
        return np.asarray(matrix)

    def _bring_to_front(self, qubits: list[int]) -> None:
        """Gives these qubits the tensor's first axes."""
        for qubit in qubits:
            if qubit not in self._entangled:
                ket = self._kets.pop(qubit, np.array([1, 0], complex))
                self._tensor = np.multiply.outer(ket, self._tensor)
                self._entangled.insert(0, qubit)
        axes = [self._entangled.index(qubit) for qubit in qubits]
        self._tensor = np.moveaxis(self._tensor, axes, range(len(axes)))
        self._entangled = qubits + [other for other in self._entangled if other not in qubits]

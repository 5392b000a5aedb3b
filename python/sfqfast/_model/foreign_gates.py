"""Gates from Qiskit, Cirq and QuTiP, as matrices with the first qubit most significant."""

from typing import Any

from .._errors import InputError
from .layout import is_instance_of, library_of

# The message for a target that is a channel.
_CHANNEL_MESSAGE = "target: expected a gate, got a superoperator or channel; give its unitary"


def as_matrix(target: Any, *, allow_kets: bool = False) -> Any:
    """The matrix of a gate of Qiskit or Cirq. Any other target comes back as it is.

    No package is imported unless the target is its own.
    """
    library = library_of(target)
    if library == "Qiskit":
        if allow_kets and is_instance_of(target, "Statevector"):
            return target.reverse_qargs().data
        return _from_qiskit(target)
    if library == "Cirq":
        return _from_cirq(target)
    if library == "QuTiP" and getattr(target, "issuper", False):
        raise InputError(_CHANNEL_MESSAGE)
    return target


def _from_qiskit(target: Any) -> Any:
    from qiskit import QiskitError
    from qiskit.quantum_info import Operator

    if is_instance_of(target, "QuantumChannel"):
        raise InputError(_CHANNEL_MESSAGE)
    if is_instance_of(target, "QuantumState"):
        raise InputError("target: expected a gate, got a state; give the gate that prepares it")
    try:
        # Qiskit's qubit 0 is the least significant.
        return Operator(target).reverse_qargs().data
    except (QiskitError, TypeError) as error:
        raise InputError(f"target: Qiskit cannot give its unitary: {error}") from error


def _from_cirq(target: Any) -> Any:
    import cirq

    if not cirq.has_unitary(target):
        raise InputError(f"target: Cirq has no unitary for {target!s:.60}")
    # Within a circuit, an operation's qubits take their own order and not that of its arguments.
    return cirq.unitary(cirq.Circuit(target) if isinstance(target, cirq.Operation) else target)

"""Operators on a whole Hilbert space, from arrays, sparse matrices or other libraries."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError
from .layout import is_instance_of, library_of

# An operator may act on this many states.
MAX_STATES = 1024
# The relative error that a calculation in float32 leaves.
SINGLE_PRECISION = 1e-5
# An operator that is Hermitian to this relative error is accepted without question.
_ROUNDING = 1e-9


def check_size(name: str, size: int) -> None:
    if size > MAX_STATES:
        raise InputError(
            f"{name}: has {size:,} states, and the limit is {MAX_STATES:,}; "
            "keep fewer levels of each part, in that part's eigenbasis"
        )


def as_operator(name: str, value: Any, size: int | None = None) -> Complexes:
    """A read-only square matrix."""
    if getattr(value, "issuper", False):
        raise InputError(f"{name}: expected an operator, got a superoperator")
    if type(value).__name__ == "QobjEvo":
        raise InputError(f"{name}: expected a constant operator; a line gives it its timing")
    if (library := library_of(value)) in ("Qiskit", "Cirq"):
        value = _qiskit_matrix(name, value) if library == "Qiskit" else _cirq_matrix(name, value)
    # Check the size before a sparse matrix is made dense.
    check_size(name, max(getattr(value, "shape", ()), default=0))
    matrix = check.array(name, value.toarray() if hasattr(value, "toarray") else value, "biufc")
    if matrix.ndim != 2 or matrix.shape != (size or len(matrix),) * 2 or matrix.size == 0:
        what = "a square matrix" if size is None else f"{size}x{size}, as the drift is"
        raise InputError(f"{name}: expected {what}, got shape {matrix.shape}")
    check_size(name, len(matrix))
    return _frozen(matrix)


def as_hermitian(name: str, value: object) -> Complexes:
    """The operator's Hermitian part, read-only. It is refused if the rest is more than rounding."""
    matrix = as_operator(name, value)
    defect = abs(matrix - matrix.conj().T)
    largest = abs(matrix).max()
    if defect.max() > _ROUNDING * largest:
        row, column = np.unravel_index(defect.argmax(), defect.shape)
        # Weak decay, or a weak coupling without its adjoint, can be as small as the rounding of
        # float32. Decay shows as rates of one sign, and a missing adjoint as an exact zero.
        decay_rates = np.linalg.eigvalsh(1j * (matrix - matrix.conj().T))
        is_decay = min(decay_rates[-1], -decay_rates[0]) < 1e-3 * defect.max()
        is_one_sided = matrix[row, column] * matrix[column, row] == 0
        is_single_precision = (matrix.astype(np.complex64) == matrix).all()
        is_rounding = is_single_precision or not (is_decay or is_one_sided)
        if not is_rounding or defect.max() > SINGLE_PRECISION * largest:
            remedy = "decay belongs in Noise(jumps=...)" if is_decay else "add each term's adjoint"
            raise InputError(
                f"{name}: not Hermitian, as element [{row}, {column}] differs from the conjugate "
                f"of [{column}, {row}] by {defect.max():.3g}; {remedy}"
            )
    return _frozen((matrix + matrix.conj().T) / 2)


def as_list(name: str, value: Any) -> list[Any]:
    """A list of operators, from several or from one alone."""
    if isinstance(value, list | tuple) and (not value or _is_operator(value[0])):
        return list(value)
    if isinstance(value, np.ndarray) and value.ndim == 3:
        return list(value)
    if _is_operator(value):
        return [value]
    raise check.expected(name, "a list of operators", value)


def digest(matrices: Iterable[Complexes]) -> bytes:
    """What stands for the matrices when they are compared or hashed."""
    return b"".join(hashlib.blake2b(matrix.tobytes()).digest() for matrix in matrices)


def _is_operator(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], list | tuple | np.ndarray)
    return callable(value) or bool(library_of(value)) or len(getattr(value, "shape", ())) == 2


def _qiskit_matrix(name: str, value: Any) -> Any:
    """The checked operator, which NumPy can read as a matrix in Qiskit's own order."""
    if type(value).__name__ == "SparseObservable":
        raise InputError(
            f"{name}: Qiskit gives no matrix of a SparseObservable; give a SparsePauliOp"
        )
    if is_instance_of(value, "QuantumChannel"):
        raise InputError(f"{name}: expected an operator, got a superoperator or channel")
    check_size(name, 2 ** (getattr(value, "num_qubits", None) or 0))
    return value


def _cirq_matrix(name: str, value: Any) -> Any:
    """The operator's matrix on the qubits that it touches, in their sorted order."""
    import cirq

    if isinstance(value, cirq.PauliSum | cirq.PauliString):
        check_size(name, 2 ** len(value.qubits))
        if not cirq.is_parameterized(value):
            return value.matrix(sorted(value.qubits))
    raise InputError(
        f"{name}: expected Cirq's PauliSum or PauliString without symbols, got {value!s:.60}; "
        "give its matrix on all the qubits"
    )


def _frozen(matrix: Any) -> Complexes:
    # Adding zero turns -0.0 into 0.0.
    copy: Complexes = np.array(matrix, complex, order="C") + 0
    copy.flags.writeable = False
    return copy

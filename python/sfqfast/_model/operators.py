"""Operators on a whole Hilbert space, from arrays, sparse matrices or QuTiP."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError

MOST_STATES = 1024
_ROUNDING = 1e-9


def check_size(name: str, size: int) -> None:
    if size > MOST_STATES:
        raise InputError(
            f"{name}: has {size:,} states, and the limit is {MOST_STATES:,}; "
            "keep fewer levels of each part, in that part's eigenbasis"
        )


def as_operator(name: str, value: Any, size: int | None = None) -> Complexes:
    """A read-only square matrix."""
    if getattr(value, "issuper", False):
        raise InputError(f"{name}: expected an operator, got a superoperator")
    if type(value).__name__ == "QobjEvo":
        raise InputError(f"{name}: expected a constant operator; a line gives it its timing")
    # Before a sparse matrix is made dense.
    check_size(name, max(getattr(value, "shape", ()), default=0))
    matrix = check.array(name, value.toarray() if hasattr(value, "toarray") else value, "biufc")
    if matrix.ndim != 2 or matrix.shape != (size or len(matrix),) * 2 or matrix.size == 0:
        what = "a square matrix" if size is None else f"{size}x{size}, as the drift is"
        raise InputError(f"{name}: expected {what}, got shape {matrix.shape}")
    check_size(name, len(matrix))
    return _frozen(matrix)


def as_hermitian(name: str, value: object, size: int | None = None) -> Complexes:
    matrix = as_operator(name, value, size)
    defect = abs(matrix - matrix.conj().T)
    if defect.max() > _ROUNDING * abs(matrix).max():
        row, column = np.unravel_index(defect.argmax(), defect.shape)
        raise InputError(
            f"{name}: not Hermitian, as element [{row}, {column}] differs from the conjugate of "
            f"[{column}, {row}] by {defect.max():.3g}; decay belongs in Noise(jumps=...)"
        )
    return _frozen((matrix + matrix.conj().T) / 2)


def as_list(name: str, value: Any) -> list[Any]:
    """Operators, of which one may be given alone."""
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
    return callable(value) or len(getattr(value, "shape", ())) == 2


def _frozen(matrix: Any) -> Complexes:
    # Adding zero turns -0.0 into 0.0.
    copy: Complexes = np.array(matrix, complex, order="C") + 0
    copy.flags.writeable = False
    return copy

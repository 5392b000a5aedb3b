"""Target gates: by name, by angle or as a matrix."""

import re
from functools import reduce
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError, warn
from .angles import parse_angle
from .foreign_gates import as_matrix
from .hamiltonian import Hamiltonian, space_of
from .layout import check_same_parts, layout_of
from .qubit_order import on_states, warn_if_ambiguous
from .systems import System

# Entries typed to three or four digits are this close to unitary.
_TYPING_ERROR = 2e-3
_LONGEST_NAME = 200
_PAULIS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


def _rotation(axis: str, angle: float | str) -> Complexes:
    half = parse_angle("angle", angle) / 2
    return np.asarray(np.cos(half) * np.eye(2) - 1j * np.sin(half) * np.array(_PAULIS[axis]))


def rx(angle: float | str) -> Complexes:
    """exp(-i angle X / 2), with the angle in radians."""
    return _rotation("X", angle)


def ry(angle: float | str) -> Complexes:
    """exp(-i angle Y / 2), with the angle in radians. One pulse is `ry(-tip_angle)`."""
    return _rotation("Y", angle)


def rz(angle: float | str) -> Complexes:
    """exp(-i angle Z / 2), with the angle in radians."""
    return _rotation("Z", angle)


def _exchange(same: complex, swapped: complex) -> list[list[complex]]:
    return [[1, 0, 0, 0], [0, same, swapped, 0], [0, swapped, same, 0], [0, 0, 0, 1]]


_CNOT = np.eye(4)[[0, 1, 3, 2]]
_NAMED: dict[str, object] = {
    "I": np.eye(2),
    **_PAULIS,
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "S": np.diag([1, 1j]),
    "T": np.diag([1, np.exp(0.25j * np.pi)]),
    **{f"{axis}/2": _rotation(axis, np.pi / 2) for axis in _PAULIS},
    **{f"-{axis}/2": _rotation(axis, -np.pi / 2) for axis in _PAULIS},
    **{f"S{axis}": np.exp(0.25j * np.pi) * _rotation(axis, np.pi / 2) for axis in "XY"},
    "CZ": np.diag([1, 1, 1, -1]),
    "CNOT": _CNOT,
    "CX": _CNOT,
    "SWAP": _exchange(0, 1),
    "ISWAP": _exchange(0, 1j),
    "SQRTISWAP": _exchange(0.5**0.5, 0.5**0.5 * 1j),
    "CCZ": np.diag([1, 1, 1, 1, 1, 1, 1, -1]),
    "CCX": np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]],
}


def gate(name: str) -> Complexes:
    """The matrix of a named gate, in either case.

    One qubit: `I X Y Z H S T SX SY`, the half turns `X/2 -X/2 Y/2 -Y/2 Z/2 -Z/2`, and
    `rx(pi/3)`, `ry(...)`, `rz(...)`. Two qubits: `CZ CNOT CX SWAP iSWAP sqrtiSWAP`. Three: `CCZ
    CCX`. Commas join gates on different qubits, as in `X,I` or `CZ,I`. The suffix `dg` inverts a
    gate, as in `Sdg`. `X90` and `X-90` are turns in degrees, and `X**0.5` and `sqrtX` are powers.
    """
    key = re.sub(r"[\s_]", "", check.instance("target", name, str)).upper()
    if len(key) > _LONGEST_NAME:
        raise check.expected("target", f"a name of at most {_LONGEST_NAME} characters", name)
    if key in _NAMED:
        return np.array(_NAMED[key], complex)
    if len(parts := re.split("[,⊗]", key)) in (2, 3) or re.fullmatch("[IXYZHST]{2}|[IXYZ]{3}", key):
        factors: list[Any] = [gate(part) for part in (parts if len(parts) > 1 else key)]
        return np.asarray(reduce(np.kron, factors), complex)
    if match := re.fullmatch(r"R([XYZ])\(([^()]*)\)", key):
        return _rotation(match[1], parse_angle("target", match[2]))
    if match := re.fullmatch(r"([+-]?)([XYZ])(?:/([1-9]\d*)|([M+-]?)(\d{2,3}(?:\.\d+)?))", key):
        sign, axis, divisor, inner_sign, degrees = match.groups()
        angle = np.pi / int(divisor) if divisor else np.radians(float(degrees))
        return _rotation(axis, -angle if (sign == "-") != (inner_sign in ("-", "M")) else angle)
    if match := re.fullmatch(r"(.+)(?:\*\*|\^)\(?([+-]?[\d./]+)\)?", key):
        return _power(gate(match[1]), parse_angle("target", match[2]))
    if match := re.fullmatch("(.+?)(?:DG|†)", key):
        return gate(match[1]).conj().T
    if match := re.fullmatch(r"(?:SQRT|√)(?:\((.+)\)|(.+))", key):
        return _power(gate(match[1] or match[2]), 0.5)
    hint = f"the nearest is {check.nearest_name(key, _NAMED)!r}"
    raise check.expected("target", "a gate such as 'H', 'Y/2', 'rx(pi/3)' or 'CZ'", name, hint)


def _power(matrix: Complexes, exponent: float) -> Complexes:
    """With the eigenvalues' angles above -pi, up to pi: so X**0.5 is SX."""
    values, vectors = np.linalg.eig(matrix)
    angles = np.angle(values)
    angles[angles < -np.pi + 1e-9] = np.pi
    return np.asarray((vectors * np.exp(1j * exponent * angles)) @ np.linalg.inv(vectors))


def as_target(target: object, system: System, size: int, *, is_new: bool = True) -> Complexes:
    """A unitary on the `size` essential states or, on a `Hamiltonian`, a ket among them.

    Only a target that `is_new` to the system is doubted for the order of its qubits.
    """
    if not isinstance(system, Hamiltonian):
        return as_unitary(target, size)
    given = gate(target) if isinstance(target, str) else as_matrix(target, allow_kets=True)
    given = check.array("target", given, "biufc")
    own, space, states = layout_of("target", target), space_of(system), list(system.states)
    if given.shape in ((given.size,), (given.size, 1)) and given.shape != (size, size):
        array = _checked_ket(given.ravel().astype(complex), system)
        # Where every state is essential, only a ket's dims say that it is of the whole space.
        if len(array) == len(system.drift) and (len(array) > size or own.has_parts):
            states = list(range(len(array)))
            check_same_parts("target", own, space)
        elif own.library and len(array) == len(system.drift) and (array != array[states]).any():
            warn(
                "target: its amplitudes are taken in the order of `states`, and not of the drift; "
                "give a plain list if that is meant"
            )
    else:
        array = as_unitary(given, size)
    array = on_states(array, own, space, states)
    if is_new and not own.has_parts:
        warn_if_ambiguous(array, space, states, is_named=isinstance(target, str))
    if states != list(system.states):
        array = _essential_part(array, system)
    array.flags.writeable = False
    return array


def _checked_ket(ket: Complexes, system: Hamiltonian) -> Complexes:
    essential, size = len(system.states), len(system.drift)
    if len(ket) not in (essential, size):
        what = f"a ket of the {essential} essential states, or of all {size}"
        raise InputError(f"target: expected {what}, got {len(ket)} amplitudes")
    if abs((norm := np.linalg.norm(ket)) - 1) > _TYPING_ERROR:
        raise InputError(f"target: expected a ket of norm 1, got a norm of {norm:.6g}")
    return ket / norm if abs(norm - 1) > 1e-14 else ket


def _essential_part(ket: Complexes, system: Hamiltonian) -> Complexes:
    outside = np.setdiff1d(np.flatnonzero(abs(ket) > 1e-9), system.states)
    if len(outside):
        raise InputError(f"target: has a share of state {outside[0]}; add that to `states`")
    return ket[list(system.states)]


def as_unitary(target: object, size: int) -> Complexes:
    """The target as a read-only matrix, made exactly unitary if it was typed to a few digits."""
    matrix_like = gate(target) if isinstance(target, str) else as_matrix(target)
    given = check.array("target", matrix_like, "biufc")
    if given.size > 1 and given.size in given.shape:
        raise InputError(
            f"target: expected a {size}x{size} unitary, got a state vector of shape {given.shape}; "
            "give the gate that prepares the state, or pose the system as a Hamiltonian"
        )
    if given.shape != (size, size):
        hint = {
            (2, 2): "; name a gate for each qubit, as in 'X,I', or use numpy.kron",
            (4, 4): "; a two-qubit gate needs a CoupledPair, and guard levels are left out",
        }.get(given.shape if size in (2, 4, 8) else (), "")
        raise InputError(f"target: expected a {size}x{size} unitary, got shape {given.shape}{hint}")
    matrix = np.array(given, complex, order="C")
    left, values, right = np.linalg.svd(matrix)
    if (error := abs(values - 1).max()) > _TYPING_ERROR:
        hint = ""
        if 0 < values[0] < (1 + _TYPING_ERROR) * values[-1]:
            hint = f"; divide it by {values[0]:.6g}"
        elif np.allclose(matrix, matrix.conj().T):
            hint = "; it is Hermitian, like an observable or a density matrix, but no gate"
        raise InputError(f"target: not unitary, as a singular value is {error:.3g} from 1{hint}")
    if error > 1e-14:
        matrix = left @ right
    matrix.flags.writeable = False
    return matrix

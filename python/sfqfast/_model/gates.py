"""Target gates: by name, by angle or as a matrix."""

import re
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError, warn
from .angles import parse_angle
from .circuits import on_own_qubits
from .foreign_gates import as_matrix
from .hamiltonian import Hamiltonian, space_of
from .layout import check_same_parts, layout_of
from .qubit_order import on_states, warn_if_ambiguous
from .systems import System

# Entries typed to three or four digits are this close to unitary.
_TYPING_ERROR = 2e-3
# A target that is this close to unitary, or to a norm of 1, is left as it is.
_ROUNDING = 1e-14
# A gate's name may have this many characters.
_MAX_NAME_LENGTH = 200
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


def _exchange(stay: complex, swap: complex) -> list[list[complex]]:
    """The gate in which |01> and |10> stay or swap with these amplitudes."""
    return [[1, 0, 0, 0], [0, stay, swap, 0], [0, swap, stay, 0], [0, 0, 0, 1]]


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
    if len(key) > _MAX_NAME_LENGTH:
        raise check.expected("target", f"a name of at most {_MAX_NAME_LENGTH} characters", name)
    if key in _NAMED:
        return np.array(_NAMED[key], complex)
    # A product, as in X,I or XI.
    names = re.split("[,⊗]", key)
    if re.fullmatch("[IXYZHST]{2}|[IXYZ]{3}", key):
        names = list(key)
    if len(names) in (2, 3):
        factors: list[Any] = [gate(factor_name) for factor_name in names]
        return np.asarray(reduce(np.kron, factors), complex)
    if match := re.fullmatch(r"R([XYZ])\(([^()]*)\)", key):
        return _rotation(match[1], parse_angle("target", match[2]))
    # A fraction of pi, as in -X/4, or degrees, as in X90, X-90 and XM90.
    if match := re.fullmatch(r"([+-]?)([XYZ])(?:/([1-9]\d*)|([M+-]?)(\d{2,3}(?:\.\d+)?))", key):
        sign, axis, divisor, inner_sign, degrees = match.groups()
        angle = np.pi / int(divisor) if divisor else np.radians(float(degrees))
        is_negative = (sign == "-") != (inner_sign in ("-", "M"))
        return _rotation(axis, -angle if is_negative else angle)
    if match := re.fullmatch(r"(.+)(?:\*\*|\^)\(?([+-]?[\d./]+)\)?", key):
        return _power(gate(match[1]), parse_angle("target", match[2]))
    if match := re.fullmatch("(.+?)(?:DG|†)", key):
        return gate(match[1]).conj().T
    if match := re.fullmatch(r"(?:SQRT|√)(?:\((.+)\)|(.+))", key):
        return _power(gate(match[1] or match[2]), 0.5)
    hint = f"the nearest is {check.nearest_name(key, _NAMED)!r}"
    raise check.expected("target", "a gate such as 'H', 'Y/2', 'rx(pi/3)' or 'CZ'", name, hint)


def _power(matrix: Complexes, exponent: float) -> Complexes:
    """The principal power, with the eigenvalues' angles in (-pi, pi]. So X**0.5 is SX."""
    values, vectors = np.linalg.eig(matrix)
    angles = np.angle(values)
    angles[angles < -np.pi + 1e-9] = np.pi
    return np.asarray((vectors * np.exp(1j * exponent * angles)) @ np.linalg.inv(vectors))


def as_target(target: object, system: System, essential: int, *, is_new: bool = True) -> Complexes:
    """A unitary on so many essential states or, on a `Hamiltonian`, a ket among them.

    Only a target that `is_new` to the system may bring a warning about the order of its qubits.
    """
    # A Hamiltonian may have more parts than qubits, so there an idle qubit may stand for a part.
    target = on_own_qubits(target, essential, may_drop_idle=not isinstance(system, Hamiltonian))
    if not isinstance(system, Hamiltonian):
        return as_unitary(target, essential)
    entries = _entries(target, allow_kets=True)
    layout, space = layout_of("target", target), space_of(system)
    # These are the bare states to which the target's indices refer.
    states = list(system.states)
    is_column = entries.shape in ((entries.size,), (entries.size, 1))
    if is_column and entries.shape != (essential, essential):
        array = _checked_ket(entries.ravel().astype(complex), system)
        has_every_state = len(array) == len(system.drift)
        # Where every state is essential, only a ket's dims say that it is of the whole space.
        if has_every_state and (len(array) > essential or layout.has_parts):
            states = list(range(len(array)))
            check_same_parts("target", layout, space)
        elif has_every_state and layout.library and (array != array[states]).any():
            warn(
                "target: its amplitudes are taken in the order of `states`, and not of the drift; "
                "give a plain list if that is meant"
            )
    else:
        array = as_unitary(entries, essential)
    array = on_states(array, layout, space, states)
    if is_new and not layout.has_parts:
        warn_if_ambiguous(array, space, states, is_named=isinstance(target, str))
    if states != list(system.states):
        array = _essential_part(array, system)
    array.flags.writeable = False
    return array


def _entries(target: object, *, allow_kets: bool) -> NDArray[Any]:
    """The finite numbers of a target in any of its forms."""
    numbers = gate(target) if isinstance(target, str) else as_matrix(target, allow_kets=allow_kets)
    return check.array("target", numbers, "biufc")


def _checked_ket(ket: Complexes, system: Hamiltonian) -> Complexes:
    essential, dimension = len(system.states), len(system.drift)
    if len(ket) not in (essential, dimension):
        what = f"a ket of the {essential} essential states, or of all {dimension}"
        raise InputError(f"target: expected {what}, got {len(ket)} amplitudes")
    if abs((norm := np.linalg.norm(ket)) - 1) > _TYPING_ERROR:
        raise InputError(f"target: expected a ket of norm 1, got a norm of {norm:.6g}")
    return ket / norm if abs(norm - 1) > _ROUNDING else ket


def _essential_part(ket: Complexes, system: Hamiltonian) -> Complexes:
    outside = np.setdiff1d(np.flatnonzero(abs(ket) > 1e-9), system.states)
    if len(outside):
        raise InputError(f"target: has a share of state {outside[0]}; add that to `states`")
    return ket[list(system.states)]


def as_unitary(target: object, size: int) -> Complexes:
    """The target as a read-only matrix, made exactly unitary if it was typed to a few digits."""
    entries = _entries(target, allow_kets=False)
    shape = entries.shape
    if entries.size > 1 and entries.size in shape:
        raise InputError(
            f"target: expected a {size}x{size} unitary, got a state vector of shape {shape}; "
            "give the gate that prepares the state, or pose the system as a Hamiltonian"
        )
    if shape != (size, size):
        hints = {
            (2, 2): "; name a gate for each qubit, as in 'X,I', or use numpy.kron",
            (4, 4): "; a two-qubit gate needs a CoupledPair, and guard levels are left out",
        }
        hint = hints.get(shape, "") if size in (2, 4, 8) else ""
        raise InputError(f"target: expected a {size}x{size} unitary, got shape {shape}{hint}")
    matrix = np.array(entries, complex, order="C")
    left, singular_values, right = np.linalg.svd(matrix)
    if (error := abs(singular_values - 1).max()) > _TYPING_ERROR:
        hint = ""
        if 0 < singular_values[0] < (1 + _TYPING_ERROR) * singular_values[-1]:
            hint = f"; divide it by {singular_values[0]:.6g}"
        elif np.allclose(matrix, matrix.conj().T):
            hint = "; it is Hermitian, like an observable or a density matrix, but no gate"
        raise InputError(f"target: not unitary, as a singular value is {error:.3g} from 1{hint}")
    if error > _ROUNDING:
        matrix = left @ right
    matrix.flags.writeable = False
    return matrix

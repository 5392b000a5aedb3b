"""A problem as plain data and back: a TOML file's table, or the one inside a saved result."""

import inspect
import itertools
import math
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError
from .._formats.documents import Document, field
from .._model.drive import Drive
from .._model.hamiltonian import Hamiltonian
from .._model.noise import Noise
from .._model.operators import MOST_STATES
from .._model.pair import CoupledPair
from .._model.qubits import Qubit, Qudit, Transmon
from .._model.spread import Spread
from .._model.switch import Line, Switch
from .._model.systems import System, qubits_of
from .problem import Problem, arguments_of, with_presumed_defaults

T = TypeVar("T")
_SYSTEMS: tuple[Callable[..., System], ...] = (
    Hamiltonian,
    CoupledPair,
    Qudit,
    Transmon.from_circuit,
    Transmon,
)
_CAPACITANCE = "coupling_capacitance"
# What version 2 added to the parts. At these values they are left out, as version 1 has it.
_ADDED: dict[type, Document] = {
    Transmon: {"model": "duffing", "offset_charge": 0.25},
    Drive: {"shape": "spline"},
    Spread: {"offset_charge": 0.0},
}


def table_of(problem: Problem) -> Document:
    given, drive = arguments_of(problem), problem.drive
    table = given | {
        "system": system_table(problem.system),
        "drive": [_part(one) for one in drive] if isinstance(drive, tuple) else _part(drive),
        "guard_weights": list(problem.guard_weights),
        "spread": None if problem.spread is None else _part(problem.spread),
        "noise": None if problem.noise is None else noise_table(problem.noise),
    }
    if not isinstance(given["target"], str):
        table["target"] = _matrix_table(problem.target)
    return {key: value for key, value in table.items() if value is not None}


def version_of(table: object) -> int:
    """The lowest format version that holds a problem's table, or a part of one."""
    if isinstance(table, list):
        return max((version_of(part) for part in table if isinstance(part, dict)), default=1)
    if not isinstance(table, dict):
        return 1
    new_keys = {"noise", "drift"}.union(*_ADDED.values())
    if new_keys & table.keys() or table.get("frame") == "virtual_z":
        return 2
    return max(map(version_of, table.values()), default=1)


def _part(part: Transmon | Line | Spread) -> Document:
    absent = _ADDED.get(type(part), {})
    table = {key: value for key, value in asdict(part).items() if absent.get(key) != value}
    if isinstance(table.get("shape"), tuple):
        table["shape"] = [list(row) for row in table["shape"]]
    return table


def noise_table(noise: Noise) -> Document:
    table = {key: value for key, value in asdict(noise).items() if value}
    for key, value in table.items():
        if key == "jumps":
            table[key] = [_sparse_table(jump) for jump in value]
        elif isinstance(value, tuple):
            # JSON has no infinity.
            table[key] = [None if time == math.inf else time for time in value]
    return table


def system_table(system: System) -> Document:
    if isinstance(system, CoupledPair):
        a, b = system_table(system.a), system_table(system.b)
        return {"a": a, "b": b, "coupling": system.coupling}
    if isinstance(system, Hamiltonian):
        return {
            "drift": _sparse_table(system.drift),
            "controls": [_sparse_table(control) for control in system.controls],
            "states": list(system.states),
            "dims": list(system.dims),
        }
    if isinstance(system, Qudit):
        return {"energies": system.energies.tolist(), "operator": _matrix_table(system.operator)}
    return _part(system)


def _matrix_table(matrix: Complexes) -> Document:
    # Adding zero turns -0.0 into 0.0, so that equal problems have equal text.
    return {"real": (matrix.real + 0).tolist(), "imag": (matrix.imag + 0).tolist()}


def _sparse_table(matrix: Complexes) -> Document:
    rows, columns = np.nonzero(matrix)
    parts = rows, columns, matrix[rows, columns].real, matrix[rows, columns].imag
    entries = zip(*(part.tolist() for part in parts), strict=True)
    return {"size": len(matrix), "entries": [list(entry) for entry in entries]}


def problem_from(table: object) -> Problem:
    @cache
    def system() -> Any:
        return _system(field(table, "system"))

    def drive(value: object) -> Any:
        return _drives(value, () if isinstance(system(), Hamiltonian) else qubits_of(system()))

    def spread(value: object) -> Spread:
        return _construct(Spread, "spread", value)

    def noise(value: object) -> Noise:
        return _construct(Noise, "noise", value, jumps=_matrices)

    return _construct(
        Problem,
        "",
        table,
        system=lambda _: system(),
        drive=drive,
        target=_matrix,
        spread=spread,
        noise=noise,
    )


def stored_problem_from(table: object) -> Problem:
    """From a table that `table_of` made, which spells out every default."""
    return with_presumed_defaults(problem_from(table))


def _drives(value: object, qubits: tuple[Qubit, ...]) -> Line | list[Line]:
    """A coupling capacitance may stand in for a tip angle, which then depends on the qubit."""
    tables = value if isinstance(value, list) else [value]
    if not any(isinstance(table, dict) and _CAPACITANCE in table for table in tables):
        drives = [_line(table) for table in tables]
        return drives if isinstance(value, list) else drives[0]
    if not qubits:
        raise InputError(f"drive.{_CAPACITANCE}: needs a transmon; give the tip_angle")
    if len(tables) not in (1, len(qubits)):
        raise InputError(f"drive: expected one table, or one for each of the {len(qubits)} qubits")
    drives = []
    for table, qubit in zip(itertools.cycle(tables), qubits):
        keys = dict(check.instance("drive", table, dict))
        if _CAPACITANCE in keys:
            if "tip_angle" in keys or not isinstance(qubit, Transmon):
                raise InputError(f"drive.{_CAPACITANCE}: needs a transmon, and no tip_angle")
            keys["tip_angle"] = qubit.tip_angle(keys.pop(_CAPACITANCE))
        drives.append(_construct(Drive, "drive", keys))
    return drives


def _line(table: object) -> Line:
    is_switch = isinstance(table, dict) and "strength" in table
    kind: Callable[..., Line] = Switch if is_switch else Drive
    return _construct(kind, "drive", table)


def _system(table: object, name: str = "system") -> Any:
    table = check.instance(name, table, dict)
    keys = set(table)
    kind = max(reversed(_SYSTEMS), key=lambda kind: len(keys & _required(kind)))
    if kind == Transmon.from_circuit and table.get("model") == "cosine":
        table = {key: value for key, value in table.items() if key != "model"}
    qubits = {key: lambda value, key=key: _system(value, f"{name}.{key}") for key in "ab"}
    return _construct(
        kind, name, table, operator=_matrix, drift=_matrix, controls=_matrices, **qubits
    )


def _matrices(value: object) -> Any:
    return [_matrix(one) for one in value] if isinstance(value, list) else _matrix(value)


def _sparse_matrix(table: Document) -> Complexes:
    check.known_keys("key", table, ("size", "entries"))
    size = check.whole("size", field(table, "size"), 1, MOST_STATES)
    entries = check.array("entries", table["entries"] or np.zeros((0, 4)))
    if entries.shape[1:] != (4,) or not np.isin(entries[:, :2], range(size)).all():
        what = f"rows of a row and a column below {size}, a real part and an imaginary part"
        raise check.expected("entries", what, table["entries"])
    if len(np.unique(entries[:, :2], axis=0)) < len(entries):
        raise InputError("entries: an element is given twice")
    matrix = np.zeros((size, size), complex)
    matrix[tuple(entries[:, :2].T.astype(int))] = entries[:, 2] + 1j * entries[:, 3]
    return matrix


def _matrix(value: object) -> Any:
    if not isinstance(value, dict):
        return value
    if "entries" in value:
        return _sparse_matrix(value)
    check.known_keys("key", value, ("real", "imag"))
    real, imag = (check.array(part, value.get(part, 0)) for part in ("real", "imag"))
    if real.shape != imag.shape and len(value) == 2:
        raise InputError(f"real and imag: expected one shape, got {real.shape} and {imag.shape}")
    return real + 1j * imag


def _parameters(kind: Callable[..., object]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(kind).parameters)


def _required(kind: Callable[..., object]) -> set[str]:
    return {key for key, one in _parameters(kind).items() if one.default is one.empty}


def _construct(
    kind: Callable[..., T], name: str, table: object, **readers: Callable[..., Any]
) -> T:
    if not isinstance(table, dict):
        raise check.expected(name or "problem", "a table of keys", table)
    prefix, parameters = f"{name}." if name else "", _parameters(kind)
    known = [prefix + key for key in parameters]
    if unknown := [prefix + key for key in table if key not in parameters]:
        # A key is often right, but under the wrong heading.
        homes = {"system": Transmon, "drive": Drive, "noise": Noise}
        elsewhere = {
            key: f"{home}.{key}" for home, part in homes.items() for key in _parameters(part)
        }
        elsewhere |= {key: key for key in _parameters(Problem)}
        place = elsewhere.get(unknown[0].removeprefix(prefix))
        if place == unknown[0]:
            raise InputError(f"{place}: does not apply to a {kind.__qualname__.partition('.')[0]}")
        if place:
            where = repr(place) if "." in place else f"{place!r}, above the first [heading]"
            raise InputError(f"unknown key {unknown[0]!r}; the nearest is {where}")
        check.known_keys("key", unknown, known)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in table:
            raise InputError(f"{prefix}{key}: is missing")
    return kind(**{k: readers[k](value) if k in readers else value for k, value in table.items()})

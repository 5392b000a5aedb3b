"""A problem from plain data: a TOML file's table, or the one inside a saved result."""

import inspect
import itertools
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError, already_warned
from .._formats.documents import Document, field
from .._model.drive import Drive
from .._model.hamiltonian import Hamiltonian
from .._model.neighbours import Neighbour
from .._model.noise import Noise
from .._model.operators import MAX_STATES
from .._model.pair import CoupledPair
from .._model.qubits import Qubit, Qudit, Transmon
from .._model.spread import Spread
from .._model.switch import Line, Switch
from .._model.systems import System, qubits_of
from .._simulation.posing import with_presumed_defaults
from .._simulation.simulation import Simulation
from .._simulation.table import chosen_table_of
from .problem import Problem

T = TypeVar("T")
# A system's table goes to the constructor whose required arguments it has the most of.
_SYSTEMS: tuple[Callable[..., System], ...] = (
    Hamiltonian,
    CoupledPair,
    Qudit,
    Transmon.from_circuit,
    Transmon,
)
_CAPACITANCE = "coupling_capacitance"
# The keys that only a measured pair has. Version 7 of a problem file added them.
_MEASURED_KEYS = ("measured", "zz")
MEASURED_WITH_NEIGHBOURS = (
    "does not go with neighbours, which shift what is measured; give the bare values of all the "
    "qubits, or let `sfqfast chip --couplings` work them out from the measured ones"
)
"""Why a problem that has neighbours takes no measured values."""
NO_GATE: Document = {"target": "rz(0)", "slots": 1}
"""The target and the length that stand in where a qubit is measured for no gate in particular."""


class _UnknownKeyError(InputError):
    """A key that its table cannot have."""


def stated_table(simulation: Simulation) -> Document:
    """The table of what was chosen, without a target or a length that only stands in."""
    table = chosen_table_of(simulation)
    return {key: value for key, value in table.items() if NO_GATE.get(key) != value}


def check_keys(table: Document) -> None:
    """Raises for a key that is misspelt or misplaced, in a table that may lack its gate."""
    try:
        with already_warned():
            problem_from(NO_GATE | table)
    except _UnknownKeyError:
        raise
    except InputError:
        # The stand-ins do not suit every system.
        return


def problem_from(table: object) -> Problem:
    @cache
    def system() -> Any:
        return _system(field(table, "system"))

    def drive(value: object) -> Any:
        return _drives(value, () if isinstance(system(), Hamiltonian) else qubits_of(system()))

    def neighbours(value: object) -> list[Neighbour]:
        tables = value if isinstance(value, list) else [value]
        stated = field(table, "system")
        if tables and isinstance(stated, dict) and is_measured(stated):
            key = "zz" if "zz" in stated else "measured"
            raise InputError(f"system.{key}: {MEASURED_WITH_NEIGHBOURS}")
        return [_neighbour(one, f"neighbours[{index}]") for index, one in enumerate(tables)]

    return _construct(
        Problem,
        "",
        table,
        system=lambda _: system(),
        drive=drive,
        target=_matrix,
        spread=partial(_construct, Spread, "spread"),
        noise=partial(_construct, Noise, "noise", jumps=_matrices),
        neighbours=neighbours,
    )


def stored_simulation(table: object) -> Simulation:
    """The simulation in a table that `table_of` made, which spells out every default."""
    return with_presumed_defaults(problem_from(table)._simulation)


def _drives(value: object, qubits: tuple[Qubit, ...]) -> Line | list[Line]:
    """The lines in one table or several. A coupling capacitance may stand in for a tip angle."""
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
    if kind is CoupledPair:
        kind = CoupledPair.from_measured if is_measured(table) else kind
        table = {key: value for key, value in table.items() if key != "measured"}
    qubits = {key: lambda value, key=key: _system(value, f"{name}.{key}") for key in "ab"}
    return _construct(
        kind, name, table, operator=_matrix, drift=_matrix, controls=_matrices, **qubits
    )


def _neighbour(table: object, name: str) -> Neighbour:
    """The neighbour in a table. Every error names it, since a file may have several."""
    if not isinstance(table, dict):
        raise check.expected(name, "a table of qubit, coupling and of", table)
    qubit_keys = {
        key for kind in (Transmon, Transmon.from_circuit, Qudit) for key in _parameters(kind)
    }
    for key in table:
        if key in _MEASURED_KEYS:
            raise InputError(f"{name}.{key}: {MEASURED_WITH_NEIGHBOURS}")
        if key in qubit_keys:
            raise _UnknownKeyError(
                f"unknown key '{name}.{key}'; the nearest is '{name}.qubit.{key}'"
            )
    try:
        return _construct(Neighbour, name, table, qubit=partial(_system, name=f"{name}.qubit"))
    except InputError as error:
        if name in str(error):
            raise
        raise InputError(f"{name}: {error}") from error


def is_measured(pair: Document) -> bool:
    """Whether a pair's table holds dressed qubits. It does if it says so, or if it has a ZZ."""
    measured = check.flag("system.measured", pair.get("measured", "zz" in pair))
    if "zz" in pair and not measured:
        raise InputError("system.zz: is for measured qubits, and `measured` is false")
    return measured


def _matrices(value: object) -> Any:
    return [_matrix(one) for one in value] if isinstance(value, list) else _matrix(value)


def _sparse_matrix(table: Document) -> Complexes:
    check.known_keys("key", table, ("size", "entries"))
    size = check.whole("size", field(table, "size"), 1, MAX_STATES)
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
    return {
        key for key, parameter in _parameters(kind).items() if parameter.default is parameter.empty
    }


def _construct(
    kind: Callable[..., T], name: str, table: object, **readers: Callable[..., Any]
) -> T:
    """Calls `kind` with the table's keys. `readers` convert the values of some keys first."""
    if not isinstance(table, dict):
        raise check.expected(name or "problem", "a table of keys", table)
    prefix, parameters = f"{name}." if name else "", _parameters(kind)
    known = [prefix + key for key in parameters]
    if {"a", "b"} <= parameters.keys():
        known += [prefix + key for key in _MEASURED_KEYS]
    if unknown := [prefix + key for key in table if key not in parameters]:
        # A key is often right, but under the wrong heading.
        homes = {"system": Transmon, "drive": Drive, "noise": Noise}
        elsewhere = {
            key: f"{home}.{key}" for home, part in homes.items() for key in _parameters(part)
        }
        elsewhere |= {key: f"system.{key}" for key in _MEASURED_KEYS}
        elsewhere |= {key: key for key in _parameters(Problem)}
        if name.startswith("neighbours") and name.endswith(".qubit"):
            elsewhere |= {key: name.removesuffix("qubit") + key for key in ("coupling", "of")}
        place = elsewhere.get(unknown[0].removeprefix(prefix))
        if place == unknown[0]:
            raise InputError(f"{place}: does not apply to a {kind.__qualname__.partition('.')[0]}")
        if place:
            where = repr(place) if "." in place else f"{place!r}, above the first [heading]"
        else:
            where = repr(check.nearest_name(unknown[0], known))
        raise _UnknownKeyError(f"unknown key {unknown[0]!r}; the nearest is {where}")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in table:
            raise InputError(f"{prefix}{key}: is missing")
    return kind(**{k: readers[k](value) if k in readers else value for k, value in table.items()})

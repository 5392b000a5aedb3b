"""A problem as plain data, with the keys of a problem file."""

import math
from dataclasses import asdict

import numpy as np

from .._checks import Complexes
from .._formats.documents import Document
from .._model.drive import Drive
from .._model.hamiltonian import Hamiltonian
from .._model.neighbours import Neighbour
from .._model.noise import Noise
from .._model.pair import CoupledPair
from .._model.qubits import Qudit, Transmon
from .._model.spread import Spread
from .._model.switch import Line, Switch
from .._model.systems import System
from .simulation import Simulation

# The keys that format version 2 added. At these values they are left out, as version 1 has it.
_VERSION_2_DEFAULTS: dict[type, Document] = {
    Transmon: {"model": "duffing", "offset_charge": 0.25},
    Drive: {"shape": "spline"},
    Spread: {"offset_charge": 0.0},
}
# The format version that added a Hamiltonian's `basis`.
_BASIS_VERSION = 4
# The format version that added the lines' rules.
RULES_VERSION = 5
# The keys of those rules. At these values they are left out.
_RULE_DEFAULTS: dict[type, Document] = {
    Drive: {"min_gap": 0.0},
    Switch: {"rise_time": 0.0, "min_dwell": 0.0, "max_toggles": None},
}
# The format version that added neighbours, and a `pulse_error` for each qubit.
NEIGHBOURS_VERSION = 8


def table_of(simulation: Simulation) -> Document:
    arguments = simulation.arguments
    drive, spread, noise = arguments["drive"], simulation.spread, simulation.noise
    table = arguments | {
        "system": system_table(simulation.device.system),
        "drive": list(map(_fields_table, drive))
        if isinstance(drive, tuple)
        else _fields_table(drive),
        "target": simulation.goal.name or _matrix_table(simulation.goal.target),
        "guard_weights": list(simulation.guard_weights),
        "spread": spread and _fields_table(spread),
        "noise": noise and noise_table(noise),
        "neighbours": list(map(_neighbour_table, simulation.device.neighbours)) or None,
    }
    return {key: value for key, value in table.items() if value is not None}


def chosen_table_of(simulation: Simulation) -> Document:
    """The table without what was left to its default, so that a changed one takes the new."""
    return {
        key: value for key, value in table_of(simulation).items() if key not in simulation.defaulted
    }


def version_of(table: object) -> int:
    """The lowest format version that holds a problem's table, or a part of one."""
    if isinstance(table, list):
        return max((version_of(part) for part in table if isinstance(part, dict)), default=1)
    if not isinstance(table, dict):
        return 1
    if "neighbours" in table or isinstance(table.get("pulse_error"), list):
        return NEIGHBOURS_VERSION
    if any(table.keys() & keys for keys in _RULE_DEFAULTS.values()):
        return RULES_VERSION
    version_2_keys = {"noise", "drift"}.union(*_VERSION_2_DEFAULTS.values())
    if "basis" in table:
        version = _BASIS_VERSION
    elif version_2_keys & table.keys() or table.get("frame") == "virtual_z":
        version = 2
    else:
        version = 1
    return max([version, *map(version_of, table.values())])


def _fields_table(record: Transmon | Line | Spread) -> Document:
    """The record's fields, without those of later format versions that have their defaults."""
    omitted = _VERSION_2_DEFAULTS.get(type(record), {}) | _RULE_DEFAULTS.get(type(record), {})
    table = {key: value for key, value in asdict(record).items() if omitted.get(key) != value}
    if isinstance(table.get("shape"), tuple):
        table["shape"] = [list(row) for row in table["shape"]]
    return table


def _neighbour_table(neighbour: Neighbour) -> Document:
    coupling, of = (np.array(value).tolist() for value in (neighbour.coupling, neighbour.of))
    return {"qubit": system_table(neighbour.qubit), "coupling": coupling, "of": of}


def noise_table(noise: Noise) -> Document:
    table = {key: value for key, value in asdict(noise).items() if value}
    for key, value in table.items():
        if key == "jumps":
            table[key] = [sparse_table(jump) for jump in value]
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
            "drift": sparse_table(system.drift),
            "controls": [sparse_table(control) for control in system.controls],
            "states": list(system.states),
            "dims": list(system.dims),
        } | ({"basis": "bare"} if system.basis == "bare" else {})
    if isinstance(system, Qudit):
        return {"energies": system.energies.tolist(), "operator": _matrix_table(system.operator)}
    return _fields_table(system)


def _matrix_table(matrix: Complexes) -> Document:
    # Adding zero turns -0.0 into 0.0, so that equal problems have equal text.
    return {"real": (matrix.real + 0).tolist(), "imag": (matrix.imag + 0).tolist()}


def sparse_table(matrix: Complexes) -> Document:
    rows, columns = np.nonzero(matrix)
    values = matrix[rows, columns]
    entries = zip(
        rows.tolist(), columns.tolist(), values.real.tolist(), values.imag.tolist(), strict=True
    )
    return {"size": len(matrix), "entries": [list(entry) for entry in entries]}

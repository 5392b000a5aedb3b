"""A problem as plain data, with the keys of a problem file."""

import math
from dataclasses import asdict

import numpy as np

from .._checks import Complexes
from .._formats.documents import Document
from .._model.drive import Drive
from .._model.hamiltonian import Hamiltonian
from .._model.noise import Noise
from .._model.pair import CoupledPair
from .._model.qubits import Qudit, Transmon
from .._model.spread import Spread
from .._model.switch import Line, Switch
from .._model.systems import System
from .simulation import Simulation

# What version 2 added to the parts. At these values they are left out, as version 1 has it.
_ADDED: dict[type, Document] = {
    Transmon: {"model": "duffing", "offset_charge": 0.25},
    Drive: {"shape": "spline"},
    Spread: {"offset_charge": 0.0},
}
RULES_VERSION = 5
# What that version added to the lines, likewise.
_RULES: dict[type, Document] = {
    Drive: {"min_gap": 0.0},
    Switch: {"rise_time": 0.0, "min_dwell": 0.0, "max_toggles": None},
}


def table_of(simulation: Simulation) -> Document:
    given = simulation.arguments
    drive, spread, noise = given["drive"], simulation.spread, simulation.noise
    table = given | {
        "system": system_table(simulation.device.system),
        "drive": [_part(one) for one in drive] if isinstance(drive, tuple) else _part(drive),
        "target": simulation.goal.name or _matrix_table(simulation.goal.target),
        "guard_weights": list(simulation.guard_weights),
        "spread": spread and _part(spread),
        "noise": noise and noise_table(noise),
    }
    return {key: value for key, value in table.items() if value is not None}


def chosen_table_of(simulation: Simulation) -> Document:
    """Without what was left to its default, so that a changed table takes the new default."""
    return {
        key: value for key, value in table_of(simulation).items() if key not in simulation.defaulted
    }


def version_of(table: object) -> int:
    """The lowest format version that holds a problem's table, or a part of one."""
    if isinstance(table, list):
        return max((version_of(part) for part in table if isinstance(part, dict)), default=1)
    if not isinstance(table, dict):
        return 1
    if any(table.keys() & keys for keys in _RULES.values()):
        return RULES_VERSION
    new_keys = {"noise", "drift"}.union(*_ADDED.values())
    own = 2 if new_keys & table.keys() or table.get("frame") == "virtual_z" else 1
    return max([4 if "basis" in table else own, *map(version_of, table.values())])


def _part(part: Transmon | Line | Spread) -> Document:
    absent = _ADDED.get(type(part), {}) | _RULES.get(type(part), {})
    table = {key: value for key, value in asdict(part).items() if absent.get(key) != value}
    if isinstance(table.get("shape"), tuple):
        table["shape"] = [list(row) for row in table["shape"]]
    return table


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
    return _part(system)


def _matrix_table(matrix: Complexes) -> Document:
    # Adding zero turns -0.0 into 0.0, so that equal problems have equal text.
    return {"real": (matrix.real + 0).tolist(), "imag": (matrix.imag + 0).tolist()}


def sparse_table(matrix: Complexes) -> Document:
    rows, columns = np.nonzero(matrix)
    parts = rows, columns, matrix[rows, columns].real, matrix[rows, columns].imag
    entries = zip(*(part.tolist() for part in parts), strict=True)
    return {"size": len(matrix), "entries": [list(entry) for entry in entries]}

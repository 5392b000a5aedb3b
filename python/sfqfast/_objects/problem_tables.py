"""A problem as plain data and back: a TOML file's table, or the one inside a saved result."""

import inspect
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError
from .._formats.documents import Document
from .._model.drive import Drive
from .._model.pair import CoupledPair
from .._model.qubits import Qudit, Transmon
from .._model.spread import Spread
from .._model.systems import System
from .problem import Problem, arguments_of

T = TypeVar("T")
_SYSTEMS = (CoupledPair, Qudit, Transmon)


def table_of(problem: Problem) -> Document:
    given, drive = arguments_of(problem), problem.drive
    table = given | {
        "system": _system_table(problem.system),
        "drive": [asdict(one) for one in drive] if isinstance(drive, tuple) else asdict(drive),
        "guard_weights": list(problem.guard_weights),
        "spread": None if problem.spread is None else asdict(problem.spread),
    }
    if not isinstance(given["target"], str):
        table["target"] = _matrix_table(problem.target)
    return {key: value for key, value in table.items() if value is not None}


def _system_table(system: System) -> Document:
    if isinstance(system, CoupledPair):
        a, b = _system_table(system.a), _system_table(system.b)
        return {"a": a, "b": b, "coupling": system.coupling}
    if isinstance(system, Qudit):
        return {"energies": system.energies.tolist(), "operator": _matrix_table(system.operator)}
    return asdict(system)


def _matrix_table(matrix: Complexes) -> Document:
    # Adding zero turns -0.0 into 0.0, so that equal problems have equal text.
    return {"real": (matrix.real + 0).tolist(), "imag": (matrix.imag + 0).tolist()}


def problem_from(table: object) -> Problem:
    def drive(value: object) -> Any:
        if isinstance(value, list):
            return [_construct(Drive, "drive", one) for one in value]
        return _construct(Drive, "drive", value)

    def spread(value: object) -> Spread:
        return _construct(Spread, "spread", value)

    return _construct(
        Problem, "", table, system=_system, drive=drive, target=_matrix, spread=spread
    )


def _system(table: object, name: str = "system") -> Any:
    keys = set(check.instance(name, table, dict))
    kind = max(reversed(_SYSTEMS), key=lambda kind: len(keys & set(_parameters(kind))))
    qubits = {key: lambda value, key=key: _system(value, f"{name}.{key}") for key in "ab"}
    return _construct(kind, name, table, operator=_matrix, **qubits)


def _matrix(value: object) -> Any:
    if not isinstance(value, dict):
        return value
    check.known_keys("key", value, ("real", "imag"))
    real, imag = (check.array(part, value.get(part, 0)) for part in ("real", "imag"))
    if real.shape != imag.shape and len(value) == 2:
        raise InputError(f"real and imag: expected one shape, got {real.shape} and {imag.shape}")
    return real + 1j * imag


def _parameters(kind: Callable[..., object]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(kind).parameters)


def _construct(
    kind: Callable[..., T], name: str, table: object, **readers: Callable[..., Any]
) -> T:
    if not isinstance(table, dict):
        raise check.expected(name or "problem", "a table of keys", table)
    prefix, parameters = f"{name}." if name else "", _parameters(kind)
    known = [prefix + key for key in parameters]
    if unknown := [prefix + key for key in table if key not in parameters]:
        # A key is often right, but under the wrong heading.
        homes = {"system": Transmon, "drive": Drive}
        elsewhere = {
            key: f"{home}.{key}" for home, part in homes.items() for key in _parameters(part)
        }
        elsewhere |= {key: key for key in _parameters(Problem)}
        if place := elsewhere.get(unknown[0].removeprefix(prefix)):
            where = repr(place) if "." in place else f"{place!r}, above the first [heading]"
            raise InputError(f"unknown key {unknown[0]!r}; the nearest is {where}")
        check.known_keys("key", unknown, known)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in table:
            raise InputError(f"{prefix}{key}: is missing")
    return kind(**{k: readers[k](value) if k in readers else value for k, value in table.items()})

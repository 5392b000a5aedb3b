"""A problem from a table: a TOML file's, or the one inside a saved result."""

import inspect
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from .. import _checks as check
from .._errors import FileFormatError, InputError
from .._model.drive import Drive
from .._model.pair import CoupledPair
from .._model.qubits import Qudit, Transmon
from .._model.spread import Spread
from .._problem.problem import Problem
from .disk import PathLike, as_path, read_text
from .documents import VERSION, Document

T = TypeVar("T")
_SYSTEMS = (CoupledPair, Qudit, Transmon)


def read_problem(path: PathLike) -> Problem:
    """The problem in a TOML file, whose keys are the arguments of `Problem` and its parts."""
    file = as_path("path", path)
    with blamed_on(file):
        return problem_from(read_table(file))


def read_table(path: Path) -> Document:
    with blamed_on(path):
        table = tomllib.loads(read_text(path))
        check_version(table.pop("version", 1))
        return table


def check_version(version: object) -> None:
    if check.whole("version", version, 1, 10**9) > VERSION:
        raise InputError(
            f"has format version {version}, and this release reads up to {VERSION}; upgrade sfqfast"
        )


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Names the file in any error about its content."""
    try:
        yield
    except FileFormatError:
        raise
    except (ValueError, RecursionError) as error:
        raise FileFormatError(f"{path}: {error}") from error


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

"""Versioned documents: JSON for results, sweeps and gate sets, and TOML for problems."""

import json
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .. import _checks as check
from .. import _core
from .._errors import InputError
from .disk import PathLike, blamed_on, read_text, write_atomically

NEWEST_VERSION, _NEWEST_PROBLEM_VERSION = 4, 4
RESULT, SWEEP, EVALUATION = "sfqfast-result", "sfqfast-sweep", "sfqfast-evaluation"
GATE_SET, FIT = "sfqfast-gate-set", "sfqfast-fit"
Document = dict[str, Any]


def header(kind: str, version: int = 1) -> Document:
    """A document takes the lowest version that can hold it, so that older releases read it."""
    return {"format": kind, "version": version, "sfqfast": _core.VERSION}


def check_version(version: object, newest: int = NEWEST_VERSION) -> None:
    if check.whole("version", version, 1, 10**9) > newest:
        raise InputError(
            f"has format version {version}, and this release reads up to {newest}; upgrade sfqfast"
        )


def field(record: object, key: str) -> Any:
    if not isinstance(record, dict) or key not in record:
        raise InputError(f"{key}: is missing")
    return record[key]


def to_json(document: Document) -> str:
    """One line for each key, and for each result of a sweep or a gate set."""

    def text(key: str, value: Any) -> str:
        if key == "results":
            return "[\n" + ",\n".join(f"    {text('', one)}" for one in value) + "\n  ]"
        return json.dumps(value, allow_nan=False)

    return "{\n" + ",\n".join(f'  "{k}": {text(k, v)}' for k, v in document.items()) + "\n}\n"


def from_json(text: str, kinds: Collection[str]) -> Document:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"is not a saved result or sweep, or is cut short: {error}") from error
    if isinstance(document, dict) and document.get("format") == GATE_SET and GATE_SET not in kinds:
        raise InputError("holds a gate set, not one sequence; load() it, and save or export a gate")
    if not isinstance(document, dict) or str(document.get("format")) not in kinds:
        raise InputError(
            f'is not a saved result or sweep: its "format" is not {" or ".join(kinds)}'
        )
    check_version(field(document, "version"))
    return document


def save(path: PathLike, document: Document) -> None:
    write_atomically(path, to_json(document))


def read_toml(path: Path) -> Document:
    with blamed_on(path):
        table = tomllib.loads(read_text(path))
        check_version(table.pop("version", 1), _NEWEST_PROBLEM_VERSION)
        return table

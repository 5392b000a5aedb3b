"""Versioned documents: JSON for results, sweeps, gate sets and fits, and TOML for problems."""

import json
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .. import _checks as check
from .. import _core
from .._errors import InputError
from .disk import PathLike, blamed_on, read_text, write_atomically

NEWEST_VERSION, _NEWEST_PROBLEM_VERSION = 5, 5
RESULT, SWEEP, EVALUATION = "sfqfast-result", "sfqfast-sweep", "sfqfast-evaluation"
GATE_SET, FIT, EXPERIMENTS = "sfqfast-gate-set", "sfqfast-fit", "sfqfast-experiments"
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


def to_toml(table: Document, comment: str) -> str:
    """Each table at the top gets a heading, and those within it are inline."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(lines(value)) + "}"
        # A number, a string, or a list of those is written alike in JSON.
        return json.dumps(value, allow_nan=False, ensure_ascii=False)

    def lines(part: Document) -> list[str]:
        return [f"{key} = {text(value)}" for key, value in part.items()]

    parts = {key: value for key, value in table.items() if isinstance(value, dict)}
    top = {key: value for key, value in table.items() if key not in parts}
    blocks = [[f"# {line}" for line in comment.splitlines()], lines(top)]
    blocks += [[f"[{name}]", *lines(part)] for name, part in parts.items()]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def from_json(text: str, kinds: Collection[str]) -> Document:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"is not a saved result or sweep, or is cut short: {error}") from error
    if isinstance(document, dict) and document.get("format") == GATE_SET and GATE_SET not in kinds:
        raise InputError("holds a gate set, not one sequence; load() it, and save or export a gate")
    if isinstance(document, dict) and document.get("format") == FIT and FIT not in kinds:
        raise InputError("holds a fit, and no gate; load() it, or draw it with `sfqfast plot`")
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

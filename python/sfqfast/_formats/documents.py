"""Versioned documents: JSON for results, sweeps, gate sets and fits, and TOML for problems."""

import json
import tomllib
from collections.abc import Collection
from typing import Any

from .. import _checks as check
from .. import _core
from .._errors import InputError
from .disk import PathLike, write_atomically

# The highest format version of a JSON document or a TOML problem file that this release reads.
NEWEST_VERSION = 8

# The `format` of a saved `Result`.
RESULT = "sfqfast-result"
# The `format` of a saved `Sweep`.
SWEEP = "sfqfast-sweep"
# The `format` of what `evaluate --json` prints.
EVALUATION = "sfqfast-evaluation"
# The `format` of a saved `GateSet`.
GATE_SET = "sfqfast-gate-set"
# The `format` of a saved `Fit`.
FIT = "sfqfast-fit"
# The `format` of the record in a folder of experiments.
EXPERIMENTS = "sfqfast-experiments"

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
    """JSON with one line for each key, and for each result of a sweep or a gate set."""

    def text(key: str, value: Any) -> str:
        if key == "results":
            return "[\n" + ",\n".join(f"    {text('', result)}" for result in value) + "\n  ]"
        return json.dumps(value, allow_nan=False)

    lines = [f'  "{key}": {text(key, value)}' for key, value in document.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def to_toml(table: Document, comment: str) -> str:
    """TOML in which each top-level table gets a heading, and the tables within it are inline."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(lines(value)) + "}"
        # A number, a string, or a list of those is written alike in JSON.
        return json.dumps(value, allow_nan=False, ensure_ascii=False)

    def lines(subtable: Document) -> list[str]:
        return [f"{key} = {text(value)}" for key, value in subtable.items()]

    subtables = {key: value for key, value in table.items() if isinstance(value, dict)}
    top_level = {key: value for key, value in table.items() if key not in subtables}
    paragraphs = [[f"# {line}" for line in comment.splitlines()], lines(top_level)]
    paragraphs += [[f"[{name}]", *lines(subtable)] for name, subtable in subtables.items()]
    return "\n\n".join("\n".join(paragraph) for paragraph in paragraphs) + "\n"


def from_json(text: str, kinds: Collection[str]) -> Document:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"is not a saved result or sweep, or is cut short: {error}") from error
    kind = str(document.get("format")) if isinstance(document, dict) else None
    if kind == GATE_SET and kind not in kinds:
        raise InputError("holds a gate set, not one sequence; load() it, and save or export a gate")
    if kind == FIT and kind not in kinds:
        raise InputError(
            "holds a fit, and no gate; give it as the problem, load() it, or draw it with "
            "`sfqfast plot`"
        )
    if not isinstance(document, dict) or kind not in kinds:
        raise InputError(
            f'is not a saved result or sweep: its "format" is not {" or ".join(kinds)}'
        )
    check_version(field(document, "version"))
    return document


def save(path: PathLike, document: Document) -> None:
    write_atomically(path, to_json(document))


def from_toml(text: str) -> Document:
    table = tomllib.loads(text)
    check_version(table.pop("version", 1))
    return table

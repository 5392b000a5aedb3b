"""The table in which a bench writes down its counts, as spreadsheets save it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import _checks as check
from .._errors import InputError
from .disk import blamed_on
from .exports import csv_table
from .spreadsheet import Row, decimal_marks, is_missing, is_summary, number, plain, read_sheet

_MAX_ROWS = 10_000
_HEADINGS = {
    "name": "name|experiment",
    "zeros": "zeros|zeroes|((counts?|read|n) ?)?0",
    "ones": "ones|((counts?|read|n) ?)?1",
    "file": "file",
    "slots": "slots",
    "pulses": "pulses",
    "duration": "duration( ns)?",
}
_NEEDED = ("name", "zeros", "ones")


class Listed(NamedTuple):
    """What the table says of an experiment before it is run."""

    file: str
    slots: int
    pulses: int
    duration_ns: float


def empty_table(experiments: Mapping[str, Listed]) -> str:
    rows = (
        [name, *one[:-1], f"{one.duration_ns:.4f}", "", ""] for name, one in experiments.items()
    )
    return csv_table([["name", *Listed._fields, "zeros", "ones"], *rows])


def read_counts(path: Path, experiments: Mapping[str, Listed]) -> dict[str, tuple[int, int]]:
    """By name, for the experiments that were run: how often each read 0, and how often 1."""
    with blamed_on(path):
        sheet = read_sheet(path, lambda cells: len(_places(cells)), _MAX_ROWS)
        places = _places(sheet.header.cells) if sheet else {}
        if not sheet or (lacking := [name for name in _NEEDED if name not in places]):
            which = f"; it lacks {lacking[0]!r}" if sheet else ""
            raise InputError(f"expected a header with the columns name, zeros and ones{which}")
        _check_header(sheet.header)
        rows = [row for row in sheet.rows if _is_of_an_experiment(row, places, experiments)]
        numeric = [place for name, place in places.items() if name not in ("name", "file")]
        marks = decimal_marks([row.cell(place) for row in rows for place in numeric])
        found: dict[str, tuple[int, int]] = {}
        lines: dict[str, int] = {}
        for row in rows:
            name = _name(row, places["name"], experiments)
            try:
                if (first := lines.setdefault(name, row.line)) != row.line:
                    raise InputError(f"is on line {first} too; add its counts up in one row")
                _check_width(row, sheet.header)
                _check_unchanged(row, places, experiments[name])
                if any(counts := _counts(row, places, marks)):
                    found[name] = counts
            except InputError as error:
                raise InputError(f"line {row.line} ({name}): {error}") from error
        if not found:
            raise InputError("has no counts yet; fill in the columns zeros and ones")
        return found


def _columns(cells: Sequence[str]) -> list[tuple[str, int]]:
    return [
        (name, place)
        for place, cell in enumerate(cells)
        for name, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, plain(cell))
    ]


def _places(cells: Sequence[str]) -> dict[str, int]:
    return dict(_columns(cells))


def _check_header(header: Row) -> None:
    names = [name for name, _ in _columns(header.cells)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"line {header.line}: has {names.count(twice[0])} columns for {twice[0]}")


def _is_of_an_experiment(row: Row, places: Mapping[str, int], known: Mapping[str, Listed]) -> bool:
    """A comment, a total or a note below the table is not, and a row with counts otherwise is."""
    name = row.cell(places["name"])
    if name.lower() in known:
        return True
    has_counts = any(not is_missing(row.cell(places[column])) for column in _NEEDED[1:])
    return has_counts and not row.is_comment and not is_summary(name or row.cells[0])


def _name(row: Row, place: int, known: Mapping[str, Listed]) -> str:
    if (name := row.cell(place).lower()) not in known:
        raise InputError(
            f"line {row.line}: unknown experiment {row.cell(place)[:40]!r}; the nearest is "
            f"{check.nearest_name(name, known)!r}"
        )
    return name


def _check_width(row: Row, header: Row) -> None:
    beyond = Row(row.line, row.cells[len(header.cells) :])
    if beyond.has_number:
        raise InputError(
            f"has {len(row.cells)} cells, and the header {len(header.cells)}; a number with a "
            "comma in it needs quotes"
        )


def _check_unchanged(row: Row, places: Mapping[str, int], listed: Listed) -> None:
    """As when a spreadsheet has sorted some of the columns alone."""
    for column in "file", "slots", "pulses":
        cell = row.cell(places[column]) if column in places else ""
        written = getattr(listed, column)
        readings = [cell.lower(), *(number(cell, mark) for mark in ".,")]
        if not is_missing(cell) and written not in readings:
            raise InputError(
                f"{column}: is {cell[:40]!r}, but the experiment was written with {written!r}; "
                "the sequence or the row has been edited"
            )


def _counts(row: Row, places: Mapping[str, int], marks: str) -> tuple[int, int]:
    cells = {column: row.cell(places[column]) for column in _NEEDED[1:]}
    if all(map(is_missing, cells.values())):
        return 0, 0
    zeros, ones = (_count(column, cell, marks) for column, cell in cells.items())
    return zeros, ones


def _count(column: str, cell: str, marks: str) -> int:
    if is_missing(cell):
        raise InputError(f"{column}: is empty; give 0, or leave both empty if it was not run")
    readings = {value for mark in marks if (value := number(cell, mark)) is not None}
    if len(readings) > 1:
        raise InputError(f"{column}: cannot tell what {cell!r} is; write counts without separators")
    value = readings.pop() if readings else -1.0
    if not 0 <= value < 1e15 or not value.is_integer():
        hint = "; give counts, and not their share" if 0 < value < 1 or "%" in cell else ""
        raise InputError(f"{column}: expected a whole number from 0 up, got {cell[:40]!r}{hint}")
    return int(value)

"""The table in which a bench writes down its counts, as spreadsheets save it."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import _checks as check
from .._errors import InputError
from .disk import blamed_on
from .exports import csv_table
from .spreadsheet import Row, decimal_marks, is_missing, is_summary, number, plain, read_sheet

# The limit on a table's rows.
_MAX_ROWS = 10_000
# The pattern of each column's heading.
_HEADINGS = {
    "name": "name|experiment",
    "zeros": "zeros|zeroes|((counts?|read|n) ?)?0",
    "ones": "ones|((counts?|read|n) ?)?1",
    "file": "file",
    "slots": "slots",
    "pulses": "pulses",
    "duration": "duration( ns)?",
}
# The columns of the counts.
_COUNT_COLUMNS = ("zeros", "ones")
# The columns that a table must have.
_REQUIRED = ("name", *_COUNT_COLUMNS)


class ExperimentSummary(NamedTuple):
    """What the table says of an experiment before it is run."""

    file: str
    slots: int
    pulses: int
    duration_ns: float


def empty_table(experiments: Mapping[str, ExperimentSummary]) -> str:
    rows = (
        [name, listed.file, listed.slots, listed.pulses, f"{listed.duration_ns:.4f}", "", ""]
        for name, listed in experiments.items()
    )
    return csv_table([["name", *ExperimentSummary._fields, "zeros", "ones"], *rows])


def read_counts(
    path: Path, experiments: Mapping[str, ExperimentSummary]
) -> dict[str, tuple[int, int]]:
    """The counts of zeros and of ones of each experiment that was run, by its name."""
    with blamed_on(path):
        sheet = read_sheet(path, lambda cells: len(_column_indices(cells)), _MAX_ROWS)
        indices = _column_indices(sheet.header.cells) if sheet else {}
        if not sheet or (lacking := [name for name in _REQUIRED if name not in indices]):
            detail = f"; it lacks {lacking[0]!r}" if sheet else ""
            raise InputError(f"expected a header with the columns name, zeros and ones{detail}")
        _check_header(sheet.header)
        rows = [row for row in sheet.rows if _is_of_an_experiment(row, indices, experiments)]
        numeric_indices = [index for name, index in indices.items() if name not in ("name", "file")]
        marks = decimal_marks([row.cell(index) for row in rows for index in numeric_indices])
        counts_by_name: dict[str, tuple[int, int]] = {}
        first_lines: dict[str, int] = {}
        for row in rows:
            name = _name(row, indices["name"], experiments)
            try:
                if (first := first_lines.setdefault(name, row.line)) != row.line:
                    raise InputError(f"is on line {first} too; add its counts up in one row")
                _check_width(row, sheet.header)
                _check_unchanged(row, indices, experiments[name])
                if any(counts := _counts(row, indices, marks)):
                    counts_by_name[name] = counts
            except InputError as error:
                raise InputError(f"line {row.line} ({name}): {error}") from error
        if not counts_by_name:
            raise InputError("has no counts yet; fill in the columns zeros and ones")
        return counts_by_name


def _columns(cells: Sequence[str]) -> list[tuple[str, int]]:
    return [
        (name, index)
        for index, cell in enumerate(cells)
        for name, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, plain(cell))
    ]


def _column_indices(cells: Sequence[str]) -> dict[str, int]:
    return dict(_columns(cells))


def _check_header(header: Row) -> None:
    names = [name for name, _ in _columns(header.cells)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"line {header.line}: has {names.count(repeated[0])} columns for {repeated[0]}"
        )


def _is_of_an_experiment(
    row: Row, indices: Mapping[str, int], experiments: Mapping[str, ExperimentSummary]
) -> bool:
    """Whether the row has a known name, or has counts and is no comment or summary."""
    name = row.cell(indices["name"])
    if name.lower() in experiments:
        return True
    has_counts = any(not is_missing(row.cell(indices[column])) for column in _COUNT_COLUMNS)
    return has_counts and not row.is_comment and not is_summary(name or row.cells[0])


def _name(row: Row, index: int, experiments: Mapping[str, ExperimentSummary]) -> str:
    if (name := row.cell(index).lower()) not in experiments:
        raise InputError(
            f"line {row.line}: unknown experiment {row.cell(index)[:40]!r}; the nearest is "
            f"{check.nearest_name(name, experiments)!r}"
        )
    return name


def _check_width(row: Row, header: Row) -> None:
    beyond = Row(row.line, row.cells[len(header.cells) :])
    if beyond.has_number:
        raise InputError(
            f"has {len(row.cells)} cells, and the header {len(header.cells)}; a number with a "
            "comma in it needs quotes"
        )


def _check_unchanged(row: Row, indices: Mapping[str, int], listed: ExperimentSummary) -> None:
    """Refuses a row that differs from its experiment, as after sorting only some columns."""
    for column in "file", "slots", "pulses":
        cell = row.cell(indices[column]) if column in indices else ""
        written = getattr(listed, column)
        readings = [cell.lower(), *(number(cell, mark) for mark in ".,")]
        if not is_missing(cell) and written not in readings:
            raise InputError(
                f"{column}: is {cell[:40]!r}, but the experiment was written with {written!r}; "
                "the sequence or the row has been edited"
            )


def _counts(row: Row, indices: Mapping[str, int], marks: str) -> tuple[int, int]:
    cells = {column: row.cell(indices[column]) for column in _COUNT_COLUMNS}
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
    value = readings.pop() if readings else math.nan
    if not 0 <= value < 1e15 or not value.is_integer():
        hint = "; give counts, and not their share" if 0 < value < 1 or "%" in cell else ""
        raise InputError(f"{column}: expected a whole number from 0 up, got {cell[:40]!r}{hint}")
    return int(value)

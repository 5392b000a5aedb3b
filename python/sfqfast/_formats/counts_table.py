"""The table in which a bench writes down its counts, as spreadsheets save it."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import _checks as check
from .._errors import InputError, SfqWarning, warn
from .counts_columns import COUNT_COLUMNS, HIGHER_LEVELS, check_header, column_indices
from .disk import blamed_on
from .exports import csv_table
from .spreadsheet import Row, decimal_marks, is_missing, is_summary, number, plain, read_sheet

# The limit on a table's rows.
_MAX_ROWS = 10_000
# The columns that a table must have.
_REQUIRED = ("name", "zeros", "ones")
# A count may miss a whole number by this share of its row's shots, as a probability in single
# precision times the shots does.
_ROUNDING_PER_SHOT = 1e-6
# The most by which it may miss, however many the shots.
_MAX_ROUNDING = 0.05
# The headings that pandas and R give to the column of the rows' numbers.
_ROW_NUMBERS = ("", "unnamed 0", "index")


class ExperimentSummary(NamedTuple):
    """What the table says of an experiment before it is run."""

    file: str
    slots: int
    pulses: int
    duration_ns: float
    cliffords: int | None = None
    """The depth of a benchmarking stream. A table of other experiments has no such column."""


def empty_table(experiments: Mapping[str, ExperimentSummary]) -> str:
    rows = [
        {"name": name}
        | {column: value for column, value in listed._asdict().items() if value is not None}
        | {"duration_ns": f"{listed.duration_ns:.4f}", "zeros": "", "ones": ""}
        for name, listed in experiments.items()
    ]
    return csv_table([rows[0], *(row.values() for row in rows)])


def read_counts(
    path: Path, experiments: Mapping[str, ExperimentSummary]
) -> dict[str, tuple[int, ...]]:
    """How often each experiment that was run read 0 and 1, and 2 if any did, by its name."""
    with blamed_on(path):
        sheet = read_sheet(path, lambda cells: len(column_indices(cells)), _MAX_ROWS)
        indices = column_indices(sheet.header.cells) if sheet else {}
        if not sheet or (lacking := [name for name in _REQUIRED if name not in indices]):
            detail = f"; it lacks {lacking[0]!r}" if sheet else ""
            raise InputError(f"expected a header with the columns name, zeros and ones{detail}")
        check_header(sheet.header)
        rows = [row for row in sheet.rows if _is_of_an_experiment(row, indices, experiments)]
        numeric_indices = [index for name, index in indices.items() if name not in ("name", "file")]
        marks = decimal_marks([row.cell(index) for row in rows for index in numeric_indices])
        count_indices = _count_indices(sheet.header, rows, indices)
        counts_by_name: dict[str, tuple[int, ...]] = {}
        rows_by_name: dict[str, Row] = {}
        for row in rows:
            name = _name(row, indices["name"], experiments)
            try:
                if (first := rows_by_name.setdefault(name, row)) is not row:
                    raise InputError(f"is on line {first.line} too; add its counts up in one row")
                _check_width(row, sheet.header)
                _check_unchanged(row, indices, experiments[name])
                if any(counts := _counts(row, count_indices, marks)):
                    counts_by_name[name] = counts
            except InputError as error:
                raise InputError(f"line {row.line} ({name}): {error}") from error
        if not counts_by_name:
            raise InputError("has no counts yet; fill in the columns zeros and ones")
    totals = [(rows_by_name[name], sum(counts)) for name, counts in counts_by_name.items()]
    for note in _unused_numbers(sheet.header, rows, indices), _missing_shots(totals, indices):
        if note:
            warn(f"{path}: {note}", SfqWarning)
    return counts_by_name


def _count_indices(header: Row, rows: Sequence[Row], indices: Mapping[str, int]) -> dict[str, int]:
    """The columns of counts. A level that was never read counts as one that is not told apart."""

    def was_read(column: str) -> bool:
        cells = [row.cell(indices[column]) for row in rows if column in indices]
        return any(not is_missing(cell) and 0 not in _readings(cell) for cell in cells)

    if was_read(HIGHER_LEVELS):
        raise InputError(
            f"line {header.line}: the column {header.cells[indices[HIGHER_LEVELS]]!r} counts a "
            "level above 2; add it to the column twos, and remove it"
        )
    return {name: indices[name] for name in COUNT_COLUMNS if name in _REQUIRED or was_read(name)}


def _unused_numbers(header: Row, rows: Sequence[Row], indices: Mapping[str, int]) -> str:
    """A warning that names the unknown columns that could hold counts; empty if there are none."""
    unused = [
        repr(heading) if heading else f"column {index + 1}"
        for index, heading in enumerate(header.cells)
        if index not in indices.values()
        and (index or plain(heading) not in _ROW_NUMBERS)
        and _could_be_counts([row.cell(index) for row in rows])
    ]
    advice = "if one counts the readings of level 2, head it twos"
    return f"columns of numbers that are not used: {', '.join(unused)}; {advice}" if unused else ""


def count_tolerance(shots: float) -> float:
    """The most by which a count among so many shots may miss a whole number."""
    return min(_ROUNDING_PER_SHOT * shots, _MAX_ROUNDING)


def _could_be_counts(cells: Sequence[str]) -> bool:
    values = [value for cell in cells for value in _readings(cell)]
    return any(value > 0.5 and abs(value % 1 - 0.5) > 0.5 - _MAX_ROUNDING for value in values)


def _missing_shots(totals: Sequence[tuple[Row, int]], indices: Mapping[str, int]) -> str:
    """A warning of the first row whose counts do not add up to its shots; empty if all do."""
    for row, total in totals if "shots" in indices else ():
        cell = row.cell(indices["shots"])
        if (shots := _readings(cell)) and all(abs(one - total) > 0.5 for one in shots):
            return (
                f"line {row.line}: the counts add up to {total}, and the shots are {cell}; if the "
                "others read level 2, give them in a column twos"
            )
    return ""


def _readings(cell: str, marks: str = ".,") -> set[float]:
    """The cell's values with each of these decimal marks."""
    return {value for mark in marks if (value := number(cell, mark)) is not None}


def _is_of_an_experiment(
    row: Row, indices: Mapping[str, int], experiments: Mapping[str, ExperimentSummary]
) -> bool:
    """Whether the row has a known name, or has counts and is no comment or summary."""
    name = row.cell(indices["name"])
    if name.lower() in experiments:
        return True
    has_counts = any(not is_missing(row.cell(indices[column])) for column in ("zeros", "ones"))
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
    for column in "file", "slots", "pulses", "cliffords":
        cell = row.cell(indices[column]) if column in indices else ""
        written = getattr(listed, column)
        if not is_missing(cell) and written not in (None, cell.lower(), *_readings(cell)):
            raise InputError(
                f"{column}: is {cell[:40]!r}, but the experiment was written with {written!r}; "
                "the sequence or the row has been edited"
            )


def _counts(row: Row, count_indices: Mapping[str, int], marks: str) -> tuple[int, ...]:
    cells = {column: row.cell(index) for column, index in count_indices.items()}
    # A spreadsheet's formula may leave a 0 for level 2 in a row that was not run.
    twos = cells.get("twos", "")
    if is_missing(cells["zeros"]) and is_missing(cells["ones"]) and not any(_readings(twos)):
        return ()
    values = {column: _value(column, cell, marks) for column, cell in cells.items()}
    shots = sum(value for value in values.values() if value > 0)
    tolerance = count_tolerance(shots)
    for column, value in values.items():
        if not -tolerance <= value < 1e15 or abs(value - round(value)) > tolerance:
            cell = cells[column]
            hint = "; give counts, and not their share" if 0 < value < 1 or "%" in cell else ""
            raise InputError(
                f"{column}: expected a whole number from 0 up, got {cell[:40]!r}{hint}"
            )
    return tuple(map(round, values.values()))


def _value(column: str, cell: str, marks: str) -> float:
    """The cell's number, or NaN if it is none."""
    if is_missing(cell):
        raise InputError(f"{column}: is empty; give 0, or leave all counts empty if it was not run")
    if len(readings := _readings(cell, marks)) > 1:
        raise InputError(f"{column}: cannot tell what {cell!r} is; write counts without separators")
    return readings.pop() if readings else math.nan

"""A chip's table of qubits, as labs write it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError, SfqWarning, warn
from .chip_cells import Cell, decimal_mark, doubt_about, value_of
from .chip_columns import Column, columns_of, header_score, name_place, unit_in, unused_columns
from .chip_quantities import QUANTITIES
from .disk import blamed_on
from .spreadsheet import Row, Sheet, is_summary, read_sheet

MAX_ROWS = 10_000


@dataclass(frozen=True)
class QubitRow:
    """In GHz, ns and radians."""

    line: int
    name: str
    cells: dict[str, Cell]
    """By quantity, what the table says, for messages."""
    frequency: float
    anharmonicity: float
    t1: float | None = None
    t2: float | None = None
    tip_angle: float | str | None = None
    """Text if it is written with pi."""


def read_chip_table(path: Path) -> list[QubitRow]:
    with blamed_on(path):
        header, rows, is_legacy = _sheet(path)
        kept = _without_comments(rows)
        try:
            columns, names_at = columns_of(header, kept), name_place(header)
        except InputError as error:
            if not is_legacy:
                raise
            raise InputError(f"{error}. Greek letters are read only from UTF-8") from error
        kept = [row for row in kept if not _is_remark(row, names_at)]
        if not kept:
            raise InputError("has a header, but no qubits")
        by_row = [_cells(row, header, names_at, columns) for row in kept]
        mark = decimal_mark([cell for cells in by_row for cell in cells.values()])
        qubits = [_qubit(cells, mark) for cells in by_row]
        _check_names(qubits)
    notes = unused_columns(header, columns) + _notes_on_rows(rows, qubits, is_legacy)
    for note in notes:
        warn(f"{path}: {note}", SfqWarning)
    for quantity in columns:
        doubts = {qubit.name: doubt_about(qubit.cells[quantity], mark) for qubit in qubits}
        if names := [name for name, doubt in doubts.items() if doubt]:
            others = f"; likewise for {briefly(names[1:])}" if names[1:] else ""
            warn(f"{path}: {doubts[names[0]]}{others}")
    return qubits


def briefly(names: Sequence[str]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + more


def _sheet(path: Path) -> Sheet:
    """A row of units under the header becomes part of it."""
    if (sheet := read_sheet(path, header_score, MAX_ROWS)) is None:
        raise InputError(
            "expected a header such as name,frequency,anharmonicity,t1_us,t2_us, "
            "with commas, semicolons or tabs between the columns"
        )
    header, rows, is_legacy = sheet
    if not rows or rows[0].has_number:
        return sheet
    units = [rows[0].cell(place) for place in range(len(header.cells))]
    units = [one if any(unit_in(name, one) for name in QUANTITIES) else "" for one in units]
    if not any(units):
        return sheet
    headings = [f"{name} {unit}".strip() for name, unit in zip(header.cells, units, strict=True)]
    return Sheet(Row(header.line, headings), rows[1:], is_legacy)


def _without_comments(rows: Sequence[Row]) -> list[Row]:
    """Qubits may be called #1, #2 and so on, if all of them are."""
    data = [row for row in rows if row.has_number and not row.cells[0].startswith("# ")]
    are_names = all(re.match(r"#\w", row.cells[0]) for row in data)
    named = {row.line for row in data if are_names}
    return [row for row in rows if not row.is_comment or row.line in named]


def _is_remark(row: Row, names_at: int) -> bool:
    """A summary such as an average, a name that is commented out, or a sentence by itself."""
    label = row.cell(names_at) or row.cells[0]
    is_footnote = len(row.cells) == 1 and len(label.split()) > 2
    return is_footnote or is_summary(label) or label.startswith(("# ", "//"))


def _cells(row: Row, header: Row, names_at: int, columns: dict[str, Column]) -> dict[str, Cell]:
    name = row.cell(names_at)
    if not name or not name.isprintable():
        raise InputError(f"line {row.line}: expected a qubit's name, got {name[:40]!r}")
    if len(row.cells) > len(header.cells):
        raise InputError(
            f"line {row.line} ({name[:40]}): has {len(row.cells)} cells, and the header "
            f"{len(header.cells)}; a cell with a comma in it needs quotes"
        )
    return {
        quantity: Cell(row.line, name, quantity, column, row.cell(column.place))
        for quantity, column in columns.items()
    }


def _qubit(cells: dict[str, Cell], mark: str) -> QubitRow:
    values: dict[str, Any] = {quantity: value_of(cell, mark) for quantity, cell in cells.items()}
    return QubitRow(cells["frequency"].line, cells["frequency"].qubit, cells, **values)


def _check_names(qubits: Sequence[QubitRow]) -> None:
    lines: dict[str, int] = {}
    for qubit in qubits:
        if (first := lines.setdefault(qubit.name, qubit.line)) != qubit.line:
            raise InputError(f"line {qubit.line}: the name {qubit.name!r} is on line {first} too")


def _notes_on_rows(rows: Sequence[Row], qubits: Sequence[QubitRow], is_legacy: bool) -> list[str]:
    """Where the reader had to choose."""
    names, lines = [qubit.name for qubit in qubits], {qubit.line for qubit in qubits}
    skipped = [
        f"line {row.line} ({next(filter(None, row.cells))[:40]})"
        for row in rows
        if row.line not in lines and (row.has_number or not row.is_comment)
    ]
    notes = []
    if skipped:
        notes.append(f"comments and summaries are no qubits, and are skipped: {briefly(skipped)}")
    if marked := [name for name in names if re.match(r"#\D", name)]:
        notes.append(f"the # is taken as part of a name, and not as a comment: {briefly(marked)}")
    if is_legacy and (guessed := [name for name in names if not name.isascii()]):
        notes.append(f"is not UTF-8, so Windows-1252 was taken for {briefly(guessed)}")
    return notes

"""A chip's table of qubits, as labs write it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError, SfqWarning, warn
from .chip_cells import Cell, decimal_mark, value_of, warning_about
from .chip_columns import (
    Column,
    columns_of,
    header_score,
    name_column_index,
    unit_in,
    unused_columns,
)
from .chip_quantities import QUANTITIES
from .disk import blamed_on
from .spreadsheet import Row, Sheet, is_summary, read_sheet

# The limit on a table's rows.
MAX_ROWS = 10_000


@dataclass(frozen=True)
class QubitRow:
    """One qubit's values, in GHz, ns and radians."""

    line: int
    name: str
    cells: dict[str, Cell]
    """The cell of each quantity, which messages quote."""
    frequency: float
    anharmonicity: float
    t1: float | None = None
    t2: float | None = None
    tip_angle: float | str | None = None
    """The tip angle, which stays text if it is written with pi."""
    pulse_error: float | None = None


def read_chip_table(path: Path) -> list[QubitRow]:
    with blamed_on(path):
        header, rows, is_legacy = _sheet(path)
        qubit_rows = _without_comments(rows)
        try:
            columns = columns_of(header, qubit_rows)
            name_index = name_column_index(header)
        except InputError as error:
            if not is_legacy:
                raise
            raise InputError(f"{error}. Greek letters are read only from UTF-8") from error
        qubit_rows = [row for row in qubit_rows if not _is_remark(row, name_index)]
        if not qubit_rows:
            raise InputError("has a header, but no qubits")
        cells_by_row = [_cells(row, header, name_index, columns) for row in qubit_rows]
        mark = decimal_mark([cell for cells in cells_by_row for cell in cells.values()])
        qubits = [_qubit(cells, mark) for cells in cells_by_row]
        _check_names(qubits)
    notes = unused_columns(header, columns) + _notes_on_rows(rows, qubits, is_legacy)
    for note in notes:
        warn(f"{path}: {note}", SfqWarning)
    for quantity in columns:
        warnings = {qubit.name: warning_about(qubit.cells[quantity], mark) for qubit in qubits}
        if names := [name for name, warning in warnings.items() if warning]:
            others = f"; likewise for {abridged_list(names[1:])}" if names[1:] else ""
            warn(f"{path}: {warnings[names[0]]}{others}")
    return qubits


def abridged_list(names: Sequence[str]) -> str:
    """The first three names, and a count of the rest."""
    rest = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + rest


def _sheet(path: Path) -> Sheet:
    """The file's sheet, in which a row of units under the header has joined the headings."""
    if (sheet := read_sheet(path, header_score, MAX_ROWS)) is None:
        raise InputError(
            "expected a header such as name,frequency,anharmonicity,t1_us,t2_us, "
            "with commas, semicolons or tabs between the columns"
        )
    header, rows, is_legacy = sheet
    if not rows or rows[0].has_number:
        return sheet
    units = [rows[0].cell(index) for index in range(len(header.cells))]
    units = [unit if any(unit_in(name, unit) for name in QUANTITIES) else "" for unit in units]
    if not any(units):
        return sheet
    headings = [f"{name} {unit}".strip() for name, unit in zip(header.cells, units, strict=True)]
    return Sheet(Row(header.line, headings), rows[1:], is_legacy)


def _without_comments(rows: Sequence[Row]) -> list[Row]:
    """Qubits may be called #1, #2 and so on, if all of them are."""
    numeric_rows = [row for row in rows if row.has_number and not row.cells[0].startswith("# ")]
    hashes_are_names = all(re.match(r"#\w", row.cells[0]) for row in numeric_rows)
    qubit_lines = {row.line for row in numeric_rows if hashes_are_names}
    return [row for row in rows if not row.is_comment or row.line in qubit_lines]


def _is_remark(row: Row, name_index: int) -> bool:
    """Whether the row is a summary, has its name commented out, or is a sentence by itself."""
    label = row.cell(name_index) or row.cells[0]
    is_footnote = len(row.cells) == 1 and len(label.split()) > 2
    return is_footnote or is_summary(label) or label.startswith(("# ", "//"))


def _cells(row: Row, header: Row, name_index: int, columns: dict[str, Column]) -> dict[str, Cell]:
    name = row.cell(name_index)
    if not name or not name.isprintable():
        raise InputError(f"line {row.line}: expected a qubit's name, got {name[:40]!r}")
    if len(row.cells) > len(header.cells):
        raise InputError(
            f"line {row.line} ({name[:40]}): has {len(row.cells)} cells, and the header "
            f"{len(header.cells)}; a cell with a comma in it needs quotes"
        )
    return {
        quantity: Cell(row.line, name, quantity, column, row.cell(column.position))
        for quantity, column in columns.items()
    }


def _qubit(cells: dict[str, Cell], mark: str) -> QubitRow:
    values: dict[str, Any] = {quantity: value_of(cell, mark) for quantity, cell in cells.items()}
    return QubitRow(cells["frequency"].line, cells["frequency"].qubit, cells, **values)


def _check_names(qubits: Sequence[QubitRow]) -> None:
    first_lines: dict[str, int] = {}
    for qubit in qubits:
        if (first := first_lines.setdefault(qubit.name, qubit.line)) != qubit.line:
            raise InputError(f"line {qubit.line}: the name {qubit.name!r} is on line {first} too")


def _notes_on_rows(rows: Sequence[Row], qubits: Sequence[QubitRow], is_legacy: bool) -> list[str]:
    """Warnings of the choices that the reader had to make."""
    names = [qubit.name for qubit in qubits]
    qubit_lines = {qubit.line for qubit in qubits}
    skipped = [
        f"line {row.line} ({next(filter(None, row.cells))[:40]})"
        for row in rows
        if row.line not in qubit_lines and (row.has_number or not row.is_comment)
    ]
    notes = []
    if skipped:
        notes.append(
            f"comments and summaries are no qubits, and are skipped: {abridged_list(skipped)}"
        )
    if marked := [name for name in names if re.match(r"#\D", name)]:
        notes.append(
            f"the # is taken as part of a name, and not as a comment: {abridged_list(marked)}"
        )
    if is_legacy and (guessed := [name for name in names if not name.isascii()]):
        notes.append(f"is not UTF-8, so Windows-1252 was taken for {abridged_list(guessed)}")
    return notes

"""A chip's table of qubits, as labs write it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError, SfqWarning, warn
from .chip_cells import Cell, decimal_mark, value_of
from .chip_columns import Column, columns_of, header_score, name_column_index, unused_columns
from .chip_pair_columns import is_header_of_pairs, pair_header_score
from .chip_quantities import QUANTITIES, TIMES
from .chip_rows import (
    MAX_ROWS,
    abridged_list,
    cells_of,
    encoding_hint,
    is_remark,
    skipped_rows,
    warn_of_improbable,
    with_units_in_header,
)
from .disk import blamed_on
from .spreadsheet import Row, Sheet, read_sheet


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
        with _unless_couplings(path):
            header, rows, is_legacy = _sheet(path)
            qubit_rows = _without_comments(rows)
            with encoding_hint(is_legacy):
                columns = columns_of(header, qubit_rows)
                name_index = name_column_index(header)
        qubit_rows = [row for row in qubit_rows if not is_remark(row, name_index)]
        if not qubit_rows:
            raise InputError("has a header, but no qubits")
        cells_by_row = [_cells(row, header, name_index, columns) for row in qubit_rows]
        mark = decimal_mark([cell for cells in cells_by_row for cell in cells.values()])
        qubits = [_qubit(cells, mark) for cells in cells_by_row]
        _check_names(qubits)
    # T1 and T2 get warnings of their own, as the errors need them.
    notes = unused_columns(header, [name_index], columns, {time: time.upper() for time in TIMES})
    for note in notes + _notes_on_rows(rows, qubits, is_legacy):
        warn(f"{path}: {note}", SfqWarning)
    for quantity in columns:
        warn_of_improbable(path, [qubit.cells[quantity] for qubit in qubits], mark)
    return qubits


def _sheet(path: Path) -> Sheet:
    if (sheet := read_sheet(path, header_score, MAX_ROWS)) is None:
        raise InputError(
            "expected a header such as name,frequency,anharmonicity,t1_us,t2_us, "
            "with commas, semicolons or tabs between the columns"
        )
    return with_units_in_header(sheet, QUANTITIES)


@contextmanager
def _unless_couplings(path: Path) -> Iterator[None]:
    """Adds to a refusal of the header that the file is the chip's other table, if it is."""
    try:
        yield
    except InputError as error:
        # A pipe cannot be read twice.
        sheet = read_sheet(path, pair_header_score, MAX_ROWS) if path.is_file() else None
        if sheet is None or not is_header_of_pairs(sheet.header.cells):
            raise
        raise InputError(
            "is a table of couplings, and the table of qubits is expected here; "
            "are the two in the wrong order?"
        ) from error


def _without_comments(rows: Sequence[Row]) -> list[Row]:
    """Qubits may be called #1, #2 and so on, if all of them are."""
    numeric_rows = [row for row in rows if row.has_number and not row.cells[0].startswith("# ")]
    hashes_are_names = all(re.match(r"#\w", row.cells[0]) for row in numeric_rows)
    qubit_lines = {row.line for row in numeric_rows if hashes_are_names}
    return [row for row in rows if not row.is_comment or row.line in qubit_lines]


def _cells(row: Row, header: Row, name_index: int, columns: dict[str, Column]) -> dict[str, Cell]:
    name = row.cell(name_index)
    if not name or not name.isprintable():
        raise InputError(f"line {row.line}: expected a qubit's name, got {name[:40]!r}")
    return cells_of(row, header, name, columns)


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
    notes = skipped_rows(rows, {qubit.line for qubit in qubits}, "qubits")
    if marked := [name for name in names if re.match(r"#\D", name)]:
        notes.append(
            f"the # is taken as part of a name, and not as a comment: {abridged_list(marked)}"
        )
    if is_legacy and (guessed := [name for name in names if not name.isascii()]):
        notes.append(f"is not UTF-8, so Windows-1252 was taken for {abridged_list(guessed)}")
    return notes

"""The rows of a chip's tables, whether each is a qubit or a pair."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .._errors import InputError, warn
from .chip_cells import Cell, warning_about
from .chip_columns import Column, unit_in
from .spreadsheet import Row, Sheet, is_summary

# The limit on a table's rows.
MAX_ROWS = 10_000


def abridged_list(names: Sequence[str]) -> str:
    """The first three names, and a count of the rest."""
    rest = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + rest


def with_units_in_header(sheet: Sheet, quantities: Collection[str]) -> Sheet:
    """The sheet, in which a row of these quantities' units has joined the headings above it."""
    header, rows, is_legacy = sheet
    if not rows or rows[0].has_number:
        return sheet
    units = [rows[0].cell(index) for index in range(len(header.cells))]
    units = [unit if any(unit_in(name, unit) for name in quantities) else "" for unit in units]
    if not any(units):
        return sheet
    headings = [f"{name} {unit}".strip() for name, unit in zip(header.cells, units, strict=True)]
    return Sheet(Row(header.line, headings), rows[1:], is_legacy)


@contextmanager
def encoding_hint(is_legacy: bool) -> Iterator[None]:
    """Adds to a refusal of the headings that their Greek letters may have been lost."""
    try:
        yield
    except InputError as error:
        if not is_legacy:
            raise
        raise InputError(f"{error}. Greek letters are read only from UTF-8") from error


def is_remark(row: Row, name_index: int) -> bool:
    """Whether the row is a summary, has its name commented out, or is a sentence by itself."""
    label = row.cell(name_index) or row.cells[0]
    is_footnote = len(row.cells) == 1 and len(label.split()) > 2
    return is_footnote or is_summary(label) or label.startswith(("# ", "//"))


def cells_of(row: Row, header: Row, name: str, columns: dict[str, Column]) -> dict[str, Cell]:
    """The cell of each quantity, in the row of the qubit or the pair with this name."""
    check_width(row, header, name)
    return {
        quantity: Cell(row.line, name, quantity, column, row.cell(column.position))
        for quantity, column in columns.items()
    }


def check_width(row: Row, header: Row, name: str) -> None:
    if len(row.cells) > len(header.cells):
        raise InputError(
            f"line {row.line} ({name[:40]}): has {len(row.cells)} cells, and the header "
            f"{len(header.cells)}; a cell with a comma in it needs quotes"
        )


def skipped_rows(rows: Sequence[Row], read_lines: Collection[int], what: str) -> list[str]:
    """A warning of the rows that were not read, unless all are comments without numbers."""
    skipped = [
        f"line {row.line} ({next(filter(None, row.cells))[:40]})"
        for row in rows
        if row.line not in read_lines and (row.has_number or not row.is_comment)
    ]
    if not skipped:
        return []
    return [f"comments and summaries are no {what}, and are skipped: {abridged_list(skipped)}"]


def warn_of_improbable(path: Path, cells: Sequence[Cell], mark: str) -> None:
    """Warns once of all the improbable values among the cells of one column."""
    warnings = {cell.qubit: warning_about(cell, mark) for cell in cells}
    if names := [name for name, warning in warnings.items() if warning]:
        others = f"; likewise for {abridged_list(names[1:])}" if names[1:] else ""
        warn(f"{path}: {warnings[names[0]]}{others}")

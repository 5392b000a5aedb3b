"""A chip's table of couplings, as labs write it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError, SfqWarning, warn
from .chip_cells import Cell, decimal_mark, value_of
from .chip_columns import columns_for
from .chip_quantities import PAIR_QUANTITIES
from .chip_table import MAX_ROWS
from .disk import blamed_on
from .spreadsheet import read_sheet


@dataclass(frozen=True)
class PairRow:
    """Two coupled qubits, with either their coupling or their ZZ, in GHz and never 0."""

    line: int
    a: str
    b: str
    coupling: float | None
    zz: float | None
    cell: Cell
    """The cell of the value, which messages quote."""


def read_couplings(path: Path, qubits: Sequence[str]) -> list[PairRow]:
    """The coupled pairs of these qubits, each once, in the order of the table."""
    pairs: dict[frozenset[str], PairRow] = {}
    with blamed_on(path):
        sheet = read_sheet(path, lambda cells: int(list(cells[:2]) == ["a", "b"]), MAX_ROWS)
        headings = sheet.header.cells if sheet else []
        found = [(name, c) for name in PAIR_QUANTITIES for c in columns_for(name, headings)]
        if sheet is None or not found:
            raise InputError("expected a header such as a,b,coupling_mhz or a,b,zz_khz")
        quantity, column = found[0]
        for row in sheet.rows:
            a, b = row.cell(0), row.cell(1)
            if a == b or a not in qubits or b not in qubits:
                raise InputError(f"line {row.line}: expected two of the qubits, got {a} and {b}")
            cell = Cell(row.line, f"{a}-{b}", quantity, column, row.cell(column.position))
            if not isinstance(value := value_of(cell, decimal_mark([cell])), float) or not value:
                warn(f"{path}: {cell.where}: is 0, so the pair is skipped", SfqWarning)
                continue
            values = (value, None) if quantity == "coupling" else (None, value)
            first = pairs.setdefault(frozenset((a, b)), PairRow(row.line, a, b, *values, cell))
            if (first.coupling, first.zz) != values:
                raise InputError(f"{cell.where}: disagrees with line {first.line}")
    return list(pairs.values())

"""A chip's table of couplings, as labs write it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError, SfqWarning, warn
from .chip_cells import Cell, decimal_mark, note_on_dots, value_of
from .chip_columns import Column, columns_for, unit_in, unused_columns
from .chip_pair_columns import pair_column_indices, pair_header_score, value_columns
from .chip_pair_names import QubitNames
from .chip_quantities import PAIR_QUANTITIES
from .chip_rows import (
    MAX_ROWS,
    abridged_list,
    cells_of,
    check_width,
    encoding_hint,
    is_remark,
    skipped_rows,
    warn_of_improbable,
    with_units_in_header,
)
from .disk import blamed_on
from .spreadsheet import Row, Sheet, is_missing, read_sheet

# Two values of a pair agree if they differ by less than this fraction, which is rounding.
_ROUNDING = 1e-9
# The quantities, as warnings call them. A heading such as `ZZ coupling` resembles the first.
_LABELS = {"zz": "the ZZ", "coupling": "the coupling"}
# What the table must be like.
_LAYOUT = "a header such as a,b,coupling_mhz or pair,zz_khz, and a row for each pair"


@dataclass(frozen=True)
class PairRow:
    """Two coupled qubits, with either their coupling or their ZZ, in GHz and never 0."""

    line: int
    """The line of the pair's first row, which also gives the order of `a` and `b`."""
    a: str
    b: str
    coupling: float | None
    zz: float | None
    cell: Cell
    """The cell of the value, which messages quote."""


class _Listing(NamedTuple):
    """One row. A pair may have several."""

    line: int
    names: list[str]
    spellings: list[str]
    """The names as the row writes them."""
    cells: dict[str, Cell]


def read_couplings(path: Path, qubits: Sequence[str]) -> list[PairRow]:
    """The coupled pairs of these qubits, each once, in the order of the table."""
    names = QubitNames(qubits)
    with blamed_on(path):
        header, rows, is_legacy = _sheet(path, names)
        with encoding_hint(is_legacy):
            indices = pair_column_indices(header)
            pair_rows = [row for row in rows if _is_pair(row, indices, names)]
            columns = value_columns(header, pair_rows, indices)
        if not pair_rows:
            raise InputError("has a header, but no pairs")
        listings = [_listing(row, header, indices, columns, names) for row in pair_rows]
        mark = decimal_mark([cell for listing in listings for cell in listing.cells.values()])
        by_pair: dict[frozenset[str], list[_Listing]] = {}
        for listing in listings:
            by_pair.setdefault(frozenset(listing.names), []).append(listing)
        pairs = [_pair(same, mark) for same in by_pair.values()]
    coupled = [pair for pair in pairs if pair.coupling or pair.zz]
    for note in (
        *unused_columns(header, indices, columns, _LABELS),
        *skipped_rows(rows, {row.line for row in pair_rows}, "pairs"),
        *_note_on_spellings(listings, qubits),
        *_note_on_both(coupled, columns),
        *note_on_dots([pair.cell for pair in coupled], mark),
        *_note_on_zeros(pairs),
    ):
        warn(f"{path}: {note}", SfqWarning)
    for quantity in columns:
        warn_of_improbable(path, [p.cell for p in coupled if p.cell.quantity == quantity], mark)
    return coupled


def _sheet(path: Path, names: QubitNames) -> Sheet:
    if (sheet := read_sheet(path, pair_header_score, MAX_ROWS)) is None:
        raise InputError(
            f"expected {_LAYOUT}, with commas, semicolons or tabs between the columns; "
            "a matrix is not read"
        )
    across = [names.find(cell) for cell in sheet.header.cells[1:]]
    down = [names.find(row.cells[0]) for row in sheet.rows]
    if len(across) > 1 and all(across) and across == down[: len(across)]:
        raise InputError(f"is a matrix, with a row and a column for each qubit; expected {_LAYOUT}")
    joined = with_units_in_header(sheet, PAIR_QUANTITIES)
    headings = list(map(_without_repeated_unit, sheet.header.cells, joined.header.cells))
    return joined._replace(header=Row(sheet.header.line, headings))


def _without_repeated_unit(heading: str, with_unit: str) -> str:
    """The heading with the unit from the row under it, unless it has that unit already."""
    unit = unit_in("coupling", with_unit.removeprefix(heading))
    own = [column.unit for name in PAIR_QUANTITIES for column in columns_for(name, [heading])]
    return heading if unit and unit in own else with_unit


def _is_pair(row: Row, indices: Sequence[int], names: QubitNames) -> bool:
    """Whether the row is no comment or remark. A row of known qubits is none, be they #1 and #2."""
    if row.is_comment and 0 not in indices:
        return False
    if names.readings([row.cell(index) for index in indices]):
        return True
    begins_with_name = any(map(names.find, re.findall(r"^#\w+", row.cells[0])))
    return begins_with_name or not (row.is_comment or is_remark(row, indices[0]))


def _listing(
    row: Row, header: Row, indices: Sequence[int], columns: dict[str, Column], names: QubitNames
) -> _Listing:
    written = [row.cell(index) for index in indices]
    # A pair such as (0, 1) without quotes is better refused for that than for its names.
    check_width(row, header, "-".join(written))
    spellings, pair = map(list, zip(*names.pair(row.line, written), strict=True))
    return _Listing(row.line, pair, spellings, cells_of(row, header, "-".join(pair), columns))


def _pair(listings: Sequence[_Listing], mark: str) -> PairRow:
    """The pair of these rows: with its coupling, or else its ZZ, or else the 0 that it is given."""
    first = listings[0]
    a, b = first.names
    zeros = []
    for quantity in first.cells:
        cells = [listing.cells[quantity] for listing in listings]
        if given := [cell for cell in cells if not is_missing(cell.text)]:
            value = _agreed_value(given, mark)
            coupling, zz = (value, None) if quantity == "coupling" else (None, value)
            pair = PairRow(first.line, a, b, coupling, zz, given[0])
            if value:
                return pair
            zeros.append(pair)
    if zeros:
        return zeros[0]
    cell = next(iter(first.cells.values()))
    got = repr(cell.text) if cell.text else "an empty cell"
    raise InputError(f"{cell.where}: expected a number, got {got}; give 0 if they are not coupled")


def _agreed_value(cells: Sequence[Cell], mark: str) -> float:
    values = [float(value_of(cell, mark) or 0) for cell in cells]
    for cell, value in zip(cells, values, strict=True):
        if not math.isclose(value, values[0], rel_tol=_ROUNDING):
            raise InputError(
                f"{cell.where}: {cell.shown} disagrees with the {cells[0].shown} of line "
                f"{cells[0].line} ({cells[0].qubit}); a pair has one value, in either direction"
            )
    return values[0]


def _note_on_spellings(listings: Sequence[_Listing], qubits: Sequence[str]) -> list[str]:
    """A warning of the names that are spelled otherwise than in the table of qubits.

    It names the qubits in no pair, which show it if one table counts from 0 and one from 1.
    """
    meanings = {
        spelling: name
        for listing in listings
        for spelling, name in zip(listing.spellings, listing.names, strict=True)
    }
    taken = [f"{spelling} as {name}" for spelling, name in meanings.items() if spelling != name]
    if not taken:
        return []
    paired = set(meanings.values())
    lone = [name for name in qubits if name not in paired]
    rest = f"; no pair then has {abridged_list(lone)}" if lone else ""
    return [f"names are matched to the table of qubits, taking {abridged_list(taken)}{rest}"]


def _note_on_both(pairs: Sequence[PairRow], columns: dict[str, Column]) -> list[str]:
    """A warning of which value each pair takes, if there are columns of both."""
    if len(columns) < 2:
        return []
    from_zz = [pair.cell.qubit for pair in pairs if pair.zz]
    used = f"is used only for {abridged_list(from_zz)}" if from_zz else "is not used"
    return [
        f"a pair's ZZ follows from its coupling, {columns['coupling'].heading!r}, if it has one, "
        f"so {columns['zz'].heading!r} {used}; to match the ZZs instead, leave out the couplings"
    ]


def _note_on_zeros(pairs: Sequence[PairRow]) -> list[str]:
    zeros = [f"line {p.cell.line} ({p.cell.qubit})" for p in pairs if not (p.coupling or p.zz)]
    if not zeros:
        return []
    return [
        f"a pair whose coupling or ZZ is 0 is not coupled, and is skipped: {abridged_list(zeros)}"
    ]

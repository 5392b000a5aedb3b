"""Which column of a chip's table holds which quantity, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from .._errors import InputError
from .chip_quantities import (
    ALL_QUANTITIES,
    ANGULAR_FREQUENCIES,
    PLAIN_FREQUENCIES,
    QUANTITIES,
    REQUIRED,
)
from .spreadsheet import Row, is_missing, plain

# The headings of the qubits' names, the preferred one first. The column of row names that pandas
# and R write has no heading.
_NAME_HEADINGS = (
    *("name", "qubit name", "qubit", "label", "qubit id", "id", ""),
    *("qubit label", "qubit index", "qubit number", "qubit no", "qubits", "q"),
    *("transmon", "index"),
)
# The replacements, by pattern, that remove LaTeX and shorten the names of units.
_SPELLINGS = {
    r"\\(mathrm|text|rm|,)|[{}$^|<>⟨⟩]": "",
    r"\\mu ?|\bmu ?(?=s\b)|\bmicro ?(?=s)": "u",
    r"\bnano(?=s)": "n",
    r"\bmilli(?=s)": "m",
    r"(?<![a-z])([num]?)sec(ond)?s?\b": r"\1s",
    r"radians?": "rad",
    r"degrees?": "deg",
    r"\\": "",
}
# The ways to write 2π.
_TWO_PI = r"2 ?[*\u00d7·]? ?pi"
# A 2π that makes the number a plain frequency, as in `ω/2π (GHz)` and `ω (2π GHz)`, but not in
# `2π f (GHz)`.
_OVER_TWO_PI = re.compile(
    rf"(/|over[ _]?) ?(\({_TWO_PI}\)|{_TWO_PI})"
    rf"|(?<=[(\[])[x*\u00d7]? ?{_TWO_PI} ?[x*\u00d7·]? ?(?=[gmk]?hz)"
)
# The headings of columns that are ignored without a warning.
_NOTE = re.compile(r"(note|comment|remark|description)s?|")


class Column(NamedTuple):
    position: int
    """The index of its cell in each row."""
    heading: str
    unit: str | None
    """The unit that the heading gives, if any."""
    rank: int
    """Which of the quantity's names it has. Of two columns, that of lower rank is read."""

    @property
    def is_magnitude(self) -> bool:
        """Whether the heading is like `|alpha|` or `-alpha/2π`."""
        return re.match(r"\$?-|[^|]*\|.+\|", self.heading) is not None

    @property
    def is_negated(self) -> bool:
        """Whether the heading is like `-ZZ` or `static -ζ`."""
        return re.search(r"^\W*-|[ (]-(zz|zeta|[gj]\b)", _spelled(self.heading)) is not None

    @property
    def is_over_two_pi(self) -> bool:
        """Whether the heading is like `g/2π` or `g (2π MHz)`."""
        return _OVER_TWO_PI.search(_spelled(self.heading)) is not None


def header_score(headings: Sequence[str]) -> int:
    """How much a row looks like the header. The columns that must be there count most."""
    if len(headings) < 2:
        return 0
    resembled = {name for name in QUANTITIES for heading in headings if resembles(name, heading)}
    recognised = {name for name in resembled if columns_for(name, headings)}
    has_names = any(plain(heading) in _NAME_HEADINGS for heading in headings if heading)
    required_count = len(recognised.intersection(REQUIRED)) + (1 if has_names else 0)
    return 10 * required_count + len(recognised) + len(resembled)


def name_column_index(header: Row) -> int:
    headings = [plain(cell) for cell in header.cells]
    for heading in _NAME_HEADINGS:
        if heading in headings:
            return headings.index(heading)
    raise InputError(f"line {header.line}: has no column 'name' or 'qubit' for the qubits' names")


def unit_in(quantity: str, text: str) -> str | None:
    """The quantity's unit that the text spells, if any."""
    words = words_of(text)
    return next((unit for unit in ALL_QUANTITIES[quantity].units if plain(unit) == words), None)


def empty_columns(header: Row, rows: Sequence[Row]) -> set[int]:
    return {
        index
        for index in range(len(header.cells))
        if all(is_missing(row.cell(index)) for row in rows)
    }


def columns_of(header: Row, rows: Sequence[Row]) -> dict[str, Column]:
    """The column of each quantity, without optional ones whose column is missing or empty."""
    empty = empty_columns(header, rows)
    _refuse_transposed(header, rows)
    columns = {}
    for quantity in QUANTITIES:
        candidates = columns_for(quantity, header.cells)
        candidates.sort(key=lambda column: (column.position in empty, column.rank))
        if not candidates:
            _refuse_if_needed(quantity, header, empty)
        elif quantity in REQUIRED or candidates[0].position not in empty:
            filled = [column for column in candidates if column.position not in empty]
            best = [column for column in filled if column.rank == candidates[0].rank]
            refuse_several(quantity, header, best)
            columns[quantity] = candidates[0]
    _check_angular(header, columns)
    return columns


def refuse_several(quantity: str, header: Row, columns: Sequence[Column]) -> None:
    """Raises if more than one column has the best claim to the quantity."""
    if len(columns) > 1:
        raise InputError(
            f"line {header.line}: has {len(columns)} columns for {quantity}, "
            f"{listed([column.heading for column in columns])}; keep one, and rename the rest"
        )


def unused_columns(
    header: Row, name_indices: Sequence[int], columns: dict[str, Column], labels: dict[str, str]
) -> list[str]:
    """Warnings that name every unused column. Each quantity in `labels` gets its own."""
    used = {*name_indices, *(column.position for column in columns.values())}
    others = [cell for index, cell in enumerate(header.cells) if index not in used]
    others = [cell for cell in others if not _NOTE.fullmatch(plain(cell))]
    warnings = []
    for quantity, label in labels.items():
        if alike := [heading for heading in others if resembles(quantity, heading)]:
            source = repr(columns[quantity].heading) if quantity in columns else "no column"
            warnings.append(f"{label} is read from {source}, and not from {listed(alike)}")
            others = [heading for heading in others if heading not in alike]
    if others:
        warnings.append(f"columns that are unknown or empty, and not used: {listed(others)}")
    return warnings


def _spelled(heading: str) -> str:
    """The heading in lower case, without LaTeX, and with Greek letters by name."""
    # A bare capital omega is a Rabi frequency.
    text = re.sub(r"Ω(?![\w{])", "rabi", unicodedata.normalize("NFKC", heading))
    text = text.lower().replace("μ", "u")
    text = re.sub(r"[\u03b1-\u03c9]", lambda greek: unicodedata.name(greek[0]).split()[-1], text)
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text, flags=re.I)
    return text.lower()


@lru_cache(maxsize=1024)
def words_of(heading: str) -> str:
    return plain(re.sub(r"[*\u2217]", " star ", _OVER_TWO_PI.sub(" ", _spelled(heading))))


def resembles(quantity: str, heading: str) -> bool:
    is_alike = re.search(ALL_QUANTITIES[quantity].lookalikes, words_of(heading))
    return bool(is_alike or columns_for(quantity, [heading]))


def columns_for(quantity: str, headings: Sequence[str]) -> list[Column]:
    """The columns headed by a name of the quantity, and then perhaps by a unit.

    All but the preferred name may have filler words around them.
    """
    names, filler = ALL_QUANTITIES[quantity].names, ALL_QUANTITIES[quantity].filler
    units = {plain(unit): unit for unit in ALL_QUANTITIES[quantity].units}
    patterns = [f"({names[0]})"]
    patterns += [f"({filler} ?){{0,3}}({name})( ?{filler}){{0,3}}" for name in names[1:]]
    columns = []
    for index, heading in enumerate(headings):
        words = words_of(heading)
        for rank, pattern in enumerate(patterns):
            if match := re.fullmatch(f"{pattern}( ?(?P<unit>{'|'.join(units)}))?", words):
                columns.append(Column(index, heading, units.get(match["unit"]), rank))
                break
    return columns


def _refuse_transposed(header: Row, rows: Sequence[Row]) -> None:
    first_cells = [row.cells[0] for row in (header, *rows[:100])]
    if all(columns_for(quantity, first_cells) for quantity in REQUIRED):
        raise InputError(
            "has a row for each quantity, and a column for each qubit; transpose it, so that "
            "each qubit is a row"
        )


def _refuse_if_needed(quantity: str, header: Row, empty: set[int]) -> None:
    """Raises for a quantity without a column, if it is required or a heading clearly means it."""
    definition = ALL_QUANTITIES[quantity]
    where = f"line {header.line}"
    example = f"{quantity}_{next(iter(definition.units)).lower()}"
    for index, heading in enumerate(header.cells):
        if index not in empty and re.match(rf"({definition.names[0]})(?!\d)", words_of(heading)):
            raise InputError(
                f"{where}: the column {heading!r} needs a unit, and nothing else, after its name, "
                f"as in {example}; the units are {', '.join(definition.units)}"
            )
    if quantity in REQUIRED:
        alike = [heading for heading in header.cells if resembles(quantity, heading)]
        meaning = "f01" if quantity == "frequency" else "f12 - f01"
        raise InputError(
            f"{where}: has no column for the {quantity}, {meaning}, such as {example}"
            + (f"; it is not taken from {listed(alike)}" if alike else "")
        )


def _check_angular(header: Row, columns: dict[str, Column]) -> None:
    """Papers write ω in GHz both with and without the 2π, so the heading must say which."""
    has_angular_unit = any(columns[quantity].unit in ANGULAR_FREQUENCIES for quantity in REQUIRED)
    for quantity in REQUIRED:
        _, heading, unit, _ = columns[quantity]
        looks_angular = re.search(r"omega|angular|(\b|qubit)w ?[q01ge]", words_of(heading))
        if columns[quantity].is_over_two_pi:
            is_unclear = unit in ANGULAR_FREQUENCIES
        elif unit in PLAIN_FREQUENCIES:
            is_unclear = bool(looks_angular)
        else:
            is_unclear = unit is None and bool(looks_angular or has_angular_unit)
        if is_unclear:
            raise InputError(
                f"line {header.line}: cannot tell whether {heading!r} is an angular frequency; "
                f"head it {quantity}_ghz or {quantity}_mhz if it is a plain one, "
                f"or {quantity} (rad/ns) if it includes the 2 pi"
            )


def listed(headings: Sequence[str]) -> str:
    return ", ".join(map(repr, headings))

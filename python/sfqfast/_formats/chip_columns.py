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
    TIMES,
)
from .spreadsheet import Row, is_missing, plain

# The headings of the qubits' names, the preferred one first. The column of row names that pandas
# and R write has no heading.
_NAME_HEADINGS = (
    *("name", "qubit name", "qubit", "label", "qubit id", "id", ""),
    *("qubit label", "qubit index", "qubit number", "qubit no", "qubits", "q"),
    *("transmon", "index"),
)
# Words that may stand beside a quantity's name, and leave it the same quantity.
_FILLER = (
    "(?:qubit|q|qb|transmon|transition|angular|measured|fit|fitted|mean|average|avg|median|value"
    "|idle|operating|energy|relaxation|decay|coherence|decoherence|dephasing|time|lifetime"
    "|frequency|freq|anharmonicity|alpha|(?:f|omega) ?01|01|0 1|ge)"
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


def header_score(headings: Sequence[str]) -> int:
    """How much a row looks like the header. The columns that must be there count most."""
    if len(headings) < 2:
        return 0
    resembled = {name for name in QUANTITIES for heading in headings if _resembles(name, heading)}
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
    words = _words(text)
    return next((unit for unit in ALL_QUANTITIES[quantity].units if plain(unit) == words), None)


def columns_of(header: Row, rows: Sequence[Row]) -> dict[str, Column]:
    """The column of each quantity, without optional ones whose column is missing or empty."""
    empty = {
        index
        for index in range(len(header.cells))
        if all(is_missing(row.cell(index)) for row in rows)
    }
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
            if len(best) > 1:
                raise InputError(
                    f"line {header.line}: has {len(best)} columns for {quantity}, "
                    f"{_listed([column.heading for column in best])}; keep one, and rename the rest"
                )
            columns[quantity] = candidates[0]
    _check_angular(header, columns)
    return columns


def unused_columns(header: Row, columns: dict[str, Column]) -> list[str]:
    """Warnings that name every unused column. T1 and T2 get their own, as the errors need them."""
    used = {name_column_index(header), *(column.position for column in columns.values())}
    others = [cell for index, cell in enumerate(header.cells) if index not in used]
    others = [cell for cell in others if not _NOTE.fullmatch(plain(cell))]
    warnings = []
    for time in TIMES:
        if alike := [heading for heading in others if _resembles(time, heading)]:
            source = repr(columns[time].heading) if time in columns else "no column"
            warnings.append(f"{time.upper()} is read from {source}, and not from {_listed(alike)}")
            others = [heading for heading in others if heading not in alike]
    if others:
        warnings.append(f"columns that are unknown or empty, and not used: {_listed(others)}")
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
def _words(heading: str) -> str:
    return plain(re.sub(r"[*\u2217]", " star ", _OVER_TWO_PI.sub(" ", _spelled(heading))))


def _resembles(quantity: str, heading: str) -> bool:
    is_alike = re.search(ALL_QUANTITIES[quantity].lookalikes, _words(heading))
    return bool(is_alike or columns_for(quantity, [heading]))


def columns_for(quantity: str, headings: Sequence[str]) -> list[Column]:
    """The columns headed by a name of the quantity, and then perhaps by a unit.

    All but the preferred name may have filler words around them.
    """
    names = ALL_QUANTITIES[quantity].names
    units = {plain(unit): unit for unit in ALL_QUANTITIES[quantity].units}
    patterns = [f"({names[0]})"]
    patterns += [f"({_FILLER} ?){{0,3}}({name})( ?{_FILLER}){{0,3}}" for name in names[1:]]
    columns = []
    for index, heading in enumerate(headings):
        words = _words(heading)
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
        if index not in empty and re.match(rf"({definition.names[0]})(?!\d)", _words(heading)):
            raise InputError(
                f"{where}: the column {heading!r} needs a unit, and nothing else, after its name, "
                f"as in {example}; the units are {', '.join(definition.units)}"
            )
    if quantity in REQUIRED:
        alike = [heading for heading in header.cells if _resembles(quantity, heading)]
        meaning = "f01" if quantity == "frequency" else "f12 - f01"
        raise InputError(
            f"{where}: has no column for the {quantity}, {meaning}, such as {example}"
            + (f"; it is not taken from {_listed(alike)}" if alike else "")
        )


def _check_angular(header: Row, columns: dict[str, Column]) -> None:
    """Papers write ω in GHz both with and without the 2π, so the heading must say which."""
    has_angular_unit = any(columns[quantity].unit in ANGULAR_FREQUENCIES for quantity in REQUIRED)
    for quantity in REQUIRED:
        _, heading, unit, _ = columns[quantity]
        is_over_two_pi = _OVER_TWO_PI.search(_spelled(heading))
        looks_angular = re.search(r"omega|angular|(\b|qubit)w ?[q01ge]", _words(heading))
        if is_over_two_pi:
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


def _listed(headings: Sequence[str]) -> str:
    return ", ".join(map(repr, headings))

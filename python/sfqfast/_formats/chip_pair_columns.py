"""Which columns of a table of couplings name the pair, and which hold its coupling or its ZZ."""

import re
from collections.abc import Sequence

from .._errors import InputError
from .chip_columns import (
    Column,
    columns_for,
    empty_columns,
    listed,
    refuse_several,
    resembles,
    words_of,
)
from .chip_quantities import ANGULAR_FREQUENCIES, PAIR_QUANTITIES, REQUIRED
from .spreadsheet import Row

# The pattern of a word for a qubit, which may stand before or after what tells the two apart.
_QUBIT = "(qubit|qb|q|transmon|node|site|name|label|index|idx|id)"
# The patterns of what tells the first qubit's heading from the second's, the preferred one first.
_ENDS = (
    ("a", "b"),
    ("1", "2"),
    ("0", "1"),
    ("i", "j"),
    # A heading's "second" is shortened, as the unit is.
    ("first", "s"),
    ("control|ctrl", "target|tgt"),
    ("source|src", "target|destination|dest|dst"),
    ("from", "to"),
    ("left", "right"),
    ("u", "v"),
    ("qubit|q", "neighbou?r|partner|coupled to|other"),
    ("qubit", "qubit( 1)?"),
)
# The pattern of the heading of one column of pairs.
_PAIR = re.compile(
    r"((qubit|coupled) ?)?(pair|edge|link|bond|connection)s?( (name|label|id))?"
    r"|(coupled )?qubits|coupler|coupling map"
)
# The pattern of a heading that may be a column of pairs, if no other is. pandas writes none.
_LABEL = re.compile("name|label|id|qubit|gate|")
# What the table's values must be, for a refusal of the headings that only look like them.
_MEANINGS = {
    "coupling": "the coupling is the g between the two qubits, which is half their splitting",
    "zz": "the ZZ is E11 - E10 - E01 + E00, with its sign, and not a half or a quarter of that",
}


def pair_header_score(headings: Sequence[str]) -> int:
    """How much a row looks like the header. Whole headers tie, so that the first is taken."""
    if len(headings) < 2:
        return 0
    indices = _name_indices(headings)
    others = _without(headings, indices)
    is_alike = any(resembles(name, heading) for name in PAIR_QUANTITIES for heading in others)
    is_recognised = any(columns_for(name, others) for name in PAIR_QUANTITIES)
    if Row(0, list(headings)).has_number and not is_recognised:
        # A pair's row, such as q0,q1,2.0, is taken only if the table has no header.
        return int(bool(indices))
    has_label = any(_LABEL.fullmatch(words_of(heading)) for heading in headings if heading)
    return (3 if indices else has_label) + is_alike + is_recognised


def is_header_of_pairs(headings: Sequence[str]) -> bool:
    """Whether the headings are those of a table of couplings, and not of a table of qubits."""
    indices = _name_indices(headings)
    has_value = any(columns_for(name, _without(headings, indices)) for name in PAIR_QUANTITIES)
    return bool(indices) and has_value and not any(columns_for(name, headings) for name in REQUIRED)


def pair_column_indices(header: Row) -> list[int]:
    """The columns of the first and the second qubit, or the one column of pairs."""
    if indices := _name_indices(header.cells):
        for heading in (header.cells[index] for index in indices):
            if heading and heading in _without(header.cells, indices):
                raise InputError(
                    f"line {header.line}: has several columns {heading!r} for the qubits' names; "
                    "put all the pairs into one table, with a row for each"
                )
        return indices
    if all(columns_for(quantity, header.cells) for quantity in REQUIRED):
        raise InputError(
            "is a table of qubits, and a table of couplings is expected here, with a row for "
            "each pair and a header such as a,b,coupling_mhz"
        )
    labels = [index for index, cell in enumerate(header.cells) if _LABEL.fullmatch(words_of(cell))]
    if not labels:
        raise InputError(
            f"line {header.line}: has no columns 'a' and 'b', or one column 'pair', for the "
            "qubits' names"
        )
    return [min(labels, key=lambda index: not header.cells[index])]


def value_columns(header: Row, rows: Sequence[Row], names: Sequence[int]) -> dict[str, Column]:
    """The column of the coupling, of the ZZ, or of each, in that order."""
    headings = _without(header.cells, names)
    empty = empty_columns(header, rows)

    def claim(column: Column) -> tuple[bool, bool, int]:
        return column.position in empty, column.unit is None, column.rank

    columns = {}
    for quantity in PAIR_QUANTITIES:
        candidates = [c for c in columns_for(quantity, headings) if not _lacks_sign(quantity, c)]
        if candidates:
            best = columns[quantity] = min(candidates, key=claim)
            if best.position not in empty:
                refuse_several(quantity, header, [c for c in candidates if claim(c) == claim(best)])
                _check_angular(quantity, header, best)
    if not columns:
        raise _no_values(header, headings)
    return {name: c for name, c in columns.items() if c.position not in empty} or columns


def _name_indices(headings: Sequence[str]) -> list[int]:
    """The columns whose headings say that they name a pair's qubits, if there are any."""
    words = [words_of(heading) for heading in headings]
    for ends in _ENDS:
        firsts, seconds = (_headed(end, words) for end in ends)
        # Of `J,i,j` the last is the second qubit, and of `i,j,J` the middle one.
        seconds = [index for index in seconds if index not in firsts[:1]]
        if firsts and seconds:
            return [firsts[0], min(seconds, key=lambda index: index < firsts[0])]
    return [index for index, heading in enumerate(words) if _PAIR.fullmatch(heading)][:1]


def _headed(end: str, headings: Sequence[str]) -> list[int]:
    """The columns of this end of the pair, with those of names before those of indices."""
    pattern = re.compile(f"({_QUBIT} ?){{0,2}}({end})( ?{_QUBIT}){{0,2}}")
    indices = [index for index, heading in enumerate(headings) if pattern.fullmatch(heading)]
    return sorted(indices, key=lambda index: bool(re.search("index|id", headings[index])))


def _without(headings: Sequence[str], indices: Sequence[int]) -> list[str]:
    """The headings, with those of these columns blank, so that the qubit j is no coupling J."""
    return ["" if index in indices else heading for index, heading in enumerate(headings)]


def _lacks_sign(quantity: str, column: Column) -> bool:
    """Whether the heading is like `|ZZ|`. A coupling may lack its sign, which is seldom known."""
    return quantity == "zz" and column.heading.count("|") > 1


def _check_angular(quantity: str, header: Row, column: Column) -> None:
    if column.is_over_two_pi and column.unit in ANGULAR_FREQUENCIES:
        raise InputError(
            f"line {header.line}: cannot tell whether {column.heading!r} is an angular frequency; "
            f"head it {quantity}_mhz or the like if it is a plain one, "
            f"or {quantity} ({column.unit}) if it includes the 2 pi"
        )


def _no_values(header: Row, headings: Sequence[str]) -> InputError:
    if header.has_number:
        return InputError(
            f"line {header.line}: has numbers, and a header such as a,b,coupling_mhz or "
            "a,b,zz_khz is expected above them"
        )
    parts = [
        f"line {header.line}: has no column for the coupling or the ZZ, such as coupling_mhz or "
        "zz_khz, in GHz, MHz, kHz or Hz"
    ]
    for quantity in reversed(PAIR_QUANTITIES):
        if alike := [heading for heading in headings if resembles(quantity, heading)]:
            parts.append(f"it is not taken from {listed(alike)}: {_MEANINGS[quantity]}")
            headings = [heading for heading in headings if heading not in alike]
    return InputError("; ".join(parts))

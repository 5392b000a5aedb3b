"""Which column of a table of counts holds what."""

import re
from collections.abc import Sequence

from .._errors import InputError
from .spreadsheet import Row, plain

COUNT_COLUMNS = ("zeros", "ones", "twos")
"""The columns of how often each level was read. The last is optional."""
HIGHER_LEVELS = "higher levels"
"""The column of how often a level above 2 was read, which no fit takes."""

# The words that may stand before or after a level's name in a heading.
_FILLER = "counts?|cnts?|shots|hits|reads?|readouts?|measured|outcomes?|states?|levels?|num|no|of|n"


def _counts_of(level: str) -> str:
    """The pattern of the headings of a level's counts, such as `n_2` and `level 2 counts`."""
    return f"(({_FILLER}) ?)*({level})( ?({_FILLER}))*"


# The pattern of each column's heading.
_HEADINGS = {
    "name": "name|experiment",
    "zeros": _counts_of("zeros?|zeroes|0s?|g|ground"),
    "ones": _counts_of("ones?|1s?|e|(first )?excited"),
    "twos": _counts_of(r"twos?|2[s+]?|f|second excited|leak(s|ed|age)?"),
    HIGHER_LEVELS: _counts_of(r"threes?|3[s+]?"),
    "shots": "(total |n ?|num )?shots|total( counts)?",
    "file": "file",
    "slots": "slots",
    "pulses": "pulses",
    "duration": "duration( ns)?",
    "cliffords": "cliffords",
}
# The headings that mean a level only beside a g, as f alone is more often a frequency.
_LETTERS = ("e", "f")


def column_indices(headings: Sequence[str]) -> dict[str, int]:
    return dict(_columns(headings))


def check_header(header: Row) -> None:
    names = [name for name, _ in _columns(header.cells)]
    if repeated := [name for name in names if names.count(name) > 1 and name != "shots"]:
        headings = [header.cells[i] for name, i in _columns(header.cells) if name == repeated[0]]
        raise InputError(
            f"line {header.line}: has {len(headings)} columns for {repeated[0]}, "
            f"{' and '.join(map(repr, headings))}; keep one, and rename the rest"
        )


def _columns(headings: Sequence[str]) -> list[tuple[str, int]]:
    has_letters = any(_words(heading) == "g" for heading in headings)
    return [
        (name, index)
        for index, heading in enumerate(headings)
        if has_letters or plain(heading) not in _LETTERS
        for name, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, _words(heading))
    ]


def _words(heading: str) -> str:
    """The plain heading, without the marks of a ket or the quotes of a dictionary's key."""
    return plain(re.sub(r"""[|>\u27e9\u3009'"]""", " ", heading))

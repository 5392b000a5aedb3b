"""Rows of values without names: strings, lists, columns and matrices."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

from ..._checks import Symbols
from ..._errors import InputError
from ..symbols import amplitudes_of, is_string, parse_strings, stray_sign, symbols_of
from .common import MAX_LINES, Expected, Rows, Stored, by_slot, error_at

_EMPTY_FIRST_CELL = re.compile(r"\s*[,;]|\t[^\t]+\t")
_EMPTY_CELL = re.compile(r""",\s*[,;]|;\s*[,;]|\t *\t|""|''|" +"(?![^\s,;])""")
_LIST_COMMA = re.compile(r',(?:\s|[^\s,;"]*,)')
_DECIMAL_COMMA = re.compile(r"(?<![\w,.])([-+]?[0-9]),([0-9]+(?:[eE][-+]?[0-9]+)?)(?![\w,.])")
_TWO_VALUES = re.compile(r"\s*[-+]?[0-9],[0-9]")
_SEPARATORS = str.maketrans(",;\"'", "    ")
# People type groups of up to a byte, and wrap lines well short of this.
_LONGEST_GROUP, _WIDEST_WRAP = 8, 256


class _Row(NamedTuple):
    words: list[str]
    symbols: str


class _Listing(NamedTuple):
    rows: Rows
    distinct: dict[str, _Row]
    """By text."""
    widths: Counter[int]
    """How many rows have each number of values."""

    @property
    def usual_width(self) -> int:
        return self.widths.most_common(1)[0][0]

    @property
    def amplitudes(self) -> Symbols:
        symbols = {text: row.symbols for text, row in self.distinct.items()}
        return amplitudes_of("".join(map(symbols.__getitem__, self.rows.texts)))

    def first_row(self, has_width: Callable[[int], bool]) -> int:
        text = next(text for text, row in self.distinct.items() if has_width(len(row.symbols)))
        return self.rows.texts.index(text)

    def uneven(self, index: int) -> InputError:
        width = len(self.distinct[self.rows.texts[index]].symbols)
        return self.rows.error(index, f"has {width} value(s), and others {self.usual_width}")


def parse_listing(rows: Rows, is_matrix: bool, expected: Expected) -> Stored:
    """A million rows have few distinct texts, so each text is read once."""
    counts = Counter(rows.texts)
    words = {text: _words(text) for text in counts}
    is_one_line = (expected.lines or 1) == 1 and not is_matrix
    symbols = _symbols(rows, words, is_one_line)
    listing = _Listing(rows, {}, Counter())
    for text, row in words.items():
        listing.distinct[text] = _Row(row, "".join(map(symbols.__getitem__, row)))
        listing.widths[len(listing.distinct[text].symbols)] += counts[text]
    _check_padding(rows, words)
    return _as_one_line(listing, expected) if is_one_line else _as_matrix(listing, expected)


def _words(text: str) -> list[str]:
    """An empty cell is the word ""."""
    text = text.rstrip(" \t\n,;")
    # 1,0 alone is two values. Quotes, other separators or more digits show a decimal comma.
    if "," in text and not _LIST_COMMA.search(text) and not _TWO_VALUES.fullmatch(text):
        text = _DECIMAL_COMMA.sub(r"\1.\2", text)
    words = text.translate(_SEPARATORS).split()
    has_gap = _EMPTY_FIRST_CELL.match(text) or _EMPTY_CELL.search(text)
    return [""] if has_gap or not words else words


def _symbols(rows: Rows, words: dict[str, list[str]], is_one_line: bool) -> dict[str, str]:
    """The symbols of each distinct word, once the words are seen to belong together."""

    def error(word: str, cause: object) -> InputError:
        text = next(text for text, row in words.items() if word in row)
        whole_word = re.compile(rf"(?<![\w.+-]){re.escape(word[:50])}(?![\w.])")
        place = (whole_word if word else _EMPTY_CELL).search(text)
        first_line = rows.numbers[rows.texts.index(text)]
        return error_at(text, place.start() if place else 0, cause, first_line)

    symbols = dict.fromkeys(chain.from_iterable(words.values()), "")
    for word in symbols:
        try:
            symbols[word] = symbols_of(word)
        except InputError as cause:
            raise error(word, cause) from None
    strings = [word for word in symbols if is_string(word)]
    # Rounding leaves -0 among numbers; among strings it is two symbols.
    is_negative_zero = strings == ["-0"] and ("1" in symbols or "-1" in symbols)
    if is_negative_zero:
        symbols["-0"], strings = "0", []
    others = [word for word in symbols if not (is_negative_zero and word == "-0")]
    if is_one_line and (sign := stray_sign(others)):
        raise error(
            sign, f"got {sign[:20]!r} where other pulses are written as 1; write 0, 1 or -1"
        )
    if strings and len(strings) < len(symbols) and (odd := _string_among_numbers(rows, words)):
        raise error(odd, f"{odd[:20]!r} among single values is ambiguous: one number, or slots?")
    return symbols


def _string_among_numbers(rows: Rows, words: dict[str, list[str]]) -> str | None:
    """Such as the 10 of `0, 10, 1`, or the 00 of `1,00,0,00`. A last group may be one symbol."""
    every = [word for text in rows.texts for word in words[text]]
    if len(every[-2]) > 2 and len(every[-1]) == 1:
        every.pop()
    strings = [word for word in dict.fromkeys(every) if is_string(word)]
    if len(strings) == len(set(every)):
        return None
    # Pulses and waits typed as `1 000 1 000` are no numbers.
    is_typed = not any(re.search("[,;.\t]", text) for text in words)
    return next((w for w in strings if not (is_typed and (w[0] == "0" or len(w) > 3))), None)


def _check_padding(rows: Rows, words: dict[str, list[str]]) -> None:
    """A separator may end a row, unless another row has a value in the cell after it."""
    padded = [text for text in words if text.rstrip(" ").endswith((",", ";", "\t"))]
    marks = {text: sum(map(text.count, ",;\t")) for text in words} if padded else {}
    filled: Counter[int] = Counter()
    for text, count in marks.items():
        filled[count] = max(filled[count], len(words[text]))
    for text in padded:
        is_short = len(words[text]) < filled[marks[text]] <= marks[text] + 1
        if is_short and (index := rows.texts.index(text)) < len(rows) - 1:
            raise rows.error(index, "a cell is empty; write 0 for a slot without a pulse")


def _as_matrix(listing: _Listing, expected: Expected) -> Stored:
    rows, usual = listing.rows, listing.usual_width
    if len(listing.widths) > 1:
        raise listing.uneven(listing.first_row(lambda width: width != usual))
    words = listing.distinct[rows.texts[0]].words
    if len(rows) == 1 and len(words) == expected.lines and usual > len(words):
        # Each line's string on one row, as the commands print them.
        return Stored(parse_strings(f"line {rows.numbers[0]}", words))
    matrix = listing.amplitudes.reshape(len(rows), usual)
    # A square of strings is the export `bits`, with a row for each line.
    if len(rows) == expected.lines and len(words) == 1:
        return Stored(matrix.T)
    return Stored(by_slot(matrix, expected.lines))


def _as_one_line(listing: _Listing, expected: Expected) -> Stored:
    """The rows follow one another, unless they look like something else."""
    rows, usual, sequence = listing.rows, listing.usual_width, listing.amplitudes
    fits = len(sequence) == expected.slots
    if len(rows) > 1 and (usual == 2 or (usual == MAX_LINES and len(rows) > usual and not fits)):
        raise rows.error(
            listing.first_row(lambda width: width == usual),
            f"has {'two' if usual == 2 else usual} columns, like a sequence for {usual} lines, but "
            "one is driven; give the system, or write one column, without decimal commas",
        )
    # Only the last of several wide rows may have a single value.
    is_mixed = len(listing.widths) > 1 and 1 in listing.widths
    if is_mixed and listing.first_row(lambda width: width == 1) < len(rows) - 1:
        raise listing.uneven(listing.first_row(lambda width: (width == 1) != (usual == 1)))

    words = listing.distinct[rows.texts[0]].words
    runs = Counter(map(len, words)) if len(rows) == 1 and is_string(words[0]) else listing.widths
    (length, count), *others = runs.items()
    is_long = length > (_LONGEST_GROUP if count <= MAX_LINES else _WIDEST_WRAP)
    if count > 1 and is_long and not others and not fits:
        doubt = (
            f"its {count} runs of {length} values were joined into one sequence; if they are "
            "a system's lines, give the system, and if they are one, give its slots"
        )
        return Stored(sequence, doubts=(doubt,))
    return Stored(sequence)

"""Rows of values without names: strings, lists, columns and matrices."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

from ..._checks import Symbols
from ..._errors import InputError
from ..symbols import amplitudes_of, is_string, parse_strings, stray_sign, symbols_of
from .common import MAX_LINES, Expected, Rows, StoredSequence, by_slot, error_at

# The start of a row whose first cell is empty.
_EMPTY_FIRST_CELL = re.compile(r"\s*[,;]|\t[^\t]+\t")
# An empty cell: two separators in a row, or quotes around nothing.
_EMPTY_CELL = re.compile(r""",\s*[,;]|;\s*[,;]|\t *\t|""|''|" +"(?![^\s,;])""")
# A comma that must separate values, since a space or another comma follows.
_LIST_COMMA = re.compile(r',(?:\s|[^\s,;"]*,)')
# A number with a decimal comma.
_DECIMAL_COMMA = re.compile(r"(?<![\w,.])([-+]?[0-9]),([0-9]+(?:[eE][-+]?[0-9]+)?)(?![\w,.])")
# A row such as 1,0, which is two values.
_TWO_VALUES = re.compile(r"\s*[-+]?[0-9],[0-9]")
# The translation of separators and quotes into spaces.
_SEPARATORS = str.maketrans(",;\"'", "    ")
# The longest group of symbols that people type for legibility: a byte.
_MAX_GROUP_LENGTH = 8
# A width, in symbols, beyond that at which people wrap a long string.
_MAX_WRAP_WIDTH = 256


class _Row(NamedTuple):
    words: list[str]
    symbols: str


class _Listing(NamedTuple):
    rows: Rows
    distinct: dict[str, _Row]
    """Each distinct row, by its text."""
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

    def uneven_error(self, index: int) -> InputError:
        width = len(self.distinct[self.rows.texts[index]].symbols)
        return self.rows.error(index, f"has {width} value(s), and others {self.usual_width}")


def parse_listing(rows: Rows, is_matrix: bool, expected: Expected) -> StoredSequence:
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
    """A row's words. A row with an empty cell gives just the empty word."""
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
        match = (whole_word if word else _EMPTY_CELL).search(text)
        first_line = rows.line_numbers[rows.texts.index(text)]
        return error_at(text, match.start() if match else 0, cause, first_line)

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
        symbols["-0"] = "0"
        strings = []
    others = [word for word in symbols if not (is_negative_zero and word == "-0")]
    if is_one_line and (sign := stray_sign(others)):
        raise error(
            sign, f"got {sign[:20]!r} where other pulses are written as 1; write 0, 1 or -1"
        )
    if (
        strings
        and len(strings) < len(symbols)
        and (ambiguous := _string_among_numbers(rows, words))
    ):
        raise error(
            ambiguous, f"{ambiguous[:20]!r} among single values is ambiguous: one number, or slots?"
        )
    return symbols


def _string_among_numbers(rows: Rows, words: dict[str, list[str]]) -> str | None:
    """The first string among single values, such as the 10 of `0, 10, 1` or the 00 of `1,00,0`.

    The last of several groups may be a single symbol.
    """
    all_words = [word for text in rows.texts for word in words[text]]
    if len(all_words[-2]) > 2 and len(all_words[-1]) == 1:
        all_words.pop()
    strings = [word for word in dict.fromkeys(all_words) if is_string(word)]
    if len(strings) == len(set(all_words)):
        return None
    # Pulses and waits typed as `1 000 1 000` are no numbers.
    is_typed = not any(re.search("[,;.\t]", text) for text in words)
    for word in strings:
        if not (is_typed and (word[0] == "0" or len(word) > 3)):
            return word
    return None


def _check_padding(rows: Rows, words: dict[str, list[str]]) -> None:
    """A separator may end a row, unless another row has a value in the cell after it."""
    padded = [text for text in words if text.rstrip(" ").endswith((",", ";", "\t"))]
    separator_counts = {text: sum(map(text.count, ",;\t")) for text in words} if padded else {}
    max_values_by_separators: Counter[int] = Counter()
    for text, count in separator_counts.items():
        max_values_by_separators[count] = max(max_values_by_separators[count], len(words[text]))
    for text in padded:
        is_short = (
            len(words[text])
            < max_values_by_separators[separator_counts[text]]
            <= separator_counts[text] + 1
        )
        if is_short and (index := rows.texts.index(text)) < len(rows) - 1:
            raise rows.error(index, "a cell is empty; write 0 for a slot without a pulse")


def _as_matrix(listing: _Listing, expected: Expected) -> StoredSequence:
    rows = listing.rows
    usual_width = listing.usual_width
    if len(listing.widths) > 1:
        raise listing.uneven_error(listing.first_row(lambda width: width != usual_width))
    words = listing.distinct[rows.texts[0]].words
    if len(rows) == 1 and len(words) == expected.lines and usual_width > len(words):
        # The commands print every line's string on one row.
        return StoredSequence(parse_strings(f"line {rows.line_numbers[0]}", words))
    matrix = listing.amplitudes.reshape(len(rows), usual_width)
    # A square of strings is the export `bits`, with a row for each line.
    if len(rows) == expected.lines and len(words) == 1:
        return StoredSequence(matrix.T)
    return StoredSequence(by_slot(matrix, expected.lines))


def _as_one_line(listing: _Listing, expected: Expected) -> StoredSequence:
    """Joins the rows into one control line's sequence, unless they look like a matrix."""
    rows = listing.rows
    usual_width = listing.usual_width
    sequence = listing.amplitudes
    has_expected_length = len(sequence) == expected.slots
    is_like_two_lines = usual_width == 2 and len(rows) > 1
    is_like_max_lines = usual_width == MAX_LINES < len(rows) and not has_expected_length
    if is_like_two_lines or is_like_max_lines:
        columns = "two" if usual_width == 2 else usual_width
        raise rows.error(
            listing.first_row(lambda width: width == usual_width),
            f"has {columns} columns, like a sequence for {usual_width} lines, but "
            "one is driven; give the system, or write one column, without decimal commas",
        )
    # Only the last of several wide rows may have a single value.
    is_mixed = len(listing.widths) > 1 and 1 in listing.widths
    if is_mixed and listing.first_row(lambda width: width == 1) < len(rows) - 1:
        raise listing.uneven_error(
            listing.first_row(lambda width: (width == 1) != (usual_width == 1))
        )

    words = listing.distinct[rows.texts[0]].words
    # Several long strings or rows of one length may each be a control line.
    is_row_of_strings = len(rows) == 1 and is_string(words[0])
    length_counts = Counter(map(len, words)) if is_row_of_strings else listing.widths
    (length, count), *others = length_counts.items()
    is_long = length > (_MAX_GROUP_LENGTH if count <= MAX_LINES else _MAX_WRAP_WIDTH)
    if count > 1 and is_long and not others and not has_expected_length:
        warning = (
            f"its {count} runs of {length} values were joined into one sequence; if they are "
            "a system's lines, give the system, and if they are one, give its slots"
        )
        return StoredSequence(sequence, warnings=(warning,))
    return StoredSequence(sequence)

"""A table as spreadsheets save it and people type it, whatever it is a table of."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError
from .disk import decode

# The characters that may separate the columns.
_DELIMITERS = ",;\t|"
# The limit on a table's size, 16 MiB.
_MAX_BYTES = 16 << 20
# The number of lines at the top in which the header is looked for.
_MAX_TITLE_LINES = 100
# The number of characters of each such line that are looked at.
_MAX_HEADER_LENGTH = 10_000
# The first bytes of an .xlsx and of an .xls file.
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A row that is added after the last. It comes back by itself unless an open quote swallows it.
_SENTINEL = "end"
# The characters with which a comment begins.
_COMMENT_MARKS = ("#", "//", "%", "!", "/*")
# The ASCII for the full-width signs and digits that East Asian keyboards type.
_FROM_FULL_WIDTH = {ord(character) + 0xFEE0: character for character in "+-.,0123456789"}
# The ways to write that a cell has no value.
_NO_VALUE = re.compile(r"[-\u2013\u2014]*|#?n[/.]?a\.?|nan|null|none", re.I)
# The words that label a summary row, in several languages.
_STATISTIC = re.compile(
    r"(sub)?totals?|sum(mary)?|means?|averages?|av[eg]|medians?|(min|max)(imum)?|st?d|std?ev"
    r"|dev(iation)?|sigma|\u03c3|var(iance)?|rms|sem|iqr|range|spread|count|overall|typical|best|worst"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|moyenne|m[eé]dia(n[ae])?|promedio|平均值?"
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    """The cells, trimmed, and without the empty ones at the end."""

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(_COMMENT_MARKS)

    @property
    def has_number(self) -> bool:
        return any(number(cell, mark) is not None for cell in self.cells for mark in ".,")


class Sheet(NamedTuple):
    header: Row
    rows: list[Row]
    """The rows below the header, with comments, but without empty rows or repeated headers."""
    is_legacy: bool
    """Whether the file is not Unicode, and so was read as Windows-1252."""


def read_sheet(
    path: Path, header_score: Callable[[Sequence[str]], int], max_rows: int
) -> Sheet | None:
    """The table under the first line with the highest `header_score`; None if all score 0.

    Errors do not name the file, so call this within `blamed_on`.
    """
    text, is_legacy = _text(path)
    lines = text.split("\n", _MAX_TITLE_LINES)
    candidates = [
        (row, delimiter)
        for lines_above, line in enumerate(lines[:_MAX_TITLE_LINES])
        for delimiter in _DELIMITERS
        for row in _rows(line[:_MAX_HEADER_LENGTH], delimiter, lines_above)
    ]
    # A comment may describe the columns above the header, but NumPy writes the header as one.
    scores = [(header_score(row.cells), not row.is_comment) for row, _ in candidates]
    if not scores or not max(scores)[0]:
        return None
    best_candidate, delimiter = candidates[scores.index(max(scores))]
    title_lines = best_candidate.line - 1
    rest = _rows("\n".join([*lines[title_lines:], _SENTINEL]), delimiter, title_lines)
    header = next(rest)
    rows = list(islice((row for row in rest if row.cells != header.cells), max_rows + 2))
    if len(rows) > max_rows + 1:
        raise InputError(f"has more rows than the limit of {max_rows:,}; split it")
    last = rows.pop() if rows else header
    if last.cells != [_SENTINEL]:
        raise InputError(f"line {last.line}: has a quote that is never closed")
    return Sheet(header, rows, is_legacy)


def plain(heading: str) -> str:
    """`T1 (µs)`, `t1_us` and `T1/us` all become `t1 us`."""
    lower = unicodedata.normalize("NFKC", heading).lower().replace("μ", "u").replace("°", " deg")
    return " ".join(
        word for word in re.split(r"[\s_()\[\]/.,:#-]+", lower) if word not in ("", "in")
    )


def is_missing(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def is_summary(label: str) -> bool:
    """Whether it is like `Avg.`, `Mean of 5 qubits` or `25%`, and not like `max_1` or `Q min`."""
    words = plain(re.sub(r"(?<=.)\(.*\)|\bof \d+|\d+ \w+s\b", "", label)).split()
    is_name = any(word == "q" or re.search(r"\d", word) for word in words)
    is_percentile = re.fullmatch(r"\d+ ?%", label) is not None
    return is_percentile or (not is_name and any(map(_STATISTIC.fullmatch, words)))


def number(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is no number.

    The other mark, a space or an apostrophe may group thousands.
    """
    thousands_separator = f"[{',' if mark == '.' else '.'} '\u2019]"
    integer_part = rf"[1-9]\d{{0,2}}(?:{thousands_separator}\d{{3}})+|\d+"
    # Text that was copied from a paper has a dash for a minus.
    text = re.sub("^[-\u2010-\u2014] ?", "-", cell.translate(_FROM_FULL_WIDTH))
    if not re.fullmatch(
        rf"[+-]?(?:(?:{integer_part})(?:[{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", text
    ):
        return None
    return float(re.sub(thousands_separator, "", text).replace(",", "."))


def decimal_marks(cells: Sequence[str]) -> str:
    """The decimal mark that reads more of the cells; both if they tie, as on 4,635 alone."""
    counts = {mark: sum(number(cell, mark) is not None for cell in cells) for mark in ".,"}
    return "".join(mark for mark, count in counts.items() if count == max(counts.values()))


def _text(path: Path) -> tuple[str, bool]:
    """The file's text, and whether it is in a legacy code page, which matters for the µ of µs."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if data.startswith(_WORKBOOK_MAGIC):
        raise InputError("is a workbook; save the sheet as .csv")
    if len(data) > _MAX_BYTES:
        raise InputError(f"is over the limit of {_MAX_BYTES >> 20} MiB for a table")
    text = decode(path, data)
    # A replacement character shows invalid UTF-8, unless the file is UTF-16 or holds one itself.
    if "\ufffd" not in text or b"\0" in data or "\ufffd".encode() in data:
        return text, False
    return decode(path, data.decode("cp1252", "replace").encode()), True


def _rows(text: str, delimiter: str, lines_before: int) -> Iterator[Row]:
    """The rows that have a letter or a digit, so neither empty rows nor rows of dashes."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = lines_before + 1
    try:
        for raw in reader:
            cells = [" ".join(cell.replace("\u200b", "").split()) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if any(character.isalnum() for cell in cells for character in cell):
                yield Row(line, cells)
            line = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from error

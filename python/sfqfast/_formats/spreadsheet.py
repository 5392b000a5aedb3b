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

_DELIMITERS = ",;\t|"
_MAX_BYTES = 16 << 20
_MAX_TITLE_LINES = 100
_LONGEST_HEADER = 10_000
_COMMENT_MARKS = ("#", "//", "%", "!", "/*")
# East Asian keyboards type these in wide forms.
_NARROWED = {ord(one) + 0xFEE0: one for one in "+-.,0123456789"}
_NO_VALUE = re.compile(r"[-\u2013\u2014]*|#?n[/.]?a\.?|nan|null|none", re.I)
_STATISTIC = re.compile(
    r"(sub)?totals?|sum(mary)?|means?|averages?|av[eg]|medians?|(min|max)(imum)?|st?d|std?ev"
    r"|dev(iation)?|sigma|\u03c3|var(iance)?|rms|sem|iqr|range|spread|count|overall|typical|best|worst"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|moyenne|m[eé]dia(n[ae])?|promedio|平均值?"
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(_COMMENT_MARKS)

    @property
    def has_number(self) -> bool:
        return any(number(cell, mark) is not None for cell in self.cells for mark in ".,")


class Sheet(NamedTuple):
    header: Row
    rows: list[Row]
    """Those below the header, comments too, but for empty ones and repeats of the header."""
    is_legacy: bool
    """Whether the file is no Unicode, so that Windows-1252 was taken for it."""


def read_sheet(
    path: Path, header_score: Callable[[Sequence[str]], int], max_rows: int
) -> Sheet | None:
    """The header is the first line whose cells score highest; None if all score 0.

    Errors do not name the file, so call this within `blamed_on`.
    """
    text, is_legacy = _text(path)
    lines = text.split("\n", _MAX_TITLE_LINES)
    candidates = [
        (row, delimiter)
        for above, line in enumerate(lines[:_MAX_TITLE_LINES])
        for delimiter in _DELIMITERS
        for row in _rows(line[:_LONGEST_HEADER], delimiter, above)
    ]
    # A comment may describe the columns above the header, but NumPy writes the header as one.
    scores = [(header_score(row.cells), not row.is_comment) for row, _ in candidates]
    if not scores or not max(scores)[0]:
        return None
    first, delimiter = candidates[scores.index(max(scores))]
    # This last row comes back by itself unless an open quote has swallowed it.
    rest = _rows("\n".join([*lines[first.line - 1 :], "end"]), delimiter, first.line - 1)
    header = next(rest)
    rows = list(islice((row for row in rest if row.cells != header.cells), max_rows + 2))
    if len(rows) > max_rows + 1:
        raise InputError(f"has more rows than the limit of {max_rows:,}; split it")
    if (last := rows.pop() if rows else header).cells != ["end"]:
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
    """Such as `Avg.`, `Std. dev.`, `Mean of 5 qubits` or `25%`, but not `max_1` or `Q min`."""
    words = plain(re.sub(r"(?<=.)\(.*\)|\bof \d+|\d+ \w+s\b", "", label)).split()
    is_name = any(word == "q" or re.search(r"\d", word) for word in words)
    is_percentile = re.fullmatch(r"\d+ ?%", label) is not None
    return is_percentile or (not is_name and any(map(_STATISTIC.fullmatch, words)))


def number(cell: str, mark: str) -> float | None:
    """With this decimal mark. The other one, a space or an apostrophe may group thousands."""
    group = f"[{',' if mark == '.' else '.'} '\u2019]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+"
    # Text that was copied from a paper has a dash for a minus.
    text = re.sub("^[-\u2010-\u2014] ?", "-", cell.translate(_NARROWED))
    if not re.fullmatch(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", text):
        return None
    return float(re.sub(group, "", text).replace(",", "."))


def decimal_marks(cells: Sequence[str]) -> str:
    """The mark that reads most of the cells; both if they tie, as on 4,635 alone."""
    counts = {mark: sum(number(cell, mark) is not None for cell in cells) for mark in ".,"}
    return "".join(mark for mark, count in counts.items() if count == max(counts.values()))


def _text(path: Path) -> tuple[str, bool]:
    """Also whether it is in a legacy code page, which matters here for the µ of µs."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook; save the sheet as .csv")
    if len(data) > _MAX_BYTES:
        raise InputError(f"is over the limit of {_MAX_BYTES >> 20} MiB for a table")
    text = decode(path, data)
    if "\ufffd" not in text or b"\0" in data or "\ufffd".encode() in data:
        return text, False
    return decode(path, data.decode("cp1252", "replace").encode()), True


def _rows(text: str, delimiter: str, lines_before: int) -> Iterator[Row]:
    """Those with a letter or a digit, so neither empty ones nor rules of dashes."""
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

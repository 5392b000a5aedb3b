"""A chip's table of qubits, as spreadsheets save it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError, SfqWarning, warn
from .disk import blamed_on, decode

_GIGAHERTZ = {"": 1.0, "ghz": 1.0, "mhz": 1e-3, "khz": 1e-6, "hz": 1e-9}
# No unit is usual enough for a time to go without one.
_NANOSECONDS = {"ns": 1.0, "us": 1e3, "usec": 1e3, "microseconds": 1e3, "ms": 1e6, "s": 1e9}
_DEGREE = math.pi / 180
_RADIANS = {"": 1.0, "rad": 1.0, "radians": 1.0, "mrad": 1e-3, "deg": _DEGREE, "degrees": _DEGREE}
# For each quantity: how its heading begins, and the units that may follow.
_QUANTITIES = {
    "frequency": ("(qubit )?(frequency|freq)|f ?01", _GIGAHERTZ),
    "anharmonicity": ("anharmonicity|anharm|alpha|α", _GIGAHERTZ),  # noqa: RUF001
    "t1": ("t ?1", _NANOSECONDS),
    "t2": ("t ?2", _NANOSECONDS),
    "tip_angle": ("tip ?angle|tip", _RADIANS),
}
_REQUIRED = ("frequency", "anharmonicity")
# Best first. The column of row names that pandas and R write has no heading.
_NAME_HEADINGS = ("name", "qubit name", "qubit", "label", "qubit id", "id", "")
_NOTE = re.compile(r"(note|comment|remark|description)s?|")
_NO_VALUE = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_SUMMARIES = ("total", "sum", "mean", "average", "median", "min", "max", "std")
_DELIMITERS = ",;\t|"
_MOST_BYTES = 16 << 20


@dataclass(frozen=True)
class QubitRow:
    """In GHz, ns and radians."""

    line: int
    name: str
    frequency: float
    anharmonicity: float
    t1: float | None = None
    t2: float | None = None
    tip_angle: float | str | None = None
    """Text if it is written with pi."""


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


class _Column(NamedTuple):
    place: int
    scale: float


def read_chip_table(path: Path) -> list[QubitRow]:
    with blamed_on(path):
        text, is_legacy = _text(path)
        header, rows = _header_and_rows(text)
        name_place, columns = _name_place(header), _columns(header)
        mark = _decimal_mark([row.cell(one.place) for row in rows for one in columns.values()])
        qubits = [_qubit(row, header, name_place, columns, mark) for row in rows]
        _check_names(qubits)
    filled = [key for key in columns if any(getattr(one, key) is not None for one in qubits)]
    used = {name_place, *(columns[key].place for key in filled)}
    others = [cell for place, cell in enumerate(header.cells) if place not in used]
    if ignored := [repr(cell) for cell in others if not _NOTE.fullmatch(_plain(cell))]:
        warn(
            f"{path}: columns that are unknown or empty, and not used: {briefly(ignored)}",
            SfqWarning,
        )
    if is_legacy and (guessed := [one.name for one in qubits if not one.name.isascii()]):
        warn(f"{path}: is not UTF-8, so Windows-1252 was taken for {briefly(guessed)}", SfqWarning)
    return qubits


def briefly(names: Sequence[str]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + more


def _text(path: Path) -> tuple[str, bool]:
    """Also whether it is in a legacy code page, which matters here for the µ of µs."""
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook; save the sheet as .csv")
    if len(data) > _MOST_BYTES:
        raise InputError(f"is over the limit of {_MOST_BYTES >> 20} MiB for a table of qubits")
    text = decode(path, data)
    if "\ufffd" not in text or b"\0" in data or "\ufffd".encode() in data:
        return text, False
    return decode(path, data.decode("cp1252", "replace").encode()), True


def _header_and_rows(text: str) -> tuple[_Row, list[_Row]]:
    """The header is the first row that names the required columns. Titles may come before it."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:100]):
        for delimiter in _DELIMITERS:
            cells = next(iter(_rows(line[:10_000], delimiter, 0)), _Row(0, [])).cells
            if all(any(_unit(name, cell) is not None for cell in cells) for name in _REQUIRED):
                header, *rows = _rows("\n".join(lines[number:]), delimiter, number)
                # A name may begin with #, but then numbers follow it.
                rows = [row for row in rows if row.cells[0][:1] != "#" or _has_number(row)]
                if not rows:
                    raise InputError("has a header, but no qubits")
                return header, rows
    raise InputError(
        "expected a header such as name,frequency,anharmonicity,t1_us,t2_us, "
        "with commas, semicolons or tabs between the columns"
    )


def _rows(text: str, delimiter: str, lines_before: int) -> list[_Row]:
    """Those that are not empty, without the empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], lines_before + 1
    try:
        for raw in reader:
            cells = [" ".join(cell.replace("\u200b", "").split()) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(_Row(line, cells))
            line = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from error
    return rows


def _has_number(row: _Row) -> bool:
    return any(_number(cell, mark) is not None for cell in row.cells[1:] for mark in ".,")


def _plain(heading: str) -> str:
    """`T1 (µs)`, `t1_us` and `T1/us` all become `t1 us`."""
    lower = unicodedata.normalize("NFKC", heading).lower().replace("μ", "u").replace("°", " deg")
    return " ".join(
        word for word in re.split(r"[\s_()\[\]/.,:#-]+", lower) if word not in ("", "in")
    )


def _unit(quantity: str, heading: str) -> str | None:
    """What follows the quantity's name, if the heading begins with that."""
    match = re.fullmatch(f"(?:{_QUANTITIES[quantity][0]}) ?(?P<unit>.*)", _plain(heading))
    return match["unit"] if match else None


def _name_place(header: _Row) -> int:
    headings = [_plain(cell) for cell in header.cells]
    for heading in _NAME_HEADINGS:
        if heading in headings:
            return headings.index(heading)
    raise InputError(f"line {header.line}: expected a column 'name' or 'qubit'")


def _columns(header: _Row) -> dict[str, _Column]:
    columns = {}
    for quantity, (_, scales) in _QUANTITIES.items():
        units = [_unit(quantity, cell) for cell in header.cells]
        named = [place for place, unit in enumerate(units) if unit is not None]
        known = [_Column(place, scales[unit]) for place, unit in enumerate(units) if unit in scales]
        if len(known) > 1:
            raise InputError(f"line {header.line}: has {len(known)} columns for {quantity}")
        if known:
            columns[quantity] = known[0]
        elif named:
            choices = [unit for unit in scales if unit]
            raise InputError(
                f"line {header.line}: the column {header.cells[named[0]]!r} needs a unit, and "
                f"nothing else, after its name, as in {quantity}_{choices[1]}; "
                f"the units are {', '.join(choices)}"
            )
    return columns


def _number(cell: str, mark: str) -> float | None:
    """With this decimal mark. The other one, a space or an apostrophe may group thousands."""
    group = f"[{',' if mark == '.' else '.'} ']"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+"
    if not re.fullmatch(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", cell):
        return None
    return float(re.sub(group, "", cell).replace(",", "."))


def _decimal_mark(cells: Sequence[str]) -> str:
    """One for the whole table, since 4,635 alone could mean either."""
    dots, commas = (sum(_number(cell, mark) is not None for cell in cells) for mark in ".,")
    if dots == commas and (unclear := [cell for cell in cells if re.search(r"\d,\d", cell)]):
        raise InputError(
            f"cannot tell whether the comma of {unclear[0]!r} is a decimal mark; "
            "use one decimal mark throughout, and no separators of thousands"
        )
    return "," if commas > dots else "."


def _qubit(
    row: _Row, header: _Row, name_place: int, columns: dict[str, _Column], mark: str
) -> QubitRow:
    name = row.cell(name_place)
    if not name or not name.isprintable():
        raise InputError(f"line {row.line}: expected a qubit's name, got {name[:40]!r}")
    where = f"line {row.line} ({name[:40]})"
    if _plain(name) in _SUMMARIES:
        raise InputError(f"{where}: looks like a summary, not a qubit; delete the row")
    if len(row.cells) > len(header.cells):
        raise InputError(
            f"{where}: has {len(row.cells)} cells, and the header {len(header.cells)}; "
            "a cell with a comma in it needs quotes"
        )
    values: dict[str, Any] = {}
    for quantity, (place, scale) in columns.items():
        cell = row.cell(place)
        if (number := _number(cell, mark)) is not None:
            # Without the rounding, 4635.65 MHz would not be the same qubit as 4.63565 GHz.
            values[quantity] = number if scale == 1 else float(f"{number * scale:.15g}")
        elif quantity == "tip_angle" and scale == 1 and re.search("pi|π", cell):
            values[quantity] = cell
        elif quantity in _REQUIRED or cell.lower() not in _NO_VALUE:
            got = repr(cell[:40]) if cell else "an empty cell"
            raise InputError(f"{where}: {header.cells[place]}: expected a number, got {got}")
    return QubitRow(row.line, name, **values)


def _check_names(qubits: Sequence[QubitRow]) -> None:
    lines: dict[str, int] = {}
    for qubit in qubits:
        if (first := lines.setdefault(qubit.name, qubit.line)) != qubit.line:
            raise InputError(f"line {qubit.line}: the name {qubit.name!r} is on line {first} too")

"""Sequences in loose text: strings of symbols, lists, columns and tables."""

import re
from dataclasses import dataclass

import numpy as np

from .._checks import Symbols
from .._errors import InputError
from .exports import PULSE_COLUMNS
from .symbols import parse_symbols

_LABEL = re.compile(r"""^\W*[A-Za-z]\w*["']?\s*[=:]\s*(?=[\[("']*[01+-][\s\d.,;+\-\])"']*$)""")
_COUNTER = re.compile(r"|slots?|index|idx|steps?|[ikn]")
_TIME = re.compile(r"t|time.*|t[_ (].*")
Line = tuple[int, str]


@dataclass(frozen=True)
class Expected:
    """What the reader is told of the sequence; `None` where the file alone must say."""

    lines: int = 1
    clock: float | None = None
    slots: int | None = None
    repeats: int = 1


def parse_text(text: str, expected: Expected) -> Symbols:
    """`text` has no comments. Returns amplitudes by slot, and by line if there are two."""
    numbered = [(n, _LABEL.sub("", line)) for n, line in enumerate(text.split("\n"), 1)]
    body = [(n, line.strip()) for n, line in numbered if line.strip(' \t,;"[]')]
    headers = next((i for i, (_, line) in enumerate(body) if not _is_header(line)), len(body))
    names = [name.lower() for name in _cells(body[headers - 1][1])] if headers else []
    has_columns = headers > 0 and re.search("[,;\t]", body[headers - 1][1]) is not None
    body = body[headers:]
    if set(PULSE_COLUMNS) <= set(names):
        return _from_pulse_times(names, body, expected)
    has_columns |= len(body) > 0 and len(_cells(body[0][1])) == len(names) > 1
    if has_columns and any(_COUNTER.fullmatch(n) or _TIME.fullmatch(n) for n in names):
        body = _without_counters(names, body)
    for n, line in body:
        if re.search(r"(^|[,;])\s*[,;]", line.rstrip(" ,;\t")):
            raise InputError(f"line {n}: a cell is empty; write 0 for a slot without a pulse")
    rows = [parse_symbols(f"line {n}", line) for n, line in body]
    is_two_columns = len(rows) > 2 and all(len(row) == 2 for row in rows)
    if expected.lines == 1:
        if is_two_columns:
            raise InputError("has two columns, like a pair's sequence, but one qubit is driven")
        return np.array([symbol for row in rows for symbol in row], np.int8)
    # One string for each line is the only form without separators.
    if all(len(row) == 2 for row in rows) and (
        is_two_columns or any(len(_cells(line)) > 1 for _, line in body)
    ):
        return np.array(rows, np.int8)
    if len(rows) != 2 or len(rows[0]) != len(rows[1]):
        raise InputError("expected two columns or two rows of one length, one for each qubit")
    return np.array(rows, np.int8).T


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ";\t," if mark in line), None)
    cells = [cell.strip(" \"'") for cell in line.rstrip(" ,;\t").split(separator)]
    return [cell.replace(",", ".") for cell in cells]


def _is_header(line: str) -> bool:
    """Words, and not symbols with a slip of the pen among them."""
    words = re.findall(r"[^\s,;\"']+", line)
    names = [
        w
        for w in words
        if re.match(r"[^\W\d]", w) and not re.fullmatch("(?i)[01oil]+|true|false", w)
    ]
    begins_as_data = re.match(r"""["']?[01+-]["']?\s*[,;\t]""", line)
    return (
        bool(names)
        and not begins_as_data
        and 3 * len(names) >= len(words)
        and not re.search(r"[01+-]{6}", line)
    )


def _rows(names: list[str], body: list[Line]) -> list[tuple[int, list[str]]]:
    rows = [(n, _cells(line)) for n, line in body]
    for n, cells in rows:
        if len(cells) != len(names):
            raise InputError(
                f"line {n}: expected the header's {len(names)} columns, got {len(cells)}"
            )
    return rows


def _number(n: int, cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        raise InputError(f"line {n}: expected a number, got {cell[:20]!r}") from None


def _without_counters(names: list[str], body: list[Line]) -> list[Line]:
    """Drops the columns that count slots or time, once they show that no slot is missing."""
    rows = _rows(names, body)
    counters = [
        i for i, name in enumerate(names) if _COUNTER.fullmatch(name) or _TIME.fullmatch(name)
    ]
    for i in counters:
        steps = np.diff([_number(n, cells[i]) for n, cells in rows])
        usual = 1 if _COUNTER.fullmatch(names[i]) or len(steps) == 0 else np.median(steps)
        if (uneven := ~(abs(steps - usual) < usual / 2)).any():
            n = rows[int(np.argmax(uneven)) + 1][0]
            raise InputError(
                f"line {n}: the column {names[i]!r} skips or repeats; list every slot in order"
            )
    return [(n, " ".join(c for i, c in enumerate(cells) if i not in counters)) for n, cells in rows]


def _from_pulse_times(names: list[str], body: list[Line], expected: Expected) -> Symbols:
    if expected.slots is None or expected.clock is None:
        raise InputError(
            "a table of pulse times does not hold the gate's length; give the problem's slots"
        )
    played = np.zeros((expected.slots * expected.repeats, expected.lines), np.int8)
    for n, cells in _rows(names, body):
        time, slot, line, amplitude = (_number(n, cells[names.index(c)]) for c in PULSE_COLUMNS)
        fits = slot.is_integer() and 0 <= slot < len(played) and line in range(played.shape[1])
        if not fits or amplitude not in (-1, 0, 1) or not abs(time * expected.clock - slot) < 0.25:
            raise InputError(
                f"line {n}: this pulse does not fit {len(played)} slots at {expected.clock:g} GHz"
            )
        played[int(slot), int(line)] = amplitude
    passes = played.reshape(expected.repeats, expected.slots, -1)
    if (passes != passes[0]).any():
        raise InputError(f"the pulses are not one register played {expected.repeats} times")
    return np.asarray(passes[0])

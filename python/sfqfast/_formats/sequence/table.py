"""Tables: a row for each slot, or, as in the export `csv`, a row for each pulse."""

import csv
import re
from dataclasses import dataclass
from itertools import islice, repeat

import numpy as np

from ..._checks import Reals, Symbols
from ..._errors import InputError
from ..exports import PULSE_COLUMNS
from ..symbols import amplitudes_of, remedy_for, stray_sign, symbols_of
from .common import MANY_SEQUENCES, Expected, Rows, StoredSequence

# The names of a column that counts the slots.
_COUNTER = re.compile(r"slots?|index|idx|steps?|row|[ikn]|unnamed_0")
# The names of a column of times.
_TIME = re.compile(r"t|time.*|t_.*")
# The names of a column that is ignored.
_NOTE = re.compile(r"(note|comment|remark|label|description)s?")
# The header that pandas writes for unnamed columns: the index's name, and then 0, 1 and 2.
_PANDAS_NAMES = re.compile(r'("?\w*"?)[,;\t ] *"?0"?([,;\t ]+"?1"?([,;\t ]+"?2"?)?)?[\s,;]*')
# The units of a time, each in ns.
_NANOSECONDS = {"ns": 1.0, "ps": 1e-3, "us": 1e3, "μs": 1e3, "ms": 1e6, "s": 1e9}
# A time may be rounded by this fraction of a slot.
_TIME_TOLERANCE = 0.25
# The name given to a first column that has none: the row numbers of pandas and R.
_ROW_NUMBER = "index"


@dataclass(frozen=True)
class Header:
    names: list[str]
    delimiter: str
    counts_from_one: bool = False
    """Whether the rows are numbered from 1, as in R."""


def find_header(above: str, body: Rows, lines: int) -> Header | None:
    """The columns' names, if `body` is a table below the line `above`, which may be empty."""
    first = body.texts[0] if body else above
    delimiter = next((mark for mark in ";\t," if mark in first.strip()), " ")
    if delimiter == " ":
        above = re.sub(r" +(?=[(\[])", "", above)
    names = [_name(cell) for cell in _cells(above, delimiter)]
    if "infidelity" in names and ("sequence" in names or "slots" in names):
        raise InputError(MANY_SEQUENCES)
    if set(PULSE_COLUMNS) <= set(names):
        return Header(names, delimiter)
    cells = _cells(first.rstrip(" ,;\t"), delimiter)
    if not body or len(cells) < 2:
        return None
    is_from_r = first.startswith('"1"')
    if names[:1] == [""] and any(names):
        return Header([_ROW_NUMBER, *names[1:]], delimiter, is_from_r)
    is_as_wide = len(list(filter(None, names))) == len(cells)
    has_known_name = any(
        pattern.fullmatch(name) for name in names for pattern in (_COUNTER, _TIME, _NOTE)
    )
    if has_known_name and (is_as_wide or (delimiter != " " and len(names) > 1)):
        return Header(names, delimiter)
    if _is_numbered(body, delimiter):
        value_names = names[-(len(cells) - 1) :] if len(cells) - len(names) in (0, 1) else []
        return Header(
            [_ROW_NUMBER, *(value_names or ["value"] * (len(cells) - 1))], delimiter, is_from_r
        )
    if is_as_wide and delimiter != " " and len(body) > lines:
        return Header(names, delimiter)
    return None


def pandas_header(body: Rows, lines: int) -> Header | None:
    """The header, if the first row is the names 0, 1, ... that pandas puts beside its index."""
    names = _PANDAS_NAMES.fullmatch(body.texts[0])
    if not names or len(body) < 2:
        return None
    index_name = names[1].strip('"')
    first_rows = body[1:5]
    is_printed = not any(mark in first_rows.texts[0].strip() for mark in ";\t,")
    if (index_name and not _COUNTER.fullmatch(index_name)) or (
        is_printed and not _is_numbered(first_rows, " ")
    ):
        return None
    return find_header(body.texts[0], first_rows, lines)


def parse_table(header: Header, rows: Rows, expected: Expected) -> StoredSequence:
    names = header.names
    if set(PULSE_COLUMNS) <= set(names):
        if repeated := [name for name in PULSE_COLUMNS if names.count(name) > 1]:
            raise InputError(f"has two columns named {repeated[0]!r}")
        # Each pulse has its own place, so an empty row shifts nothing.
        rows = rows.where([text.strip(" ,;\t") for text in rows.texts])
        columns = dict(zip(names, _columns(header, rows), strict=True))
        return StoredSequence(_from_pulses(columns, rows, expected))
    if "line" in names:
        raise InputError(f"a table of pulses needs the columns {', '.join(PULSE_COLUMNS)}")

    lines: list[tuple[str, Symbols]] = []
    times = []
    warnings = []
    has_counter = False
    for name, cells in zip(names, _columns(header, rows), strict=True):
        if _COUNTER.fullmatch(name):
            has_counter = True
            starts_late = _check_slots(name, _numbers(cells, rows), rows)
            if starts_late and not header.counts_from_one and len(rows) != expected.slots:
                warnings.append(_late_start_warning(name, rows))
        elif _TIME.fullmatch(name):
            times.append((name, _numbers(cells, rows)))
        elif not _NOTE.fullmatch(name) and (name or any(map(str.strip, cells))):
            lines.append((name, _amplitudes(cells, rows)))
    _check_lines([name for name, _ in lines], expected.lines or 1)
    sequence = np.stack([amplitudes for _, amplitudes in lines], axis=1)
    for name, values in times:
        if expected.clock is None and not has_counter:
            if sequence.any(axis=1).all():
                raise InputError("lists the times of pulses, which need a clock; give the problem")
            warnings.append(
                f"without a problem, each row of the column {name!r} is taken for a slot"
            )
        starts_late = _check_slots(
            name, _in_slots(name, values, expected.clock), rows, expected.clock
        )
        if starts_late and len(rows) != expected.slots:
            warnings.append(_late_start_warning(name, rows))
    return StoredSequence(sequence, warnings=tuple(warnings))


def _name(cell: str) -> str:
    """`Time (ns)` is `time_ns`."""
    return "_".join(re.findall(r"[^\W_]+", cell.casefold()))


def _cells(text: str, delimiter: str) -> list[str]:
    """The cells at a row's beginning, which are enough to tell a table from a long list."""
    start = text.strip(" ")[:10_000]
    return next(csv.reader([start], delimiter=delimiter, skipinitialspace=True), [])


def _is_numbered(body: Rows, delimiter: str) -> bool:
    """Whether the first column counts far enough to be no amplitude."""
    first = [cell for text in body.texts[:3] for cell in _cells(text, delimiter)[:1]]
    try:
        return list(map(float, first)) in ([0, 1, 2], [1, 2, 3])
    except ValueError:
        return False


def _columns(header: Header, rows: Rows) -> list[list[str]]:
    width = len(header.names)
    # A row may stop before the notes and the unnamed columns at its end.
    min_width = max(
        count for count, name in enumerate(header.names, 1) if name and not _NOTE.fullmatch(name)
    )
    texts = map(str.strip, rows.texts) if header.delimiter == " " else rows.texts
    reader = csv.reader(texts, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    columns: list[list[str]] = [[] for _ in range(width)]
    rows_read = 0
    try:
        # Batches are small, because a million live lists keep the garbage collector busy.
        while batch := list(islice(reader, 256)):
            if reader.line_num != rows_read + len(batch):
                quotes = [text.count('"') % 2 for text in rows.texts[rows_read : reader.line_num]]
                raise rows.error(
                    rows_read + int(np.argmax(quotes)), "a quoted cell runs past its line"
                )
            if set(map(len, batch)) != {width}:
                for index, row in enumerate(batch):
                    if len(row) < min_width or any(map(str.strip, row[width:])):
                        remedy = remedy_for(row[0]) if ".." in row[0] else ""
                        cause = f"expected {width} columns, got {len(row)}{remedy}"
                        raise rows.error(rows_read + index, cause)
                    batch[index] = (row + [""] * width)[:width]
            for column, cells in zip(columns, zip(*batch, strict=True), strict=True):
                column += cells
            rows_read += len(batch)
    except csv.Error as error:
        raise rows.error(reader.line_num - 1, f"is not a row of a table: {error}") from None
    return columns


def _numbers(cells: list[str], rows: Rows) -> Reals:
    pending = map(str.replace, cells, repeat(","), repeat("."))
    try:
        return np.fromiter(map(float, pending), float, len(cells))
    except ValueError:
        # The cell that failed is the last one that was taken from `pending`.
        index = len(cells) - len(list(pending)) - 1
        cell = cells[index][:20]
        remedy = remedy_for(cell) if ".." in cell else ""
        raise rows.error(index, f"expected a number, got {cell!r}{remedy}") from None


def _amplitudes(cells: list[str], rows: Rows) -> Symbols:
    words = {cell: cell.strip(" '").replace(",", ".") for cell in dict.fromkeys(cells)}
    words |= {cell: "0" for cell, word in words.items() if word == "-0"}
    sign = stray_sign(words.values())
    symbols = {}
    for cell, word in words.items():
        try:
            symbols[cell] = symbols_of(word)
            if len(symbols[cell]) > 1 or word == sign:
                raise InputError(f"expected one amplitude, -1, 0 or 1, got {word[:20]!r}")
        except InputError as cause:
            raise rows.error(cells.index(cell), cause) from None
    return amplitudes_of("".join(map(symbols.__getitem__, cells)))


def _check_lines(names: list[str], lines: int) -> None:
    if len(names) != lines:
        count = "two" if len(names) == 2 else len(names)
        raise InputError(
            f"has {count} columns of amplitudes {names[:5]}, but {lines} line(s) are driven; "
            "give the system, or keep one column for each line"
        )
    if len({name[:-1] for name in names}) == 1 and names != sorted(names):
        raise InputError(f"the columns {names} are out of order; the first line's comes first")


def _in_slots(name: str, times: Reals, clock: float | None) -> Reals:
    """The times in slots. Without a clock, the mean time step stands for a slot."""
    if not np.isfinite(times).all() or len(times) < 2:
        return times * (clock or 1)
    if clock is None:
        step = (times[-1] - times[0]) / (len(times) - 1)
        steps = np.diff(times, prepend=0) / step if step > 0 else np.full(len(times), np.nan)
        return np.cumsum(steps.round())
    unit = name.rpartition("_")[2]
    units = [unit] if unit in _NANOSECONDS else ["ns", "ps", "s"]
    readings = [times * _NANOSECONDS[unit] * clock for unit in units]
    return next((slots for slots in readings if abs(slots[1] - slots[0] - 1) < 0.5), readings[0])


def _check_slots(name: str, slots: Reals, rows: Rows, clock: float | None = None) -> bool:
    """Checks that every slot has its row, in order. Returns whether they are counted from 1."""
    first = 1 if abs(slots[0] - 1) < _TIME_TOLERANCE else 0
    if (is_misplaced := ~(abs(slots - first - np.arange(len(slots))) < _TIME_TOLERANCE)).any():
        index = int(np.argmax(is_misplaced))
        at_clock = f" at a clock of {clock:g} GHz" if clock else ""
        raise rows.error(
            index,
            f"the column {name!r} skips or repeats{at_clock}: expected slot {index + first}, got "
            f"{slots[index]:.6g}; list every slot in order, under 'slot' or 'time_ns', "
            "or the pulses under " + ",".join(PULSE_COLUMNS),
        )
    return first == 1


def _late_start_warning(name: str, rows: Rows) -> str:
    return (
        f"line {rows.line_numbers[0]}: the column {name!r} begins at slot 1, and that row is "
        "taken for the first slot; count from 0, or give the problem's slots"
    )


def _from_pulses(columns: dict[str, list[str]], rows: Rows, expected: Expected) -> Symbols:
    if expected.slots is None or expected.clock is None:
        raise InputError(
            "a table of pulse times does not hold the gate's length; give the problem's slots"
        )
    length = expected.slots * expected.repeats
    lines = expected.lines or 1
    time, slot, line = (_numbers(columns[name], rows) for name in PULSE_COLUMNS[:3])
    is_slot = (slot == slot.round()) & (slot >= 0) & (slot < length)
    slot_time = np.where(is_slot, slot, 0) / expected.clock
    is_on_time = abs(time - slot_time) < _TIME_TOLERANCE / expected.clock
    for is_right, cause in (
        (is_slot, f"{length} slots; give the slots and repeats that it was exported with"),
        (np.isin(line, range(lines)), f"{lines} line(s)"),
        (is_on_time, f"its slot at {expected.clock:g} GHz"),
    ):
        if not is_right.all():
            raise rows.error(int(np.argmin(is_right)), f"this pulse does not fit {cause}")
    flat_indices = (slot * lines + line).astype(int)
    order = np.argsort(flat_indices, kind="stable")
    if (is_duplicate := np.diff(flat_indices[order]) == 0).any():
        raise rows.error(
            int(order[1:][is_duplicate].min()), "a second pulse in one slot of one line"
        )
    played = np.zeros(length * lines, np.int8)
    played[flat_indices] = _amplitudes(columns["amplitude"], rows)
    passes = played.reshape(expected.repeats, expected.slots, lines)
    if (passes != passes[0]).any():
        raise InputError(f"the pulses are not one register played {expected.repeats} times")
    return np.asarray(passes[0])

"""Tells the kinds of sequence file apart, and checks what their readers return."""

import io
import re
from pathlib import Path

import numpy as np

from ... import _checks as check
from ..._checks import Symbols
from ..._errors import FileFormatError, InputError, SfqWarning, warn
from ..disk import blamed_on, decode
from . import memory, records
from .common import MAX_LINES, Expected, StoredSequence, by_slot
from .text import parse_text

# The limit on a sequence file's size, 256 MiB.
MAX_FILE_BYTES = 256 << 20
# The first bytes of a .npy file.
_NPY_MAGIC = b"\x93NUMPY"
# The first bytes of the binary files that are not read, each with its description and advice.
_OTHER_MAGIC = {
    b"MATLAB ": "a .mat file; save the array as text with writematrix(x, 'x.csv'), "
    "or read it with scipy.io.loadmat",
    b"PK\x03\x04": "a workbook or a zip archive, such as .xlsx or .npz; "
    "save the sequence as .csv or .npy",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as .csv",
    b"\x89HDF": "an HDF5 file; save the sequence as .csv or .npy",
    b"\x1f\x8b": "compressed; unpack it, or save the sequence as .csv or .npy",
}
# A line that shows a file to be a SPICE source.
_SPICE_SOURCE = re.compile(r"(?im)^\* sfqfast-spice |^[vi]\S* .* pwl ?\(")
# The comment or the header of a waveform generator's table.
_GENERATOR_TABLE = re.compile(
    r"sfqfast-(edges|samples) version=|start_ns\W+end_ns|time_ns\W+(trigger|level)_0"
)
# The room for headings and comments, in lines or in characters, when a file's size is judged.
_HEADING_ALLOWANCE = 100_000
# The number of characters at the top in which a generator's header is looked for.
_GENERATOR_HEADER_LENGTH = 300


def read_bytes(path: Path) -> bytes:
    """The file's bytes, up to a limit that only a sweep is free of.

    An oversized file is refused unread, and an endless pipe when it reaches the limit.
    """
    with path.open("rb") as file:
        data = file.read(256)
        if b'"sfqfast-sweep"' in data:
            return data + file.read()
        if path.stat().st_size <= MAX_FILE_BYTES:
            data += file.read(MAX_FILE_BYTES)
            if len(data) <= MAX_FILE_BYTES:
                return data
    raise FileFormatError(
        f"{path}: is over the limit of {MAX_FILE_BYTES >> 20} MiB for a sequence; "
        "the longest one fits as .npy"
    )


def is_json_object(data: bytes) -> bool:
    """Whether it begins as a JSON object, in any encoding. A Mathematica list has no key."""
    start = data[:4096].translate(None, b"\0\xef\xbb\xbf\xfe\xff")
    return re.match(rb'\s*\{\s*("[A-Za-z_]|\}|$)', start) is not None


def parse_sequence(path: Path, data: bytes, expected: Expected) -> StoredSequence:
    """The amplitudes in a file's bytes, by slot, and by line if there are several."""
    with blamed_on(path):
        stored = _parse(path, data, expected)
        sequence = _checked(stored.sequence, expected)
    for warning in stored.warnings:
        warn(f"{path}: {warning}", SfqWarning)
    return StoredSequence(sequence, stored.repeats)


def _parse(path: Path, data: bytes, expected: Expected) -> StoredSequence:
    if data.startswith(_NPY_MAGIC):
        return StoredSequence(_from_npy(data, expected))
    suffix = path.suffix.lower()
    for magic, kind in _OTHER_MAGIC.items():
        if (b"MATLAB " if suffix == ".mat" else data).startswith(magic) and b"\0" in data[:256]:
            raise InputError(f"is {kind}")
    _check_size(data, expected)
    text = decode(path, data)
    if is_json_object(data):
        return records.parse_json(text, expected)
    if _SPICE_SOURCE.search(text[:_HEADING_ALLOWANCE]):
        raise InputError(
            "is a SPICE source, which holds voltages and is not read back; "
            "export the sequence as .txt or .mem too"
        )
    if _GENERATOR_TABLE.search(text[:_GENERATOR_HEADER_LENGTH]):
        raise InputError(
            "is a waveform generator's table, which holds times and is not read back; "
            "export the sequence as .txt or .mem too"
        )
    if memory.has_header(text):
        return memory.parse_export(text, expected)
    if suffix == ".hex":
        raise InputError("hex without the sfqfast-hex line has no known bit order or length")
    if suffix == ".prog":
        raise InputError("a program without the sfqfast-program line has no known layout")
    if suffix in memory.SUFFIXES:
        return memory.parse_bare_memory(text, expected)
    if records.is_report(text):
        return records.parse_report(text)
    return parse_text(text, expected, is_sheet=suffix in (".csv", ".tsv"))


def _check_size(data: bytes, expected: Expected) -> None:
    """Refuses too many values by counting bytes, which is much faster than parsing them."""
    start = data[:_HEADING_ALLOWANCE].replace(b"\0", b"")
    if len(data) <= expected.max_slots or b"sfqfast-" in start:
        # Our own files state their length.
        return
    count = data.count
    max_values = expected.max_slots * (expected.lines or MAX_LINES) + _HEADING_ALLOWANCE
    if len(data.translate(None, b"01+- ,;\t\r\n[]\0")) < _HEADING_ALLOWANCE:
        # The file holds only bare symbols and whole numbers, of which -1 is one value.
        values = count(b"0") + max(count(b"1"), count(b"+") + count(b"-"))
        if values > max_values:
            raise _too_long(values, expected)
    # Only a table of pulses has a row for each line of a slot.
    max_rows = max_values if b"line" in start else expected.max_slots + _HEADING_ALLOWANCE
    if (rows := count(b"\n")) > max_rows:
        raise _too_long(rows, expected)


def _too_long(count: int, expected: Expected) -> InputError:
    return InputError(
        f"holds {count:,} values or rows, and the limit is {expected.max_slots:,} slots"
    )


def _from_npy(data: bytes, expected: Expected) -> Symbols:
    stream = io.BytesIO(data)
    try:
        loaded = np.load(stream, allow_pickle=False)
    except Exception as error:
        # The header is Python source, so damage raises nearly any kind of error.
        raise InputError(f"is a damaged .npy file, or not one of numbers: {error}") from error
    if stream.tell() != len(data):
        raise InputError("is a damaged .npy file, or holds several arrays: bytes follow the first")
    entries = check.array("sequence", loaded)
    return by_slot(entries, expected.lines) if entries.ndim == 2 else entries


def _checked(entries: Symbols, expected: Expected) -> Symbols:
    if entries.size == 0 or entries.ndim not in (1, 2):
        raise InputError("holds no sequence")
    if len(entries) > expected.max_slots:
        raise _too_long(entries.size, expected)
    lines = entries.size // len(entries)
    if lines > MAX_LINES or expected.lines not in (None, lines):
        expected_lines = expected.lines or f"at most {MAX_LINES}"
        raise InputError(
            f"holds a sequence for {lines} line(s), but the system has {expected_lines}"
        )
    if lines == 1:
        entries = entries.ravel()
    if (is_invalid := (entries != 0) & (entries != 1) & (entries != -1)).any():
        raise InputError(
            f"sequence: expected -1, 0 or 1, got {check.first_where(entries, is_invalid)}"
        )
    return entries.astype(np.int8, order="C")

"""Folders without an inventory, as release 0.2 wrote them: their files must vouch for each other.

A file is taken as ours only if gates.csv lists it, and writing it again would give the same bytes.
"""

import csv
import json
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from . import documents
from .chip_folder import PICTURE, TABLE, FileKey, file_stems, table_rows, table_text, table_version
from .documents import Document
from .exports import Pattern, exported, format_of
from .locks import retried
from .program import Program
from .symbols import parse_strings

# The errors that reading a foreign or edited file may raise.
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, csv.Error)
# The start of the one message that a row can have and its gate's record cannot.
_CLIFFORD_CAVEAT = "the clock lacks the phase"
# The height of errors.png, in pixels.
_PICTURE_HEIGHT = 572
# The bytes with which every PNG ends.
_LAST_CHUNK = b"IEND\xaeB`\x82"


def recognised_files(files: Mapping[str, Path]) -> list[str]:
    """The names of our files, among a folder's files by name."""
    try:
        text = retried(files[TABLE].read_bytes).decode()
        rows = table_rows(text)
        if table_version(rows) > 1:
            return []
        if not rows or table_text(rows) != text or not all(map(_is_as_written, rows)):
            return []
    except _UNREADABLE:
        return []
    by_set: dict[str, list[Document]] = {}
    for row in rows:
        by_set.setdefault(row["gate_set"], []).append(row)
    ours = [TABLE, PICTURE] if PICTURE in files and _is_our_picture(files[PICTURE]) else [TABLE]
    for name in by_set.keys() & files.keys():
        if (records := _records(files[name])) is None:
            continue
        if not _agree(by_set[name], records):
            return []
        ours.append(name)
        for row, record in zip(by_set[name], records, strict=True):
            if row["file"] in files and _is_image_of(record, files[row["file"]]):
                ours.append(row["file"])
    return ours


def _is_as_written(row: Document) -> bool:
    """Spreadsheets write TRUE for True, and our files are named after their qubit."""
    (stem,) = file_stems([FileKey((row["name"],), "set")]).values()
    names = [row["file"], row["gate_set"]]
    qubit_prefix = stem.removesuffix("set")
    is_named = all(name.startswith(qubit_prefix) and name == Path(name).name for name in names)
    return row["success"] in ("True", "False") and (is_named or not any(names))


def _records(path: Path) -> list[Document] | None:
    """A gate set's results, unless the file is something else or has been laid out anew."""
    with suppress(*_UNREADABLE):
        text = retried(path.read_bytes).decode()
        stored = json.loads(text)
        standard_fields = {key: stored[key] for key in ("format", "version", "sfqfast", "results")}
        if (
            standard_fields["format"] == documents.GATE_SET
            and documents.to_json(standard_fields) == text
        ):
            return [dict(record) for record in standard_fields["results"]]
    return None


def _agree(rows: Sequence[Document], records: Sequence[Document]) -> bool:
    def agrees(row: Document, record: Document) -> bool:
        common_keys = "duration", "total_error", "verified_infidelity", "success"
        message = "" if record.get("success") else record.get("message")
        return (
            row["gate"] == record.get("name")
            and all(str(row[key]) == str(record.get(key)) for key in common_keys)
            and (row["message"] == message or str(row["message"]).startswith(_CLIFFORD_CAVEAT))
        )

    return len(rows) == len(records) and all(map(agrees, rows, records))


def _is_image_of(record: Document, path: Path) -> bool:
    with suppress(*_UNREADABLE):
        return exported(_pattern(record), format_of(path)) == retried(path.read_bytes)
    return False


def _pattern(record: Document) -> Pattern:
    sequence = parse_strings("sequence", [record["sequence"]])
    problem = record["problem"]
    drive = problem["drive"]
    program = None
    if lengths := record.get("program"):
        head, body, _ = np.split(sequence, np.cumsum([lengths["head"], lengths["body"]]))
        program = Program(head, body, lengths["count"], sequence[len(sequence) - lengths["tail"] :])
    lowest_amplitudes = [-1 if drive.get("bipolar") else 0]
    return Pattern(sequence, lowest_amplitudes, problem.get("repeats", 1), drive["clock"], program)


def _is_our_picture(path: Path) -> bool:
    """Whether it is a whole PNG of our height, signed by Matplotlib and not by an editor."""
    data = retried(path.read_bytes)
    has_our_height = data[20:24] == struct.pack(">I", _PICTURE_HEIGHT)
    return has_our_height and b"Software\0Matplotlib" in data[:200] and data.endswith(_LAST_CHUNK)

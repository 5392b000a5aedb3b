"""The sequence among a result's figures: in its JSON, or in the rows that a command prints."""

import json
import re

import numpy as np

from ... import _checks as check
from ..._errors import InputError
from .. import documents
from ..symbols import is_value, parse_strings
from .common import MANY_SEQUENCES, Expected, Rows, StoredSequence

# The printout's row that states the slots, the repeats and the pulses.
_GATE_ROW = re.compile(r"gate\s.*\(([0-9]+) slots(?: x ([0-9]+))?, ([0-9]+) pulses\)")
# The start of the printout's row that holds the sequence.
_SEQUENCE_ROW = re.compile(r"sequence\s+(?=[01+-])")


def parse_json(text: str, expected: Expected) -> StoredSequence:
    if "sfqfast-" not in text and (stored := _lone_sequence(text)):
        return stored
    document = documents.from_json(text, (documents.RESULT, documents.EVALUATION, documents.SWEEP))
    if document["format"] == documents.SWEEP:
        raise InputError(f"{MANY_SEQUENCES}; load() opens it whole")
    strings = check.instance("sequence", documents.field(document, "sequence"), str)
    sequence = parse_strings("sequence", strings.split())
    if (slots := documents.field(document, "slots")) != len(sequence):
        raise InputError(f"states {slots!r} slots, but its sequence has {len(sequence)}")
    problem = check.instance("problem", documents.field(document, "problem"), dict)
    repeats = check.whole("repeats", problem.get("repeats", 1), 1, expected.max_slots)
    return StoredSequence(sequence, repeats)


def _lone_sequence(text: str) -> StoredSequence | None:
    """Another program's object is read only if no other key could change what it means."""
    try:
        pairs = json.loads(text, object_pairs_hook=list)
    except json.JSONDecodeError:
        return None
    if [key for key, _ in pairs] != ["sequence"]:
        return None
    value = pairs[0][1]
    if isinstance(value, str):
        return StoredSequence(parse_strings("sequence", value.split()))
    return StoredSequence(check.array("sequence", value))


def is_report(text: str) -> bool:
    """Whether the text has a printout's gate row or, if that is damaged, its infidelity row."""
    start = text[:10_000]
    return bool(_GATE_ROW.search(start) or re.search(r"(?m)^\s*infidelity {2,}\d\.\d+e", start))


def parse_report(text: str) -> StoredSequence:
    rows = Rows.of(text)
    texts = [row.strip() for row in rows.texts]
    sequence_rows = [index for index, row in enumerate(texts) if _SEQUENCE_ROW.match(row)]
    if not sequence_rows:
        raise InputError("holds a result's figures without its sequence row; export the sequence")
    if len(sequence_rows) > 1:
        raise rows.error(sequence_rows[1], "a second sequence begins")
    for index, row in enumerate(texts):
        if all(is_value(word) and "." not in word for word in row.split()):
            raise rows.error(index, "symbols outside the sequence row; keep that row on one line")
    gate_row = next(filter(None, map(_GATE_ROW.match, texts)), None)
    if gate_row is None:
        raise InputError("holds a result's figures, but the gate row with its length is damaged")
    sequence = parse_strings(
        f"line {rows.line_numbers[sequence_rows[0]]}", texts[sequence_rows[0]].split()[1:]
    )
    slots = int(gate_row[1])
    repeats = int(gate_row[2] or 1)
    pulses = int(gate_row[3])
    counted_pulses = int(np.count_nonzero(sequence)) * repeats
    if (slots, pulses) != (len(sequence), counted_pulses):
        raise rows.error(
            sequence_rows[0],
            f"expected the gate row's {slots} slots and {pulses} pulses, "
            f"got {len(sequence)} and {counted_pulses}",
        )
    return StoredSequence(sequence, repeats)

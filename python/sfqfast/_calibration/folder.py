"""A folder of experiments for a bench: the sequences, the table for their counts, and a record."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _checks as check
from .._analysis.analysed import pattern_of
from .._checks import Symbols
from .._errors import FileFormatError, InputError
from .._formats import documents
from .._formats.counts_table import Listed, empty_table
from .._formats.disk import blamed_on, read_text
from .._formats.documents import Document, field
from .._formats.exports import SUFFIXES, exported
from .._formats.sequence.common import Expected
from .._formats.sequence.file import parse_sequence, read_bytes
from .._simulation.limits import MAX_SLOTS
from .._simulation.simulation import Simulation
from .._simulation.table import chosen_table_of
from .fitted import VERSION, header_of, sequence_from, sequence_record

TABLE, RECORD = "counts.csv", "experiments.json"


class Written(NamedTuple):
    """An experiment, as the record has it."""

    sequence: Symbols
    listed: Listed
    digest: str
    """Of its file."""


def contents(
    simulation: Simulation,
    experiments: Mapping[str, Symbols],
    format: str,
    sample_rate: float | None,
) -> dict[str, bytes]:
    """By file name. The table comes last, so that a folder that has it is complete."""
    suffix = next(suffix for suffix, name in SUFFIXES.items() if name == format)
    files, listed, rows = {}, {}, []
    for name, sequence in experiments.items():
        files[name + suffix] = data = exported(
            pattern_of(simulation.device, sequence, format, sample_rate), format
        )
        listed[name] = _listed(name + suffix, sequence, simulation.device.clock)
        written = {"name": name, "file": name + suffix, "sha256": hashlib.sha256(data).hexdigest()}
        rows.append(written | sequence_record(sequence))
    table = chosen_table_of(simulation)
    record = header_of(documents.EXPERIMENTS, table) | {"problem": table, "results": rows}
    return files | {RECORD: documents.to_json(record).encode(), TABLE: empty_table(listed).encode()}


def read_record(folder: Path) -> tuple[Document, dict[str, Written]]:
    """The problem's table, and the experiments by name."""
    if not (path := folder / RECORD).is_file():
        raise InputError(
            f"{folder}: has no {RECORD}; give the folder that `sfqfast experiments` wrote, "
            "after --experiments"
        )
    with blamed_on(path):
        record = documents.from_json(read_text(path), [documents.EXPERIMENTS])
        documents.check_version(record["version"], VERSION)
        problem, experiments = field(record, "problem"), {}
        clock = check.positive("clock", field(field(problem, "drive"), "clock"))
        for row in check.instance("results", field(record, "results"), list):
            name, file, digest = (
                check.instance(key, field(row, key), str) for key in ("name", "file", "sha256")
            )
            sequence = sequence_from(row)
            experiments[name] = Written(sequence, _listed(Path(file).name, sequence, clock), digest)
        if not experiments:
            raise InputError("results: is empty")
        return problem, experiments


def check_unedited(folder: Path, written: Written, clock: float) -> None:
    """A file that has been moved to the instrument, or saved with other line endings, is fine."""
    path = folder / written.listed.file
    if not path.exists() or hashlib.sha256(data := read_bytes(path)).hexdigest() == written.digest:
        return
    if hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest() == written.digest:
        return
    try:
        stored = parse_sequence(path, data, Expected(MAX_SLOTS, 1, clock, len(written.sequence)))
        if np.array_equal(stored.sequence, written.sequence) and stored.repeats in (None, 1):
            return
    except FileFormatError:
        pass
    raise FileFormatError(
        f"{path}: has been edited since it was written, so its counts may be of another sequence; "
        "leave them empty, or fit your own sequences with sfqfast.fit in Python"
    )


def _listed(file: str, sequence: Symbols, clock: float) -> Listed:
    return Listed(file, len(sequence), int(np.count_nonzero(sequence)), len(sequence) / clock)

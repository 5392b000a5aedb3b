"""A folder of experiments for the lab: the sequences, the table for their counts, and a record."""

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
from .._formats.counts_table import ExperimentSummary, empty_table
from .._formats.disk import blamed_on, read_text
from .._formats.documents import Document, field
from .._formats.exports import SUFFIXES, exported
from .._formats.sequence.common import Expected
from .._formats.sequence.file import parse_sequence, read_bytes
from .._simulation.limits import MAX_SLOTS
from .._simulation.simulation import Simulation
from .._simulation.table import chosen_table_of
from .fitted import VERSION, header_of, sequence_from, sequence_record

TABLE = "counts.csv"
"""The name of the file in which the user enters the counts."""
RECORD = "experiments.json"
"""The name of the file that holds the problem and the sequences, for the fit."""


class RecordedExperiment(NamedTuple):
    sequence: Symbols
    table_row: ExperimentSummary
    sha256: str
    """The digest of the sequence's file, as it was written."""


def contents(
    simulation: Simulation,
    experiments: Mapping[str, Symbols],
    format: str,
    sample_rate: float | None,
) -> dict[str, bytes]:
    """The bytes of each file, by name. The table comes last, so a folder with it is complete."""
    suffix = next(suffix for suffix, name in SUFFIXES.items() if name == format)
    files = {}
    table_rows = {}
    record_rows = []
    for name, sequence in experiments.items():
        file = name + suffix
        files[file] = exported(pattern_of(simulation.device, sequence, format, sample_rate), format)
        table_rows[name] = _table_row(file, sequence, simulation.device.clock)
        identity = {"name": name, "file": file, "sha256": _sha256(files[file])}
        record_rows.append(identity | sequence_record(sequence))
    problem_table = chosen_table_of(simulation)
    header = header_of(documents.EXPERIMENTS, problem_table)
    record = header | {"problem": problem_table, "results": record_rows}
    files[RECORD] = documents.to_json(record).encode()
    files[TABLE] = empty_table(table_rows).encode()
    return files


def read_record(folder: Path) -> tuple[Document, dict[str, RecordedExperiment]]:
    """The nominal problem's table, and the experiments by name."""
    if not (path := folder / RECORD).is_file():
        raise InputError(
            f"{folder}: has no {RECORD}; give the folder that `sfqfast experiments` wrote, "
            "after --experiments"
        )
    with blamed_on(path):
        record = documents.from_json(read_text(path), [documents.EXPERIMENTS])
        documents.check_version(record["version"], VERSION)
        problem_table = field(record, "problem")
        clock = check.positive("clock", field(field(problem_table, "drive"), "clock"))
        experiments = {}
        for row in check.instance("results", field(record, "results"), list):
            name, file, sha256 = (
                check.instance(key, field(row, key), str) for key in ("name", "file", "sha256")
            )
            sequence = sequence_from(row)
            table_row = _table_row(Path(file).name, sequence, clock)
            experiments[name] = RecordedExperiment(sequence, table_row, sha256)
        if not experiments:
            raise InputError("results: is empty")
        return problem_table, experiments


def check_unedited(folder: Path, experiment: RecordedExperiment, clock: float) -> None:
    """Raise `FileFormatError` if the experiment's file no longer holds its sequence.

    A file that has been moved to the instrument, or saved with other line endings, is accepted.
    """
    path = folder / experiment.table_row.file
    if not path.exists():
        return
    data = read_bytes(path)
    if experiment.sha256 in (_sha256(data), _sha256(data.replace(b"\r\n", b"\n"))):
        return
    try:
        stored = parse_sequence(path, data, Expected(MAX_SLOTS, 1, clock, len(experiment.sequence)))
        if np.array_equal(stored.sequence, experiment.sequence) and stored.repeats in (None, 1):
            return
    except FileFormatError:
        pass
    raise FileFormatError(
        f"{path}: has been edited since it was written, so its counts may be of another sequence; "
        "leave them empty, or fit your own sequences with sfqfast.fit in Python"
    )


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _table_row(file: str, sequence: Symbols, clock: float) -> ExperimentSummary:
    return ExperimentSummary(
        file, len(sequence), int(np.count_nonzero(sequence)), len(sequence) / clock
    )

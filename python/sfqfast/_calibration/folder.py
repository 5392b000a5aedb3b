"""A folder of experiments for the lab: the sequences, the table for their counts, and a record."""

import base64
import hashlib
import zlib
from collections.abc import Iterator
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
from .._model.device import Device
from .._simulation.limits import MAX_SLOTS
from .._simulation.table import NEIGHBOURS_VERSION, RULES_VERSION, version_of
from .fitted import sequence_from, sequence_record

TABLE = "counts.csv"
"""The name of the file in which the user enters the counts."""
RECORD = "experiments.json"
"""The name of the file that holds the problem and the sequences, for the fit."""

# The format version of the record that added benchmarking, and a problem without a gate.
_BENCHMARK_VERSION = 3
# The newest format version of the record. It added neighbours.
_VERSION = 4


class Experiment(NamedTuple):
    sequence: Symbols
    cliffords: int | None = None
    """The number of random Cliffords, if it is a benchmarking stream."""
    is_interleaved: bool = False


class Benchmark(NamedTuple):
    """What a gate set stated when its streams were written."""

    error_per_clifford: float
    interleave: str | None = None
    interleaved_error: float | None = None
    """The error of a Clifford and the interleaved gate together."""


class Record(NamedTuple):
    problem_table: Document
    """The nominal problem, which may lack a target and a length."""
    experiments: dict[str, Experiment]
    benchmark: Benchmark | None = None

    @property
    def clock(self) -> float:
        drive = field(self.problem_table, "drive")
        line = drive[0] if isinstance(drive, list) and drive else drive
        return check.positive("clock", field(line, "clock"))


class WrittenFile(NamedTuple):
    table_row: ExperimentSummary
    sha256: str
    """The digest of the sequence's file, as it was written."""


def file_of(name: str, format: str) -> str:
    return name + next(suffix for suffix, meaning in SUFFIXES.items() if meaning == format)


def contents(
    record: Record, device: Device, format: str, sample_rate: float | None
) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of each file. The table comes last, so a folder with it is complete."""
    table_rows = {}
    record_rows = []
    for name, experiment in record.experiments.items():
        file = file_of(name, format)
        data = exported(pattern_of(device, experiment.sequence, format, sample_rate), format)
        yield file, data
        table_rows[name] = _table_row(file, experiment, device.clock)
        identity = {"name": name, "file": file, "sha256": _sha256(data)}
        record_rows.append(identity | _experiment_record(experiment))
    document = documents.header(documents.EXPERIMENTS, _lowest_version(record))
    document["problem"] = record.problem_table
    if record.benchmark:
        document["benchmark"] = record.benchmark._asdict()
    yield RECORD, documents.to_json(document | {"results": record_rows}).encode()
    yield TABLE, empty_table(table_rows).encode()


def read_record(folder: Path) -> tuple[Record, dict[str, WrittenFile]]:
    """The folder's record, and the file of each of its experiments by name."""
    if not (path := folder / RECORD).is_file():
        raise InputError(
            f"{folder}: has no {RECORD}; give the folder that `sfqfast experiments` or "
            "`sfqfast streams` wrote, after --experiments"
        )
    with blamed_on(path):
        document = documents.from_json(read_text(path), [documents.EXPERIMENTS])
        documents.check_version(document["version"], _VERSION)
        benchmark = _benchmark_from(document["benchmark"]) if "benchmark" in document else None
        record = Record(field(document, "problem"), {}, benchmark)
        files = {}
        for row in check.instance("results", field(document, "results"), list):
            name, file, sha256 = (
                check.instance(key, field(row, key), str) for key in ("name", "file", "sha256")
            )
            experiment = _stream_from(row) if benchmark else Experiment(sequence_from(row))
            record.experiments[name] = experiment
            files[name] = WrittenFile(_table_row(Path(file).name, experiment, record.clock), sha256)
        if not files:
            raise InputError("results: is empty")
        return record, files


def check_unedited(folder: Path, file: WrittenFile, sequence: Symbols, clock: float) -> None:
    """Raise `FileFormatError` if the experiment's file no longer holds its sequence.

    A file that has been moved to the instrument, or saved with other line endings, is accepted.
    """
    path = folder / file.table_row.file
    if not path.exists():
        return
    # A long stream's samples may be beyond what `read_bytes` takes.
    with path.open("rb") as opened:
        if hashlib.file_digest(opened, "sha256").hexdigest() == file.sha256:
            return
    data = read_bytes(path)
    if _sha256(data.replace(b"\r\n", b"\n")) == file.sha256:
        return
    try:
        stored = parse_sequence(path, data, Expected(MAX_SLOTS, 1, clock, len(sequence)))
        if np.array_equal(stored.sequence, sequence) and stored.repeats in (None, 1):
            return
    except FileFormatError:
        pass
    raise FileFormatError(
        f"{path}: has been edited since it was written, so its counts may be of another sequence; "
        "leave them empty, or fit your own sequences with sfqfast.fit in Python"
    )


def _lowest_version(record: Record) -> int:
    table = record.problem_table
    if version_of(table) >= NEIGHBOURS_VERSION:
        return _VERSION
    if record.benchmark or "target" not in table or not table.keys() & {"slots", "duration"}:
        return _BENCHMARK_VERSION
    return 2 if version_of(table) >= RULES_VERSION else 1


def _experiment_record(experiment: Experiment) -> Document:
    """The stored form of an experiment. A stream repeats a few gates, and so is compressed."""
    if experiment.cliffords is None:
        return sequence_record(experiment.sequence)
    return {
        "cliffords": experiment.cliffords,
        "interleaved": experiment.is_interleaved,
        "shape": experiment.sequence.shape,
        "amplitudes": base64.b64encode(zlib.compress(experiment.sequence.tobytes())).decode(),
    }


def _stream_from(row: Document) -> Experiment:
    shape = check.array("shape", field(row, "shape"), "iu").ravel().tolist()
    size = check.whole("shape", np.prod(shape, dtype=float), 1, 16 * MAX_SLOTS)
    text = check.instance("amplitudes", field(row, "amplitudes"), str)
    try:
        # Asking for one byte more reads the checksum, and shows a stream that is too long.
        data = zlib.decompressobj().decompress(base64.b64decode(text), size + 1)
        sequence = np.frombuffer(data, np.int8).reshape(shape)
    except (zlib.error, ValueError) as error:
        raise InputError(f"amplitudes: those of {row['name']} are damaged") from error
    cliffords = check.whole("cliffords", field(row, "cliffords"), 0, MAX_SLOTS)
    return Experiment(sequence, cliffords, check.flag("interleaved", field(row, "interleaved")))


def _benchmark_from(table: object) -> Benchmark:
    error = check.not_negative("error_per_clifford", field(table, "error_per_clifford"))
    if (gate := field(table, "interleave")) is None:
        return Benchmark(error)
    interleaved_error = check.not_negative("interleaved_error", field(table, "interleaved_error"))
    return Benchmark(error, check.instance("interleave", gate, str), interleaved_error)


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _table_row(file: str, experiment: Experiment, clock: float) -> ExperimentSummary:
    slots, pulses = len(experiment.sequence), int(np.count_nonzero(experiment.sequence))
    return ExperimentSummary(file, slots, pulses, slots / clock, experiment.cliffords)

"""A file that keeps each finished result: a header line, then one checksummed line a result."""

import hashlib
import json
import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from .._errors import CheckpointError
from .._problem.problem import Problem
from .._results.result import Result
from . import documents
from .disk import PathLike, as_path, write_atomically
from .problems import blamed_on, check_version
from .saved import restore

if TYPE_CHECKING:
    from .._search.local import Job
    from .._search.settings import Settings

_FORMAT = "sfqfast-checkpoint"


def fingerprint(jobs: Sequence["Job"], settings: "Settings") -> str:
    """Identifies all that fixes the results, apart from the seed.

    Stored checkpoints depend on this text: a setting added later must stay out of it while it has
    its default value.
    """
    digest = hashlib.sha256(json.dumps(asdict(settings) | {"seed": 0}, sort_keys=True).encode())
    for job in jobs:
        digest.update(json.dumps(documents.problem_document(job.problem), sort_keys=True).encode())
        digest.update(b"" if job.initial is None else job.initial.tobytes())
    return digest.hexdigest()


class Checkpoint:
    """Opens or creates the file. Another job's is refused before anything is written."""

    def __init__(self, path: PathLike, job: str, seed: int, *, any_seed: bool) -> None:
        self.path = as_path("checkpoint", path)
        if self.path.exists() and not self.path.is_file():
            raise CheckpointError(f"checkpoint: {self.path} is not a file")
        if not self.path.exists() or self.path.stat().st_size == 0:
            first = documents.header(_FORMAT) | {"job": job, "seed": seed}
            write_atomically(self.path, json.dumps(first) + "\n")
        header = self._read_header()
        self.seed: int = header["seed"]
        if header.get("job") != job or not (any_seed or self.seed == seed):
            differs = "problems or options differ" if header.get("job") != job else "rng differs"
            raise CheckpointError(
                f"checkpoint: {self.path} belongs to another job (its {differs}); "
                "it is unchanged, so give another path or remove it"
            )
        self._file = self.path.open("ab", buffering=0)

    def read(self, problems: Sequence[Problem]) -> dict[int, Result]:
        """The results that are whole. Torn and damaged ones are left to be found again."""
        results, line = {}, b""
        with self.path.open("rb") as file, blamed_on(self.path):
            for line in file:
                checksum, _, text = line.rstrip().partition(b" ")
                if text and checksum == _checksum(text):
                    record = json.loads(text)
                    results[record["job"]] = restore(record, problems[record["job"]], self.path)
        if not line.endswith(b"\n"):
            self._append(b"\n")
        return results

    def add(self, results: Mapping[int, Result]) -> None:
        records = ({"job": job} | documents.result_record(one) for job, one in results.items())
        texts = (json.dumps(record).encode() for record in records)
        self._append(b"".join(_checksum(text) + b" " + text + b"\n" for text in texts))

    def close(self) -> None:
        self._file.close()

    def _append(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            cause = f"{error.strerror}; the checkpoint keeps what was written, and a rerun resumes"
            raise OSError(error.errno, cause, str(self.path)) from error

    def _read_header(self) -> documents.Document:
        with self.path.open("rb") as file:
            try:
                header = json.loads(file.readline(4096))
            except (ValueError, RecursionError):
                header = None
        if (
            not isinstance(header, dict)
            or header.get("format") != _FORMAT
            or not isinstance(header.get("seed"), int)
        ):
            raise CheckpointError(f"checkpoint: {self.path} is not a checkpoint; it is unchanged")
        with blamed_on(self.path):
            check_version(header.get("version"))
        return header


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)

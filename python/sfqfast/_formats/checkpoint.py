"""A file that is only appended to: a header line, then one checksummed line for each record."""

import json
import os
import zlib
from collections.abc import Iterable

from .._errors import CheckpointError
from . import documents
from .disk import CHECKPOINT, PathLike, as_path, blamed_on, replace_file
from .documents import Document

_MAX_HEADER_BYTES = 1 << 30


class CheckpointFile:
    """Opens the file, or creates it with a header that has the `identity` of its search."""

    def __init__(self, path: PathLike, identity: Document) -> None:
        self.path = as_path("checkpoint", path)
        if self.path.exists() and not self.path.is_file():
            raise CheckpointError(f"checkpoint: {self.path} is not a file")
        if not self.path.exists() or self.path.stat().st_size == 0:
            # Of two jobs that get here at once, the first line decides, and the other is refused.
            with self.path.open("ab", buffering=0) as self._file:
                self._append(_header_line(identity))
        self.header = self._read_header()

    def records(self) -> list[Document]:
        """Those that are whole. Torn and damaged ones are left to be found again."""
        with self.path.open("rb") as file:
            parts = (line.rstrip().partition(b" ") for line in file)
            return [json.loads(text) for mark, _, text in parts if text and mark == _checksum(text)]

    def rewrite(self, identity: Document, records: Iterable[Document]) -> None:
        """In the newest version, whole or not at all."""
        replace_file(self.path.resolve(), _header_line(identity) + _lines(records))

    def open(self) -> None:
        """Nothing is appended until the caller has accepted the header and called this."""
        self._file = self.path.open("a+b", buffering=0)
        self._file.seek(-1, os.SEEK_END)
        if self._file.read(1) != b"\n":
            self._append(b"\n")

    def add(self, records: Iterable[Document]) -> None:
        self._append(_lines(records))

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

    def _read_header(self) -> Document:
        with self.path.open("rb") as file:
            try:
                header = json.loads(
                    file.readline(_MAX_HEADER_BYTES if file.peek(1)[:1] == b"{" else 1)
                )
            except (ValueError, RecursionError):
                header = None
        if (
            not isinstance(header, dict)
            or header.get("format") != CHECKPOINT
            or not isinstance(header.get("seed"), int)
        ):
            raise CheckpointError(f"checkpoint: {self.path} is not a checkpoint; it is unchanged")
        with blamed_on(self.path):
            documents.check_version(header.get("version"))
        return header


def _header_line(identity: Document) -> bytes:
    return json.dumps(documents.header(CHECKPOINT, 3) | identity).encode() + b"\n"


def _lines(records: Iterable[Document]) -> bytes:
    texts = (json.dumps(record).encode() for record in records)
    return b"".join(_checksum(text) + b" " + text + b"\n" for text in texts)


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)

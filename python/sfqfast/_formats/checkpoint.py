"""A file that is only appended to: a header line, then one checksummed line for each record."""

import io
import json
import os
import zlib
from collections.abc import Iterable

from .._errors import CheckpointError, SfqWarning, warn
from . import documents
from .disk import CHECKPOINT, PathLike, as_path, blamed_on, replace_file, sync
from .documents import Document
from .locks import LockedError, may_be_lock, retried
from .paths import check_name, os_errors_naming

# The format version that is written, and the newest that is read.
_VERSION = 3
# The limit on the first line, which in version 2 lists the real numbers of every job.
_MAX_HEADER_BYTES = 1 << 30


class CheckpointFile:
    """Opens the file, or creates it with a header that has the `identity` of its search."""

    def __init__(self, path: PathLike, identity: Document) -> None:
        self.path = as_path("checkpoint", path)
        self._file: io.FileIO | None = None
        self._unwritten = b""
        check_name(self.path)
        if self.path.exists() and not self.path.is_file():
            raise CheckpointError(f"checkpoint: {self.path} is not a file")
        if not self.path.exists() or self.path.stat().st_size == 0:
            # Of two jobs that get here at once, the first line decides, and the other is refused.
            with self._open_to_append() as self._file:
                self._append(_header_line(identity))
        self.header = self._read_header()

    def records(self) -> list[Document]:
        """The intact records. The jobs of torn and damaged ones are left to be searched again."""
        with retried(lambda: self.path.open("rb")) as file:
            lines = (line.rstrip().partition(b" ") for line in file)
            return [json.loads(text) for crc, _, text in lines if text and crc == _checksum(text)]

    def rewrite(self, identity: Document, records: Iterable[Document]) -> None:
        """Replaces the file with one of the newest version, whole or not at all."""
        with os_errors_naming(self.path):
            replace_file(self.path.resolve(), _header_line(identity) + _lines(records))

    def open(self) -> None:
        """Nothing is appended until the caller has accepted the header and called this."""
        self._file = self._open_to_append()
        self._file.seek(-1, os.SEEK_END)
        if self._file.read(1) != b"\n":
            self._append(b"\n")

    def add(self, records: Iterable[Document]) -> None:
        """A lock does not end the search: the records wait for the next call, or for `close`."""
        try:
            self._append(_lines(records))
        except OSError as error:
            if not may_be_lock(error):
                raise

    def close(self) -> None:
        if self._file is None or self._file.closed:
            return
        try:
            if self._unwritten:
                retried(lambda: self._append(b""))
        except LockedError:
            count = self._unwritten.count(b"\n")
            cause = f"is open in another program, so it lacks the last {count} result(s)"
            warn(f"{self.path}: {cause}; this run has them, but a rerun searches again", SfqWarning)
        finally:
            self._file.close()

    def _open_to_append(self) -> io.FileIO:
        with os_errors_naming(self.path):
            return retried(lambda: self.path.open("a+b", buffering=0))

    def _append(self, data: bytes) -> None:
        assert self._file is not None
        self._unwritten += data
        try:
            while self._unwritten:
                bytes_written = self._file.write(self._unwritten)
                self._unwritten = self._unwritten[bytes_written:]
            sync(self._file.fileno())
        except OSError as error:
            cause = f"{error.strerror}; the checkpoint keeps what was written, and a rerun resumes"
            raise OSError(error.errno, cause, str(self.path)) from error

    def _read_header(self) -> Document:
        with retried(lambda: self.path.open("rb")) as file:
            may_be_json = file.peek(1).startswith(b"{")
            try:
                header = json.loads(file.readline(_MAX_HEADER_BYTES)) if may_be_json else None
            except (ValueError, RecursionError):
                header = None
        if (
            not isinstance(header, dict)
            or header.get("format") != CHECKPOINT
            or not isinstance(header.get("seed"), int)
        ):
            raise CheckpointError(f"checkpoint: {self.path} is not a checkpoint; it is unchanged")
        with blamed_on(self.path):
            documents.check_version(header.get("version"), _VERSION)
        return header


def _header_line(identity: Document) -> bytes:
    return json.dumps(documents.header(CHECKPOINT, _VERSION) | identity).encode() + b"\n"


def _lines(records: Iterable[Document]) -> bytes:
    texts = (json.dumps(record).encode() for record in records)
    return b"".join(_checksum(text) + b" " + text + b"\n" for text in texts)


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)

"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import errno
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .. import _checks as check
from .._errors import FileFormatError

PathLike = str | os.PathLike[str]
CHECKPOINT = "sfqfast-checkpoint"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise check.expected(name, "a file's path", value)
    # Unlike Path's, this leaves a name such as ~backup.json alone.
    return Path(os.path.expanduser(value))


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Names the file in any error about its content."""
    try:
        yield
    except FileFormatError:
        raise
    except (ValueError, RecursionError) as error:
        raise FileFormatError(f"{path}: {error}") from error


def decode(path: Path, data: bytes) -> str:
    """Text with plain newlines and spaces, from UTF-8, UTF-16 or UTF-32."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        # All that matters is ASCII, so a legacy code page's letters in a comment do no harm.
        text = data.decode(encoding, "replace" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        raise FileFormatError(f"{path}: is not valid {encoding} text") from error
    if "\0" in text:
        raise FileFormatError(f"{path}: is not a text file")
    plain = {0xFEFF: None, 0x1A: None, 0xA0: " ", 0x2212: "-"}
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(plain)


def read_text(path: Path) -> str:
    return decode(path, path.read_bytes())


def check_writable(path: Path) -> None:
    """Raises the `OSError` that writing would, as far as that can be told beforehand."""

    def refuse(code: int, cause: str) -> None:
        raise OSError(code, cause, str(path))

    if _open_descriptor(path) is not None:
        return
    if path.is_dir():
        refuse(errno.EISDIR, "is a folder, not a file")
    if not path.exists():
        folder = path.resolve().parent
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            code = errno.EACCES if folder.is_dir() else errno.ENOENT
            refuse(code, "its folder does not exist or cannot be written")
    # Replacing a file asks only its folder's permission, and root has every permission.
    elif not os.access(path, os.W_OK) or not path.stat().st_mode & 0o222:
        refuse(errno.EACCES, "is read-only")
    elif path.is_file() and os.access(path, os.R_OK):
        with path.open("rb") as file:
            if file.read(64).startswith(f'{{"format": "{CHECKPOINT}"'.encode()):
                refuse(errno.EEXIST, "is a checkpoint, which would be lost")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """A failure, such as a full disk, leaves any earlier file as it was.

    What cannot be replaced is written in place: a device, a pipe, a file in a read-only folder, or
    one that this process has open as its output.
    """
    given = as_path("path", path)
    data = content.encode() if isinstance(content, str) else content
    check_writable(given)
    try:
        if (descriptor := _open_descriptor(given)) is not None:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            with open(descriptor, "wb", closefd=False) as file:
                file.write(data)
        elif given.exists() and not (
            given.is_file() and os.access(given.resolve().parent, os.W_OK)
        ):
            given.write_bytes(data)
        else:
            replace_file(given.resolve(), data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from error


def _open_descriptor(path: Path) -> int | None:
    if named := re.fullmatch(rf"/(?:dev|proc/self|proc/{os.getpid()})/fd/(\d+)", str(path)):
        return int(named[1])
    for descriptor in 1, 2:
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def replace_file(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        if draft.exists():
            draft.unlink()

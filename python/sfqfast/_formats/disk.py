"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import _checks as check
from .._errors import FileFormatError

PathLike = str | os.PathLike[str]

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
    return Path(value).expanduser()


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


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """A failure, such as a full disk, leaves any earlier file as it was."""
    given = as_path("path", path)
    data = content.encode() if isinstance(content, str) else content
    if given.exists() and not given.is_file():
        given.write_bytes(data)
        return
    target = given.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from error
    finally:
        if draft.exists():
            draft.unlink()

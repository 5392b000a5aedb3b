"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import errno
import itertools
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .. import _checks as check
from .._errors import FileFormatError
from .locks import LockedError, check_unlocked, retried
from .paths import check_name, is_same_inode, os_errors_naming

PathLike = str | os.PathLike[str]
# The `format` in a checkpoint's header.
CHECKPOINT = "sfqfast-checkpoint"
# The first bytes of every checkpoint.
_CHECKPOINT_START = f'{{"format": "{CHECKPOINT}"'.encode()
# The encoding of each byte-order mark. UTF-32's little-endian one begins with UTF-16's, so it
# comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The characters that editors put into plain text, and what each is read as.
_PLAIN_CHARACTERS = str.maketrans(
    {
        "\N{BYTE ORDER MARK}": None,
        "\x1a": None,  # Ctrl-Z, with which DOS ends a file.
        "\N{NO-BREAK SPACE}": " ",
        "\N{MINUS SIGN}": "-",
    }
)


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise check.expected(name, "a file's path", value)
    # Windows takes the rest of a name such as ~backup.json for a user, even if there is none.
    if sys.platform == "win32" and Path(value).parts[:1] != ("~",):
        return Path(value)
    # Unlike `Path.expanduser`, this leaves such a name alone elsewhere.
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
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    # Without a mark, UTF-16 shows by the zero byte of its first character.
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        # All that matters is ASCII, so a legacy code page's letters in a comment do no harm.
        text = data.decode(encoding, "replace" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        raise FileFormatError(f"{path}: is not valid {encoding} text") from error
    if "\0" in text:
        raise FileFormatError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN_CHARACTERS)


def read_text(path: Path) -> str:
    return decode(path, path.read_bytes())


def holds_data(path: Path) -> bool:
    """Whether writing would destroy something, as it does not in a pipe or an empty file."""
    return _output_descriptor(path) is None and path.is_file() and path.stat().st_size > 0


def check_absent(path: Path) -> None:
    if os.path.lexists(path):
        cause = "is there already, and is left as it is; give another folder"
        raise FileExistsError(errno.EEXIST, cause, str(path))


def is_read_only(path: Path) -> bool:
    """Replacing a file needs only its folder's permission, and root has all, so the mode counts."""
    return not os.access(path, os.W_OK) or not path.stat().st_mode & 0o222


def check_writable(path: Path) -> None:
    """Raises the `OSError` that writing would, as far as that can be told without trying."""

    def refuse(code: int, cause: str) -> None:
        raise OSError(code, cause, str(path))

    check_name(path)
    if _output_descriptor(path) is not None:
        return
    if path.is_dir():
        refuse(errno.EISDIR, "is a folder, not a file")
    if not path.exists():
        folder = path.resolve().parent
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            code = errno.EACCES if folder.is_dir() else errno.ENOENT
            refuse(code, "its folder does not exist or cannot be written")
    elif is_read_only(path):
        refuse(errno.EACCES, "is read-only")
    elif path.is_file() and os.access(path, os.R_OK):
        with retried(lambda: path.open("rb")) as file:
            if file.read(len(_CHECKPOINT_START)) == _CHECKPOINT_START:
                refuse(errno.EEXIST, "is a checkpoint, which would be lost")


def rehearse_write(path: Path) -> None:
    """Checks, before a long search, that its output can be written. Nothing is left changed.

    Only trying shows a lock, a path that is too long, or a folder that Windows protects.
    """
    check_writable(path)
    if _output_descriptor(path) is not None or _must_write_in_place(path):
        return
    if path.exists():
        check_unlocked(path)
    target = path.resolve()
    trial = target.with_name(_draft_name().ljust(len(target.name), "_"))
    with os_errors_naming(path):
        trial.open("xb").close()
    _discard(trial)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Writes a file so that a failure, such as a full disk, leaves any earlier one as it was.

    What cannot be replaced is written in place: a device, a pipe, a file in a read-only folder, or
    one that this process has open as its output. If the file stays locked, the content goes into a
    spare file beside it, which the `LockedError` names.
    """
    target = as_path("path", path)
    data = content.encode() if isinstance(content, str) else content
    with os_errors_naming(target):
        try:
            check_writable(target)
            if (descriptor := _output_descriptor(target)) is not None:
                _write_to_output(descriptor, data)
            elif _must_write_in_place(target):
                target.write_bytes(data)
            else:
                replace_file(target.resolve(), data)
        except LockedError as error:
            _write_despite_lock(target, data, error)


def write_new_files(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Writes files that must not exist yet, by name: all, or none if anything fails.

    All are drafts until the last is written, so that even a killed process leaves none in the way.
    """
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    drafts: dict[Path, Path] = {}
    placed: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in files:
            check_absent(target := folder / name)
            drafts[target] = folder / _draft_name()
            with os_errors_naming(target):
                _create(drafts[target], data)
        for target, draft in drafts.items():
            check_absent(target)
            with os_errors_naming(target):
                move_into_place(draft, target)
            placed.append(target)
    except BaseException:
        for path in *drafts.values(), *placed:
            _discard(path)
        for path in new_folders:
            with suppress(OSError):
                path.rmdir()
        raise


def replace_file(target: Path, data: bytes) -> None:
    """Writes a draft beside the target, and renames it."""
    draft = target.with_name(_draft_name())
    try:
        _create(draft, data)
        move_into_place(draft, target)
    finally:
        _discard(draft)


def move_into_place(draft: Path, target: Path) -> None:
    """Renames the draft. It takes the mode of any file that it replaces, if the disk has modes."""
    with suppress(OSError):
        shutil.copymode(target, draft)
    retried(lambda: draft.replace(target))


def sync(descriptor: int) -> None:
    """Waits until a file is on the disk. Some network drives do not offer that."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise


def _output_descriptor(path: Path) -> int | None:
    """The descriptor of this process that the path stands for, as /dev/stdout does for 1."""
    if match := re.fullmatch(rf"/(?:dev|proc/self|proc/{os.getpid()})/fd/(\d+)", str(path)):
        return int(match[1])
    for descriptor in 1, 2:
        with suppress(OSError):
            if is_same_inode(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _write_to_output(descriptor: int, data: bytes) -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    with open(descriptor, "wb", closefd=False) as file:
        file.write(data)


def _must_write_in_place(path: Path) -> bool:
    return path.exists() and not (path.is_file() and os.access(path.resolve().parent, os.W_OK))


def _write_despite_lock(target: Path, data: bytes, error: LockedError) -> None:
    """Writes without renaming, and raises the error unless the target itself could be written."""
    if not os.path.lexists(target):
        # The lock was on the draft.
        _create(target, data)
        return
    spares = (target.with_stem(f"{target.stem}-new-{number}") for number in itertools.count(1))
    spare = next(spare for spare in spares if not os.path.lexists(spare))
    with suppress(OSError):
        _create(spare, data)
        error.strerror = f"{error.strerror}. The new file is {spare}"
    raise error


def _draft_name() -> str:
    return f".{secrets.token_hex(8)}.tmp"


def _create(path: Path, data: bytes) -> None:
    """Writes a file that must not exist yet, and removes it again if that fails."""
    file = path.open("xb")
    try:
        with file:
            file.write(data)
            file.flush()
            sync(file.fileno())
    except OSError:
        _discard(path)
        raise


def _discard(draft: Path) -> None:
    """A draft that cannot be removed does no harm, and its error would hide any other."""
    with suppress(OSError):
        retried(draft.unlink)

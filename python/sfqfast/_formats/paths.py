"""Paths on each system: which names are allowed, which mean one file, and which an error gives."""

import errno
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Windows' limit on a whole path, in characters, unless long paths are turned on.
_MAX_WINDOWS_PATH = 260
# Its limit on the path of a folder, which must leave room for a short file name.
_MAX_WINDOWS_FOLDER = _MAX_WINDOWS_PATH - 12
# The names that `ntpath.isreserved` of Python 3.13 knows as devices, whatever their suffix.
_WINDOWS_DEVICE = re.compile(r"(?i)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[1-9¹²³]) *(\..*)?")
# The devices that a user may mean, as with /dev/null and /dev/stdout elsewhere.
_INTENDED_DEVICES = ("NUL", "CON")
# The systems whose disks usually ignore case. Those of macOS also ignore Unicode's normal form.
_CASELESS_SYSTEMS = ("win32", "darwin")


def check_name(path: Path) -> None:
    """Raises `OSError` for a name that Windows would refuse, change, or take for a device."""
    if sys.platform != "win32" or path.name.upper() in _INTENDED_DEVICES:
        return
    if _WINDOWS_DEVICE.fullmatch(path.name):
        cause = "Windows keeps this name for a device"
    elif character := re.search(r'[<>:"|?*\0-\x1f]', path.name):
        # After a colon the data would go, without an error, into a hidden stream of another file.
        cause = f"Windows allows no {character[0]!r} in a name"
    elif path.name.endswith((".", " ")):
        cause = "Windows drops a dot or a space from the end of a name"
    else:
        return
    raise OSError(errno.EINVAL, f"{cause}; give another name", str(path))


def is_same_inode(first: os.stat_result, second: os.stat_result) -> bool:
    """An inode of 0 identifies nothing. Windows reports it for pipes, consoles and some drives."""
    return first.st_ino != 0 and os.path.samestat(first, second)


def is_same_file(first: Path, second: Path) -> bool:
    """Whether two paths lead to one file, or would once it is written."""
    if first.exists() and second.exists() and first.stat().st_ino != 0:
        return is_same_inode(first.stat(), second.stat())
    return _canonical(first) == _canonical(second)


def _canonical(path: Path) -> str:
    real_path = os.path.realpath(path)
    if sys.platform in _CASELESS_SYSTEMS:
        return unicodedata.normalize("NFC", real_path).lower()
    return real_path


@contextmanager
def os_errors_naming(path: Path) -> Iterator[None]:
    """Makes any `OSError` name the file that was meant, and not its draft."""
    try:
        yield
    except OSError as error:
        cause = error.strerror
        if _is_too_long_for_windows(error):
            cause = (
                f"{cause}; with the name of its draft, the path may be over Windows' limit of "
                f"{_MAX_WINDOWS_PATH} characters, so give a shorter one or turn on long paths"
            )
        raise type(error)(error.errno, cause, str(path)) from error


def _is_too_long_for_windows(error: OSError) -> bool:
    """Windows reports such a path as missing. An error that has been explained has a cause."""
    return (
        sys.platform == "win32"
        and error.errno == errno.ENOENT
        and error.__cause__ is None
        and len(os.path.abspath(error.filename or "")) >= _MAX_WINDOWS_FOLDER
    )

"""Files that another program holds open, and folders that another run is writing.

Windows does not let an open file be replaced, renamed or removed, and often not written or read.
Its network drives do the same to other systems.
"""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# The pauses between attempts, in seconds. They total 2.55 s, for a virus scanner to finish.
_RETRY_PAUSES = tuple(0.01 * 2**attempt for attempt in range(8))
# The file that marks a folder as in use on Windows, which cannot lock the folder itself.
_LOCK_FILE = ".sfqfast-lock"
# The pause between looks at that file, in seconds.
_POLL_SECONDS = 0.1
# The wait, in seconds, after which that file is taken for one that a power cut left.
_STALE_SECONDS = 60


class LockedError(PermissionError):
    """A file that stayed locked through every attempt."""


def may_be_lock(error: OSError) -> bool:
    """Windows gives a lock the same `errno` as a lack of permission."""
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def retried(action: Callable[[], T]) -> T:
    """Waits out a brief lock, and raises `LockedError` for a lasting one."""
    pauses = iter(_RETRY_PAUSES)
    while True:
        try:
            return action()
        except OSError as error:
            if not may_be_lock(error):
                raise
            if (pause := next(pauses, None)) is None:
                cause = (
                    "is open in another program, such as a spreadsheet, or is protected "
                    f"({error.strerror}); close it there and try again"
                )
                raise LockedError(error.errno, cause, error.filename) from error
        time.sleep(pause)


def check_unlocked(path: Path) -> None:
    """Raises `LockedError` if an existing file is seen to be locked. It stays unchanged."""
    try:
        retried(lambda: path.open("ab").close())
        # A program that lets others write may still forbid renaming, which replacing needs.
        retried(lambda: path.rename(path))
    except LockedError:
        raise
    except OSError:
        # A drive may refuse these trials for other reasons, and yet replace the file.
        pass


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Waits until no other run writes the folder. On a disk without locks it does not wait."""
    with ExitStack() as stack:
        with suppress(OSError):
            if sys.platform == "win32":
                stack.callback(os.close, _create_lock_file(folder / _LOCK_FILE, os.O_TEMPORARY))
            else:
                import fcntl

                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _create_lock_file(path: Path, temporary_flag: int) -> int:
    """Returns its descriptor. The flag has Windows remove it on closing, even after a kill."""
    flags = os.O_CREAT | temporary_flag
    for _ in range(round(_STALE_SECONDS / _POLL_SECONDS)):
        with suppress(FileExistsError):
            return retried(lambda: os.open(path, flags | os.O_EXCL))
        time.sleep(_POLL_SECONDS)
    return os.open(path, flags)

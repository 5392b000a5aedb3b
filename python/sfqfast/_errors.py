"""Named exceptions and warnings."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(__file__) + os.sep
_ALREADY_WARNED = ContextVar("already_warned", default=False)


class InputError(ValueError):
    """An argument that cannot be used. The message names it, and the cause."""


class FileFormatError(InputError):
    """A file that cannot be read as what it was given for."""


class CheckpointError(InputError):
    """A checkpoint that belongs to another job, or is no checkpoint."""


class SfqWarning(UserWarning):
    """The base of this package's warnings."""


class ImprobableValueWarning(SfqWarning):
    """A value that is possible, but more likely a mistake of units."""


class TruncationWarning(SfqWarning):
    """The model's infidelity does not hold with more levels."""


@contextmanager
def already_warned() -> Iterator[None]:
    """No warnings of improbable values, for a problem that was posed before.

    Unlike a filter of the `warnings` module, this holds for the calling thread alone.
    """
    token = _ALREADY_WARNED.set(True)
    try:
        yield
    finally:
        _ALREADY_WARNED.reset(token)


def warn(message: str, category: type[SfqWarning] = ImprobableValueWarning) -> None:
    """Warn at the line of the first caller outside this package."""
    if category is ImprobableValueWarning and _ALREADY_WARNED.get():
        return
    level, frame = 1, inspect.currentframe()
    # The `__init__` that a dataclass generates has "<string>" for a file.
    while (
        frame
        and frame.f_back
        and (
            frame.f_code.co_filename.startswith(_PACKAGE)
            or (frame.f_code.co_filename, frame.f_code.co_name) == ("<string>", "__init__")
        )
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)

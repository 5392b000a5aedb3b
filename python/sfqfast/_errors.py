"""Named exceptions and warnings."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# The path of each of this package's files begins with this.
_PACKAGE = os.path.dirname(__file__) + os.sep
# This is true within `already_warned`.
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
    """Silences the warnings of improbable values, for a problem that was posed before.

    Unlike a filter of the `warnings` module, this holds for the calling thread alone.
    """
    token = _ALREADY_WARNED.set(True)
    try:
        yield
    finally:
        _ALREADY_WARNED.reset(token)


def warn(message: str, category: type[SfqWarning] = ImprobableValueWarning) -> None:
    """Warns at the line of the first caller outside this package."""
    if category is ImprobableValueWarning and _ALREADY_WARNED.get():
        return
    stacklevel = 1
    frame = inspect.currentframe()
    while frame and frame.f_back and _is_in_package(frame):
        stacklevel += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=stacklevel)


def _is_in_package(frame: FrameType) -> bool:
    code = frame.f_code
    # The `__init__` that a dataclass generates has "<string>" for a file.
    is_generated = code.co_filename == "<string>" and code.co_name == "__init__"
    return is_generated or code.co_filename.startswith(_PACKAGE)

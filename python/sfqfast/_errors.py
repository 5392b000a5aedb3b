"""Named exceptions and warnings."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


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


def warn(message: str, category: type[SfqWarning] = ImprobableValueWarning) -> None:
    """Warn at the line of the first caller outside this package."""
    level, frame = 1, sys._getframe()
    # The `__init__` that a dataclass generates has "<string>" for a file.
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or (frame.f_code.co_filename, frame.f_code.co_name) == ("<string>", "__init__")
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)

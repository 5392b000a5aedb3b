"""The marks by which a fit's file is known, and the place where a failed fit's may go."""

import itertools
import json
import os
import re
import tomllib
from pathlib import Path

from .disk import holds_data, read_text
from .documents import FIT, Document

FAILURE_KEY = "failed_fit"
"""The key of a problem file that holds the message of the failed fit that wrote it."""
FAILURE_VERSION = 6
"""The format version that added that key, so that no earlier release makes gates from the file."""

# The comments with which release 0.3 began the problem file of a failed fit, which has no key.
_OLD_FAILURE = re.compile(r"# counts .*\n(?:#.*\n)*?# failure  +(.*)")


def old_failure(text: str) -> str | None:
    """The message in the problem file of a fit that failed under release 0.3, if it is one."""
    match = _OLD_FAILURE.match(text)
    return match[1] if match else None


def is_from_fit(path: Path) -> bool:
    """Whether a problem's file is a saved fit, or begins with the comments that `fit` wrote."""
    if not path.is_file():
        return False
    return success_of(path) is not None or read_text(path).startswith("# counts  ")


def place_for_failed_fit(path: Path) -> Path:
    """The path, or a name beside it: a failed fit replaces no file but another failed fit's."""
    is_taken = holds_data(path) and success_of(path) is not False
    return unused_failed_name(path) if is_taken else path


def unused_failed_name(path: Path) -> Path:
    """The first free name among those such as q0-failed.toml and q0-failed-2.toml."""
    numbered = (f"failed-{number}" for number in itertools.count(2))
    names = (path.with_stem(f"{path.stem}-{end}") for end in itertools.chain(["failed"], numbered))
    return next(name for name in names if not os.path.lexists(name))


def success_of(path: Path) -> bool | None:
    """Whether the fit in a file succeeded; None if the file does not say, or cannot be read."""
    try:
        text = read_text(path)
        if not text.lstrip().startswith("{"):
            return False if FAILURE_KEY in tomllib.loads(text) else None
        document: Document = json.loads(text)
    except (OSError, ValueError, RecursionError):
        return None
    return bool(document.get("success")) if document.get("format") == FIT else None

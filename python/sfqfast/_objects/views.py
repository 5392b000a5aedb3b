"""Public fields that show a value of the wrapped record, and keep no copy of it."""

from operator import attrgetter
from typing import Any


def view(path: str) -> Any:
    """A property that reads the attribute at a dotted `path` from its object.

    It serves as the default of a dataclass field, so that `dataclasses.replace` and `asdict` know
    the attribute. The class then needs an `__init__` of its own, which builds the record.
    """
    getter = attrgetter(path)
    return property(lambda owner: getter(owner))

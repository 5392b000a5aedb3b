"""The sizes beyond which a problem is refused, before anything is allocated."""

from .._errors import InputError

MOST_SLOTS = 10_000_000
"""Counting every repeat."""
MOST_TIME_STEPS = 1_000_000
MOST_STARTS = 10_000_000
MOST_PROBLEMS = 1_000_000
MOST_BYTES = 4 << 30
"""For one thread."""


def check_memory(name: str, needed: float, remedy: str) -> None:
    if needed > MOST_BYTES:
        raise InputError(
            f"{name}: this would take {needed / 2**30:.3g} GiB of memory, and the limit is "
            f"{MOST_BYTES >> 30} GiB; {remedy}"
        )

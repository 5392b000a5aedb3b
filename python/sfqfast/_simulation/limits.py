"""The sizes beyond which a problem is refused, before anything is allocated."""

from .._errors import InputError

MAX_SLOTS = 10_000_000
"""Counting every repeat."""
MAX_TIME_STEPS = 1_000_000
MAX_STARTS = 10_000_000
MAX_PROBLEMS = 1_000_000
MAX_BYTES = 4 << 30
"""For one thread."""


def check_memory(name: str, needed: float, remedy: str) -> None:
    if needed > MAX_BYTES:
        raise InputError(
            f"{name}: this would take {needed / 2**30:.3g} GiB of memory, and the limit is "
            f"{MAX_BYTES >> 30} GiB; {remedy}"
        )

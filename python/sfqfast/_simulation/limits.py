"""The sizes beyond which a problem is refused, before anything is allocated."""

from .._errors import InputError

# A sequence may play this many slots, counting every repeat.
MAX_SLOTS = 10_000_000
# A slot may be integrated in this many time steps.
MAX_TIME_STEPS = 1_000_000
# A search may have this many starts.
MAX_STARTS = 10_000_000
# One call may search this many problems.
MAX_PROBLEMS = 1_000_000
# One thread may take this many bytes.
MAX_BYTES = 4 << 30


def check_memory(name: str, needed_bytes: float, remedy: str) -> None:
    if needed_bytes > MAX_BYTES:
        raise InputError(
            f"{name}: this would take {needed_bytes / 2**30:.3g} GiB of memory, and the limit is "
            f"{MAX_BYTES >> 30} GiB; {remedy}"
        )

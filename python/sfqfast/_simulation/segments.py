"""The repeated parts of a sequence, which need to be simulated only once."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Segments:
    """Each segment is read from the sequence where it first occurs. Rust reads this record."""

    slots: list[int]
    """The length of each distinct segment."""
    order: list[int]
    """The segments' indices, in time order."""

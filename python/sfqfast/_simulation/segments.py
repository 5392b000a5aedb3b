"""The repeated parts of a sequence, which need to be simulated only once."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Segments:
    """Each piece is read from the sequence where it first stands. Rust reads it."""

    slots: list[int]
    """By piece."""
    order: list[int]
    """The pieces' numbers in time order."""

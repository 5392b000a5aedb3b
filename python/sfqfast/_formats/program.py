"""A sequence stored as a head, a repeated body and a tail."""

from dataclasses import dataclass

import numpy as np

from .._checks import Symbols, freeze


@dataclass(frozen=True, eq=False)
class Program:
    """Plays `head`, then `body` `count` times, then `tail`. The parts are int8 and read-only."""

    head: Symbols
    body: Symbols
    count: int
    tail: Symbols

    def __post_init__(self) -> None:
        for name in "head", "body", "tail":
            part = np.array(getattr(self, name), np.int8)
            part.flags.writeable = False
            freeze(self, **{name: part})

    @property
    def is_mirrored(self) -> bool:
        """Whether the tail is the head reversed, and so need not be stored."""
        return np.array_equal(self.tail, self.head[::-1])

    @property
    def played(self) -> Symbols:
        return np.concatenate([self.head, np.tile(self.body, self.count), self.tail])

    @property
    def stored_symbols(self) -> int:
        return len(self.head) + len(self.body) + (0 if self.is_mirrored else len(self.tail))

"""A line's pulse as straight pieces, for circuit simulators."""

from functools import lru_cache

import numpy as np

from .._checks import Reals
from .drive import Drive, pulse_of
from .switch import Line

_PIECES = 32
# A circuit has no ideal kicks, so a pulse shorter than the first becomes a triangle of the second.
_SHORTEST, _TRIANGLE = 1e-4, 1e-3
# The time that a sampled waveform takes to jump at its ends.
_JUMP = 2e-6


@lru_cache(maxsize=64)
def waveform(line: Line) -> Reals | None:
    """Rows of time in ns and height, which begins and ends at 0. A `Switch` has none."""
    if not isinstance(line, Drive):
        return None
    pulse = pulse_of(line)
    if pulse.end < _SHORTEST:
        return np.array([[0, 0], [_TRIANGLE / 2, 1], [_TRIANGLE, 0]])
    if isinstance(line.shape, str):
        inner = np.linspace(0, pulse.end, _PIECES + 1)[1:-1]
    else:
        inner = np.unique(np.clip(pulse.knots, _JUMP, pulse.end - _JUMP).round(6))
    return np.column_stack([[0, *inner, pulse.end], [0, *pulse.at(inner), 0]])

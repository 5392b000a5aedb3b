"""A line for other tools: its pulse for a circuit simulator, and its timing for a generator."""

from functools import lru_cache

import numpy as np

from .._checks import Reals
from .._formats.generator import Timing
from .drive import Drive, pulse_of
from .rules import spacing_of
from .switch import Line, Switch

# A named shape is drawn with this many straight intervals.
_INTERVALS = 32
# A circuit has no ideal kicks, so a pulse shorter than this many ns becomes a triangle.
_MIN_DURATION = 1e-4
# The base of that triangle, in ns.
_TRIANGLE_BASE = 1e-3
# The time in ns that a sampled waveform takes to rise at its start, and to fall at its end.
_EDGE_TIME = 2e-6


@lru_cache(maxsize=64)
def waveform(line: Line) -> Reals | None:
    """Rows of time in ns and height, which begins and ends at 0. A `Switch` has none."""
    if not isinstance(line, Drive):
        return None
    pulse = pulse_of(line)
    if pulse.end < _MIN_DURATION:
        return np.array([[0, 0], [_TRIANGLE_BASE / 2, 1], [_TRIANGLE_BASE, 0]])
    if isinstance(line.shape, str):
        inner = np.linspace(0, pulse.end, _INTERVALS + 1)[1:-1]
    else:
        inner = np.unique(np.clip(pulse.knots, _EDGE_TIME, pulse.end - _EDGE_TIME).round(6))
    return np.column_stack([[0, *inner, pulse.end], [0, *pulse.at(inner), 0]])


def timing_of(line: Line) -> Timing:
    """What a waveform generator needs to know of the line."""
    if isinstance(line, Switch):
        return Timing(is_switch=True, rise_time=line.rise_time, min_gap=0.0)
    gap = spacing_of(line) / line.clock if line.min_gap else 0.0
    return Timing(is_switch=False, rise_time=0.0, min_gap=gap)

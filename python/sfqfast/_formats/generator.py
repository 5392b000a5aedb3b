"""A sequence for a waveform generator: the edges of each line's signal, or its samples.

A switch's signal is its level. A drive's is the trigger of a converter, which fires a pulse on
each edge that leaves 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals, Symbols
from .._errors import InputError

# The limit on the rows of a table of samples.
_MAX_SAMPLES = 10_000_000
# An edge that takes no time is drawn over this many samples, so that two of them lie on it.
_EDGE_SAMPLES = 2
# The margin, in samples, that keeps rounding error from deciding a count.
_ROUNDING_MARGIN = 1e-6


class Timing(NamedTuple):
    """The kind of one line, and the times of its rules in ns."""

    is_switch: bool
    rise_time: float
    min_gap: float


class _Edges(NamedTuple):
    starts: Reals
    """The time at which each edge starts, in ns."""
    levels: Reals
    """The level that each edge leads to."""


def event_slots(amplitudes: Symbols, is_switch: bool) -> NDArray[np.intp]:
    """The slots at whose start one line has an event: a drive's pulse, or a switch's toggle.

    A switch is off before and after the sequence, so it may toggle at slot `len(amplitudes)`.
    """
    return np.flatnonzero(np.diff(amplitudes, prepend=0, append=0) if is_switch else amplitudes)


def edge_table(played: Symbols, clock: float, timings: Sequence[Timing]) -> str:
    """A CSV row for each edge, in time order. `played` is by slot, then by line."""
    rows = [
        (start, start + timing.rise_time, line, level)
        for line, timing in enumerate(timings)
        for start, level in zip(*_edges(played[:, line], clock, timing), strict=True)
    ]
    table = "".join("{:.12g},{:.12g},{},{:g}\n".format(*row) for row in sorted(rows))
    return _preamble("edges", played, clock) + "start_ns,end_ns,line,level\n" + table


def sample_table(played: Symbols, clock: float, timings: Sequence[Timing], rate: float) -> str:
    """A CSV row for each sample, from before the gate until every signal is back at 0."""
    all_edges = [_edges(played[:, line], clock, timing) for line, timing in enumerate(timings)]
    lines = list(zip(all_edges, timings, strict=True))
    ends = [edges.starts[-1] + timing.rise_time for edges, timing in lines if len(edges.starts)]
    duration = max([len(played) / clock, *ends])
    count = math.ceil(duration * rate - _ROUNDING_MARGIN) + _EDGE_SAMPLES + 1
    if count > _MAX_SAMPLES:
        raise InputError(
            f"sample_rate: this would take {count:,} samples, and the limit is {_MAX_SAMPLES:,}; "
            "export the edges' times as .edges"
        )
    times = (np.arange(count) - _EDGE_SAMPLES / 2) / rate
    columns = [_sampled(edges, timing, times, rate) for edges, timing in lines]
    names = ",".join(
        f"{'level' if timing.is_switch else 'trigger'}_{line}"
        for line, timing in enumerate(timings)
    )
    row_template = "{:.12g}" + ",{:.9g}" * len(columns) + "\n"
    table = "".join(
        map(row_template.format, times.tolist(), *(column.tolist() for column in columns))
    )
    preamble = _preamble("samples", played, clock, f" rate={rate:.12g}GS/s")
    return f"{preamble}time_ns,{names}\n{table}"


def _preamble(kind: str, played: Symbols, clock: float, extra_fields: str = "") -> str:
    slots, lines = played.shape
    layout = f"slots={slots} lines={lines} clock={clock:.12g}GHz"
    return f"# sfqfast-{kind} version=1 {layout}{extra_fields}\n"


def _edges(amplitudes: Symbols, clock: float, timing: Timing) -> _Edges:
    slots = event_slots(amplitudes, timing.is_switch)
    if timing.is_switch:
        return _Edges(slots / clock, np.append(amplitudes, 0)[slots].astype(float))
    # A trigger returns to 0 halfway to the soonest pulse that could follow.
    shortest_gap = np.diff(slots).min(initial=len(amplitudes)) / clock
    width = min(shortest_gap, timing.min_gap or math.inf) / 2
    starts = np.column_stack([slots / clock, slots / clock + width])
    return _Edges(starts.ravel(), np.outer(amplitudes[slots].astype(float), [1, 0]).ravel())


def _sampled(edges: _Edges, timing: Timing, times: Reals, rate: float) -> Reals:
    """The ideal square signal's mean from `before` each time until `after` it.

    That mean turns each edge into a straight ramp. It is the difference of the signal's integral
    at the two ends, over their distance.
    """
    if timing.rise_time:
        before, after = timing.rise_time, 0.0
    else:
        before = after = _EDGE_SAMPLES / rate / 2
    if len(edges.starts) == 0:
        return np.zeros(len(times))
    shortest = min(np.diff(edges.starts).min(), timing.rise_time or math.inf)
    if rate * shortest < _EDGE_SAMPLES - _ROUNDING_MARGIN:
        raise InputError(
            f"sample_rate: {rate:g} GS/s cannot draw a part of the signal that lasts "
            f"{shortest:.4g} ns; it needs {_EDGE_SAMPLES / shortest:.6g} GS/s or more"
        )
    integrals = np.cumsum([0, *(np.diff(edges.starts) * edges.levels[:-1])])
    integral_after, integral_before = (
        np.interp(times + shift, edges.starts, integrals) for shift in (after, -before)
    )
    # Adding zero turns -0.0 into 0.0.
    return np.asarray(((integral_after - integral_before) / (before + after)).round(9) + 0.0)

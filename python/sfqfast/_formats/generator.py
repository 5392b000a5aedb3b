"""A sequence for a waveform generator: the edges of each line's signal, or its samples.

A switch's signal is its level. A drive's is the trigger of a converter, which fires a pulse on
each edge that leaves 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Reals, Symbols
from .._errors import InputError

_MAX_SAMPLES = 10_000_000
# An edge that takes no time is drawn over this many samples, so that two of them lie on it.
_EDGE_SAMPLES = 2


class Timing(NamedTuple):
    """Of one line, in ns."""

    is_switch: bool
    rise_time: float
    min_gap: float


class _Edges(NamedTuple):
    starts: Reals
    levels: Reals
    """That each leads to."""


def edge_table(played: Symbols, clock: float, timings: Sequence[Timing]) -> str:
    """`played` is by slot, then by line."""
    rows = [
        (start, start + timing.rise_time, line, level)
        for line, timing in enumerate(timings)
        for start, level in zip(*_edges(played[:, line], clock, timing), strict=True)
    ]
    table = "".join("{:.12g},{:.12g},{},{:g}\n".format(*row) for row in sorted(rows))
    return _preamble("edges", played, clock) + "start_ns,end_ns,line,level\n" + table


def sample_table(played: Symbols, clock: float, timings: Sequence[Timing], rate: float) -> str:
    """The samples begin before the gate, and go on until every signal is back at 0."""
    edges = [_edges(played[:, line], clock, timing) for line, timing in enumerate(timings)]
    pairs = list(zip(edges, timings, strict=True))
    ends = [own.starts[-1] + timing.rise_time for own, timing in pairs if len(own.starts)]
    count = math.ceil(max([len(played) / clock, *ends]) * rate - 1e-6) + _EDGE_SAMPLES + 1
    if count > _MAX_SAMPLES:
        raise InputError(
            f"sample_rate: this would take {count:,} samples, and the limit is {_MAX_SAMPLES:,}; "
            "export the edges' times as .edges"
        )
    times = (np.arange(count) - _EDGE_SAMPLES / 2) / rate
    columns = [_sampled(own, timing, times, rate) for own, timing in pairs]
    names = ",".join(
        f"{'level' if timing.is_switch else 'trigger'}_{line}"
        for line, timing in enumerate(timings)
    )
    row = "{:.12g}" + ",{:.9g}" * len(columns) + "\n"
    table = "".join(map(row.format, times.tolist(), *(column.tolist() for column in columns)))
    return (
        _preamble("samples", played, clock, f" rate={rate:.12g}GS/s") + f"time_ns,{names}\n{table}"
    )


def _preamble(kind: str, played: Symbols, clock: float, more: str = "") -> str:
    slots, lines = played.shape
    return f"# sfqfast-{kind} version=1 slots={slots} lines={lines} clock={clock:.12g}GHz{more}\n"


def _edges(amplitudes: Symbols, clock: float, timing: Timing) -> _Edges:
    if timing.is_switch:
        slots = np.flatnonzero(np.diff(amplitudes, prepend=0, append=0))
        return _Edges(slots / clock, np.append(amplitudes, 0)[slots].astype(float))
    slots = np.flatnonzero(amplitudes)
    # A trigger returns to 0 halfway to the soonest pulse that could follow.
    soonest = np.diff(slots).min(initial=len(amplitudes)) / clock
    width = min(soonest, timing.min_gap or math.inf) / 2
    starts = np.column_stack([slots / clock, slots / clock + width])
    return _Edges(starts.ravel(), np.outer(amplitudes[slots].astype(float), [1, 0]).ravel())


def _sampled(edges: _Edges, timing: Timing, times: Reals, rate: float) -> Reals:
    """The signal's mean over a window: a ramp's, or else one that is centred on the sample."""
    before, after = (timing.rise_time, 0) if timing.rise_time else [_EDGE_SAMPLES / rate / 2] * 2
    if len(edges.starts) == 0:
        return np.zeros(len(times))
    shortest = min(np.diff(edges.starts).min(), timing.rise_time or math.inf)
    if rate * shortest < _EDGE_SAMPLES - 1e-6:
        raise InputError(
            f"sample_rate: {rate:g} GS/s cannot draw a part of the signal that lasts "
            f"{shortest:.4g} ns; it needs {_EDGE_SAMPLES / shortest:.6g} GS/s or more"
        )
    areas = np.cumsum([0, *(np.diff(edges.starts) * edges.levels[:-1])])
    late, early = (np.interp(times + shift, edges.starts, areas) for shift in (after, -before))
    return np.asarray(((late - early) / (before + after)).round(9) + 0.0)

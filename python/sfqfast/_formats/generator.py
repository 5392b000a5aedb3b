"""A sequence for a waveform generator: the edges of each line's signal, or its samples.

A switch's signal is its level. A drive's is the trigger of a converter, which fires a pulse on
each edge that leaves 0.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals, Symbols
from .._errors import InputError

USUAL_RATE = 1000.0
"""A sample rate above this many GS/s is more likely a mistake of units."""
MAX_RATE = 10_000.0
"""A sample rate above this many GS/s is refused."""

# A refusal rounds the lowest rate up to this many digits.
_RATE_DIGITS = 6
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


class Sampling(NamedTuple):
    """How signals are drawn as samples."""

    rate: float
    """The number of samples in a ns."""
    averages_levels: bool = False
    """Whether a switch's sample is its mean over the sample's period, which keeps a ramp's area."""


class Signal(NamedTuple):
    """What one line should play."""

    timing: Timing
    starts: Reals
    """The time at which each edge starts, in ns."""
    levels: Reals
    """The level that each edge leads to."""

    @property
    def shortest_part(self) -> float:
        """The time in ns of a ramp, or between two edges, whichever is shortest."""
        if len(self.starts) == 0:
            return math.inf
        return float(min(np.diff(self.starts).min(), self.timing.rise_time or math.inf))

    def samples(self, times: Reals, sampling: Sampling) -> Reals:
        """The samples at these times, which are consecutive if the line is a switch."""
        rate = sampling.rate
        if self.timing.is_switch and sampling.averages_levels:
            edges = np.append(times, times[-1] + 1 / rate) - 0.5 / rate
            return np.asarray((np.diff(self.integral(edges)) * rate).clip(0, 1).round(9) + 0.0)
        if self.timing.rise_time:
            return self._square_mean(times, self.timing.rise_time, 0.0)
        return self._square_mean(times, _EDGE_SAMPLES / rate / 2, _EDGE_SAMPLES / rate / 2)

    def corners(self, duration: float) -> tuple[Reals, Reals]:
        """The times and the levels between which the signal is straight, over a whole gate."""
        if rise_time := self.timing.rise_time:
            times = np.unique(np.concatenate([self.starts, self.starts + rise_time]))
            levels = self._square_mean(times, rise_time, 0.0)
        else:
            times, levels = np.repeat(self.starts, 2), np.roll(np.repeat(self.levels, 2), 1)
        return np.concatenate([[0], times, [end_of([self], duration)]]), np.pad(levels, 1)

    def integral(self, times: Reals) -> Reals:
        """The signal's integral until each time, with its ramps, in ns."""
        if len(self.starts) == 0:
            return np.zeros(len(times))
        if not (rise_time := self.timing.rise_time):
            return self._square_integral(times)
        # The signal is straight between the knots, so the trapezoid rule is exact there.
        knots = np.unique(np.concatenate([times, self.starts, self.starts + rise_time]))
        levels = self._square_mean(knots, rise_time, 0.0)
        areas = np.diff(knots) * (levels[1:] + levels[:-1]) / 2
        return np.asarray(np.interp(times, knots, np.append(0, np.cumsum(areas))))

    def _square_mean(self, times: Reals, before: float, after: float) -> Reals:
        """The ideal square signal's mean from `before` each time until `after` it.

        That mean turns each edge into a straight ramp. It is the difference of the signal's
        integral at the two ends, over their distance.
        """
        if len(self.starts) == 0:
            return np.zeros(len(times))
        areas = self._square_integral(times + after) - self._square_integral(times - before)
        # Adding zero turns -0.0 into 0.0.
        return np.asarray((areas / (before + after)).round(9) + 0.0)

    def _square_integral(self, times: Reals) -> Reals:
        integrals = np.append(0, np.cumsum(np.diff(self.starts) * self.levels[:-1]))
        return np.asarray(np.interp(times, self.starts, integrals))


def signals_of(played: Symbols, clock: float, timings: Sequence[Timing]) -> list[Signal]:
    """Each line's signal. `played` is by slot, then by line."""
    return [_signal(played[:, line], clock, timing) for line, timing in enumerate(timings)]


def event_slots(amplitudes: Symbols, is_switch: bool) -> NDArray[np.intp]:
    """The slots at whose start one line has an event: a drive's pulse, or a switch's toggle.

    A switch is off before and after the sequence, so it may toggle at slot `len(amplitudes)`.
    """
    return np.flatnonzero(np.diff(amplitudes, prepend=0, append=0) if is_switch else amplitudes)


def edge_table(signals: Sequence[Signal], played: Symbols, clock: float) -> str:
    """A CSV row for each edge, in time order."""
    rows = [
        (start, start + signal.timing.rise_time, line, level)
        for line, signal in enumerate(signals)
        for start, level in zip(signal.starts, signal.levels, strict=True)
    ]
    table = "".join("{:.12g},{:.12g},{},{:g}\n".format(*row) for row in sorted(rows))
    return _preamble("edges", played, clock) + "start_ns,end_ns,line,level\n" + table


def sample_table(
    signals: Sequence[Signal], played: Symbols, clock: float, sampling: Sampling
) -> str:
    """A CSV row for each sample, from before the gate until every signal is back at 0."""
    duration, rate = len(played) / clock, sampling.rate
    check_rate(signals, duration, rate)
    times = sample_times(end_of(signals, duration), rate)
    columns = [signal.samples(times, sampling) for signal in signals]
    names = ",".join(
        f"{'level' if signal.timing.is_switch else 'trigger'}_{line}"
        for line, signal in enumerate(signals)
    )
    row_template = "{:.12g}" + ",{:.9g}" * len(columns) + "\n"
    table = "".join(
        map(row_template.format, times.tolist(), *(column.tolist() for column in columns))
    )
    # Only a file with mean levels needs version 2.
    version, levels = (2, " levels=means") if sampling.averages_levels else (1, "")
    preamble = _preamble("samples", played, clock, f" rate={rate:.12g}GS/s{levels}", version)
    return f"{preamble}time_ns,{names}\n{table}"


def end_of(signals: Sequence[Signal], duration: float) -> float:
    """The time in ns at which a gate of this duration is over, and every signal is back at 0."""
    ends = [one.starts[-1] + one.timing.rise_time for one in signals if len(one.starts)]
    return float(max([duration, *ends]))


def sample_times(end: float, rate: float, since: float = 0.0) -> Reals:
    """The times of the samples in ns, from one before `since` until one after `end`."""
    return (
        np.arange(math.floor(since * rate), _sample_count(end, rate)) - _EDGE_SAMPLES / 2
    ) / rate


def rate_limits(signals: Sequence[Signal], duration: float) -> tuple[float, float]:
    """The lowest and the highest rate that are accepted, in GS/s. The lowest may be the higher."""
    lowest = (_EDGE_SAMPLES - _ROUNDING_MARGIN) / min(one.shortest_part for one in signals)
    highest = (_MAX_SAMPLES - _EDGE_SAMPLES - 1) / end_of(signals, duration)
    return lowest, min(highest, MAX_RATE)


def check_rate(signals: Sequence[Signal], duration: float, rate: float) -> None:
    """Refuses a rate that is too low for any of the signals, or that takes too many samples."""
    lowest, highest = rate_limits(signals, duration)
    use_edges = "export the edges' times as .edges"
    if rate < lowest:
        named = float(Context(_RATE_DIGITS, ROUND_CEILING).create_decimal(lowest))
        remedy = f"it needs {named:g} GS/s or more"
        if named > highest:
            remedy = f"no rate that can is within the limits, so {use_edges}"
        raise InputError(
            f"sample_rate: {rate:g} GS/s cannot draw a part of the signal that lasts "
            f"{min(one.shortest_part for one in signals):.4g} ns; {remedy}"
        )
    if (count := _sample_count(end_of(signals, duration), rate)) > _MAX_SAMPLES:
        raise InputError(
            f"sample_rate: this would take {count:,} samples, and the limit is {_MAX_SAMPLES:,}; "
            + use_edges
        )


def _sample_count(end: float, rate: float) -> int:
    return math.ceil(end * rate - _ROUNDING_MARGIN) + _EDGE_SAMPLES + 1


def _preamble(
    kind: str, played: Symbols, clock: float, extra_fields: str = "", version: int = 1
) -> str:
    slots, lines = played.shape
    layout = f"slots={slots} lines={lines} clock={clock:.12g}GHz"
    return f"# sfqfast-{kind} version={version} {layout}{extra_fields}\n"


def _signal(amplitudes: Symbols, clock: float, timing: Timing) -> Signal:
    slots = event_slots(amplitudes, timing.is_switch)
    if timing.is_switch:
        return Signal(timing, slots / clock, np.append(amplitudes, 0)[slots].astype(float))
    # A trigger returns to 0 halfway to the soonest pulse that could follow.
    shortest_gap = np.diff(slots).min(initial=len(amplitudes)) / clock
    width = min(shortest_gap, timing.min_gap or math.inf) / 2
    starts = np.column_stack([slots / clock, slots / clock + width])
    return Signal(timing, starts.ravel(), np.outer(amplitudes[slots].astype(float), [1, 0]).ravel())

"""The shape v(t) of one pulse. It has unit area, and begins with its slot."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import _checks as check
from .._checks import Reals
from .._errors import InputError

# The shapes that have names.
SHAPES = ("spline", "gaussian", "sech2")
Samples = tuple[tuple[float, float], ...]
"""Rows of time and voltage."""

# A bell is cut off to a window of this many full widths at half maximum, or to its slot.
_WINDOWS = {"gaussian": 5.0, "sech2": 8.0}
# The knots divide a bell's window into this many intervals.
_BELL_INTERVALS = 16
# This fraction of a pulse's area may be cut off to make it fit its slot.
_MAX_LOST_AREA = 0.01
# A sampled waveform may have this many samples within its slot.
_MAX_SAMPLES = 10_000


@dataclass(frozen=True, eq=False)
class Pulse:
    shape: str | Samples
    width: float
    knots: Reals
    """The times between which v(t) is smooth. It is zero at the first and from the last on."""

    @property
    def end(self) -> float:
        """The time in ns at which the pulse ends, which is 0 for an ideal kick."""
        return float(self.knots[-1])

    @property
    def centre(self) -> float:
        """The mean time in ns, weighted by v(t)."""
        if isinstance(self.shape, str):
            return self.end / 2
        times = np.linspace(0, self.end, 1001)
        return float(np.average(times, weights=self.at(times)))

    def at(self, times: Reals) -> Reals:
        """v(t) in 1/ns; zero for an ideal kick, which is applied separately."""
        if self.width == 0:
            return 0 * times
        if self.shape == "spline":
            # This quadratic B-spline is a function of the distance from its peak, in thirds.
            distance = abs(3 * times / self.width - 1.5)
            outer = np.maximum(1.5 - distance, 0) ** 2 / 2
            return 3 / self.width * np.where(distance < 0.5, 0.75 - distance**2, outer)
        if isinstance(self.shape, str):
            half_window = self.end / 2 / self.width
            distance = np.minimum(abs(times / self.width - half_window), half_window)
            # The bell is lowered by its height at the window's edge, so that it ends at zero.
            edge = _bell(self.shape, np.array(half_window))
            heights = _bell(self.shape, distance) - edge
            area = self.width * (_bell_area(self.shape, half_window) - 2 * half_window * edge)
            return np.asarray(heights / area)
        voltages = np.pad([voltage for _, voltage in self.shape], 1)
        return np.asarray(np.interp(times, self.knots, voltages) / _area(self.knots, voltages))


@lru_cache(maxsize=64)
def pulse(shape: str | Samples, width: float, slot_time: float) -> Pulse:
    if width == 0:
        knots = np.zeros(1)
    elif shape == "spline":
        knots = width * (np.arange(4) / 3)
    elif isinstance(shape, str):
        knots = np.linspace(0, min(_WINDOWS[shape] * width, slot_time), _BELL_INTERVALS + 1)
    else:
        # Steep edges stand in for the discontinuities at the first and the last sample.
        times = np.array([time for time, _ in shape])
        edge_time = 1e-6 * np.diff(times).min()
        knots = np.concatenate([[0, edge_time], times[1:-1], [width - edge_time, width]])
    return Pulse(shape, width, knots)


def check_fit(shape: str, width: float, slot_time: float) -> None:
    """Refuses a bell whose tails reach too far beyond its slot."""
    if shape in _WINDOWS and width > 0:
        lost = 1 - _bell_area(shape, slot_time / 2 / width) / _bell_area(shape, math.inf)
        if lost > _MAX_LOST_AREA:
            raise InputError(
                f"pulse_width: a {shape} pulse {width:g} ns wide at half maximum has {lost:.1%} of "
                f"its area outside its slot of {slot_time:g} ns, and the most is "
                f"{_MAX_LOST_AREA:.0%}"
            )


def as_samples(value: object, slot_time: float) -> Samples:
    """A waveform from time zero, cut to the slot that holds most of it if it is longer."""
    table = check.array("shape", value).astype(float)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        what = f"one of {', '.join(map(repr, SHAPES))}, or rows of time in ns and voltage"
        raise InputError(f"shape: expected {what}, got shape {table.shape}")
    times, voltages = table.T
    if (backwards := np.diff(times) <= 0).any():
        raise InputError(f"shape: times must rise, and row {np.argmax(backwards) + 1}'s does not")
    if times[-1] - times[0] < 1e-6:
        raise InputError("shape: expected times in ns; if these are in seconds, multiply by 1e9")
    total_area = _area(times, voltages)
    if not abs(total_area) > 0.1 * _area(times, abs(voltages)):
        raise InputError("shape: has next to no net area, so it is not the voltage of one pulse")
    times, voltages = table[_strongest_window(times, voltages, slot_time)].T
    if abs(_area(times, voltages) / total_area - 1) > _MAX_LOST_AREA:
        raise InputError(
            f"shape: more than {_MAX_LOST_AREA:.0%} of its area lies outside any one slot of "
            f"{slot_time:g} ns; give one pulse, with times in ns"
        )
    if len(times) > _MAX_SAMPLES:
        raise InputError(f"shape: has {len(times):,} samples, and the limit is {_MAX_SAMPLES:,}")
    return tuple(zip((times - times[0]).tolist(), voltages.tolist(), strict=True))


def _strongest_window(times: Reals, voltages: Reals, slot_time: float) -> slice:
    """The rows that fit in one slot and have the largest integral of the squared voltage."""
    energy_so_far = np.cumsum([0, *(np.diff(times) * (voltages[1:] + voltages[:-1]) ** 2)])
    last_rows = np.searchsorted(times, times + slot_time * (1 + 1e-12), side="right") - 1
    first_row = int(np.argmax(energy_so_far[last_rows] - energy_so_far))
    return slice(first_row, last_rows[first_row] + 1)


def _area(times: Reals, voltages: Reals) -> float:
    return float(np.diff(times) @ (voltages[1:] + voltages[:-1]) / 2)


def _bell(shape: str, x: Reals) -> Reals:
    """The bell's height, which is 1 at x = 0 and a half at x = ±1/2."""
    if shape == "gaussian":
        return np.asarray(np.exp(-4 * math.log(2) * x**2))
    return np.asarray(np.cosh(2 * math.asinh(1) * x) ** -2)


def _bell_area(shape: str, half_window: float) -> float:
    """The integral of `_bell` from -half_window to half_window."""
    if shape == "gaussian":
        scale = 2 * math.sqrt(math.log(2))
        return math.sqrt(math.pi) / scale * math.erf(scale * half_window)
    scale = 2 * math.asinh(1)
    return 2 / scale * math.tanh(scale * half_window)

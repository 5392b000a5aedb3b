"""The shape v(t) of one pulse. It has unit area, and begins with its slot."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import _checks as check
from .._checks import Reals
from .._errors import InputError

SHAPES = ("spline", "gaussian", "sech2")
Samples = tuple[tuple[float, float], ...]
"""Rows of time and voltage."""

# A bell is cut off to a window of this many full widths at half maximum, or to its slot.
_WINDOWS = {"gaussian": 5.0, "sech2": 8.0}
_BELL_PIECES = 16
# The share of a pulse's area that may be lost in making it fit its slot.
_MAX_LOSS = 0.01
_MAX_SAMPLES = 10_000


@dataclass(frozen=True, eq=False)
class Pulse:
    shape: str | Samples
    width: float
    knots: Reals
    """The times between which v(t) is smooth. It is zero at the first and from the last on."""

    @property
    def end(self) -> float:
        """0 for an ideal kick."""
        return float(self.knots[-1])

    @property
    def centre(self) -> float:
        """The mean of its time."""
        if isinstance(self.shape, str):
            return self.end / 2
        times = np.linspace(0, self.end, 1001)
        return float(np.average(times, weights=self.at(times)))

    def at(self, times: Reals) -> Reals:
        """v(t) in 1/ns; zero for an ideal kick, which is applied apart."""
        if self.width == 0:
            return 0 * times
        if self.shape == "spline":
            distance = abs(3 * times / self.width - 1.5)
            outer = np.maximum(1.5 - distance, 0) ** 2 / 2
            return 3 / self.width * np.where(distance < 0.5, 0.75 - distance**2, outer)
        if isinstance(self.shape, str):
            half = self.end / 2 / self.width
            # Lowered by its height at the window's edge, so that it has no jump there.
            edge = _bell(self.shape, np.array(half))
            heights = _bell(self.shape, np.minimum(abs(times / self.width - half), half)) - edge
            area = self.width * (_bell_area(self.shape, half) - 2 * half * edge)
            return np.asarray(heights / area)
        voltages = np.pad([voltage for _, voltage in self.shape], 1)
        return np.asarray(np.interp(times, self.knots, voltages) / _area(self.knots, voltages))


@lru_cache(maxsize=64)
def pulse(shape: str | Samples, width: float, slot: float) -> Pulse:
    if width == 0:
        knots = np.zeros(1)
    elif shape == "spline":
        knots = width * (np.arange(4) / 3)
    elif isinstance(shape, str):
        knots = np.linspace(0, min(_WINDOWS[shape] * width, slot), _BELL_PIECES + 1)
    else:
        # Steep ramps stand in for jumps at the first and the last sample.
        times = np.array([time for time, _ in shape])
        ramp = 1e-6 * np.diff(times).min()
        knots = np.concatenate([[0, ramp], times[1:-1], [width - ramp, width]])
    return Pulse(shape, width, knots)


def check_fit(shape: str, width: float, slot: float) -> None:
    """A bell's tails must end within its slot."""
    if shape in _WINDOWS and width > 0:
        lost = 1 - _bell_area(shape, slot / 2 / width) / _bell_area(shape, math.inf)
        if lost > _MAX_LOSS:
            raise InputError(
                f"pulse_width: a {shape} pulse {width:g} ns wide at half maximum has {lost:.1%} of "
                f"its area outside its slot of {slot:g} ns, and the most is {_MAX_LOSS:.0%}"
            )


def as_samples(value: object, slot: float) -> Samples:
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
    whole = _area(times, voltages)
    if not abs(whole) > 0.1 * _area(times, abs(voltages)):
        raise InputError("shape: has next to no net area, so it is not the voltage of one pulse")
    gathered = np.cumsum([0, *(np.diff(times) * (voltages[1:] + voltages[:-1]) ** 2)])
    lasts = np.searchsorted(times, times + slot * (1 + 1e-12), side="right") - 1
    first = int(np.argmax(gathered[lasts] - gathered))
    times, voltages = table[first : lasts[first] + 1].T
    if abs(_area(times, voltages) / whole - 1) > _MAX_LOSS:
        raise InputError(
            f"shape: more than {_MAX_LOSS:.0%} of its area lies outside any one slot of {slot:g} "
            "ns; give one pulse, with times in ns"
        )
    if len(times) > _MAX_SAMPLES:
        raise InputError(f"shape: has {len(times):,} samples, and the limit is {_MAX_SAMPLES:,}")
    return tuple(zip((times - times[0]).tolist(), voltages.tolist(), strict=True))


def _area(times: Reals, voltages: Reals) -> float:
    return float(np.diff(times) @ (voltages[1:] + voltages[:-1]) / 2)


def _bell(shape: str, x: Reals) -> Reals:
    """1 at x = 0, and a half at x = ±1/2."""
    if shape == "gaussian":
        return np.asarray(np.exp(-4 * math.log(2) * x**2))
    return np.asarray(np.cosh(2 * math.asinh(1) * x) ** -2)


def _bell_area(shape: str, half: float) -> float:
    """From -half to half."""
    if shape == "gaussian":
        rate = 2 * math.sqrt(math.log(2))
        return math.sqrt(math.pi) / rate * math.erf(rate * half)
    rate = 2 * math.asinh(1)
    return 2 / rate * math.tanh(rate * half)

"""Pulses of one flux quantum as piecewise-linear voltage sources, for JoSIM and ngspice."""

from collections.abc import Sequence

import numpy as np

from .._checks import Reals, Symbols
from .._errors import InputError

FLUX_QUANTUM = 2.067833848e-15
"""The flux quantum h / 2e, in volt seconds."""
# Times are rounded to whole femtoseconds.
_FEMTOSECONDS_PER_NS = 1_000_000
# The number of corners on each row of the netlist.
_POINTS_PER_ROW = 4
# The limit on the corners of all sources together.
_MAX_POINTS = 10_000_000


def sources(played: Symbols, clock: float, waveforms: Sequence[Reals | None]) -> str:
    """A netlist in which line n is the source VSFQn, from node sfqn to ground.

    `played` is by slot, then by line.
    """
    slots, lines = played.shape
    shapes = [waveform for waveform in waveforms if waveform is not None]
    if len(shapes) != lines:
        raise InputError("format: a SPICE source needs a Drive's pulse shape for every line")
    points = int(np.count_nonzero(played, axis=0) @ [len(shape) for shape in shapes])
    if points > _MAX_POINTS:
        raise InputError(
            f"format: a SPICE source would take {points:,} points, and the limit is "
            f"{_MAX_POINTS:,}; export the pulses' times as .csv"
        )
    rows = [
        f"* sfqfast-spice version=1 slots={slots} lines={lines} clock={clock:.12g}GHz",
        f"* each pulse has the area {FLUX_QUANTUM} V s; they end by {slots / clock:.12g} ns",
    ]
    for line, shape in enumerate(shapes):
        corners = _corners(played[:, line], clock, shape)
        starts = range(0, len(corners), _POINTS_PER_ROW)
        rows.append(f"VSFQ{line} sfq{line} 0 PWL(0 0")
        rows += ["+ " + " ".join(corners[start : start + _POINTS_PER_ROW]) for start in starts]
        rows[-1] += ")"
    return "\n".join(rows) + "\n"


def _corners(amplitudes: Symbols, clock: float, shape: Reals) -> list[str]:
    """The time and voltage of each corner of one line's waveform, after time zero.

    Times are whole femtoseconds before the area is set, so that printing them changes no area.
    """
    offsets = np.round(shape[:, 0] * _FEMTOSECONDS_PER_NS)
    heights = shape[:, 1]
    # The trapezoids' area, in seconds times the unit of the heights.
    area = 1e-15 * np.diff(offsets) @ (heights[1:] + heights[:-1]) / 2
    slots = np.flatnonzero(amplitudes)
    # The last start is that of the slot after the sequence, where the source ends at 0 V.
    starts = np.round(np.append(slots, len(amplitudes)) / clock * _FEMTOSECONDS_PER_NS)
    times = np.append(np.add.outer(starts[:-1], offsets), starts[-1])
    # Adding zero turns -0.0 into 0.0.
    volts = np.append(np.outer(amplitudes[slots], heights * FLUX_QUANTUM / area), 0) + 0
    # Times must rise, and a pulse that fills its slot ends where the next begins.
    is_later = np.diff(np.maximum.accumulate(times), prepend=0) > 0
    corners = zip(times[is_later].tolist(), volts[is_later].tolist(), strict=True)
    return [f"{time / 1000:.3f}p {voltage:.9g}" for time, voltage in corners]

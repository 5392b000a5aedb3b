"""The spacing of a long train's pulses that is least likely to drive a level nobody has measured.

The spectrum of a train is a comb. A line of it that falls within a few MHz of a faint transition,
such as a transmon's from level 1 to level 4, shifts the Rabi frequency by some 0.1% while it leaks
too little to be seen. The fit would take that for the tip angle.
"""

import math

import numpy as np

from .._checks import Reals
from .._model.device import Device
from .._model.parameter_space import ParameterSpace
from .rotations import Rotation, Transition, sequence_of

# A comb is judged by a train of about this many pulses.
_PULSES = 300
# The gap may be longer than the shortest by fewer than this many periods of the qubit.
_EXTRA_PERIODS = 4


def safest_spacing(
    qubit: Transition, device: Device, space: ParameterSpace, sigmas: Reals
) -> Transition:
    """The qubit's transition with the safest gap, given the parameters' standard deviations."""
    energies = device.spectrum.eigenfrequencies / math.tau
    elements = abs(device.spectrum.lowering(0))
    faint = [
        (
            elements[lower, upper],
            energies[upper] - energies[lower],
            np.linalg.norm(sigmas * (space.level_shifts[:, upper] - space.level_shifts[:, lower])),
        )
        for lower, upper in np.ndindex(2, space.levels)
        if upper > 2 and (lower, upper) not in space.bright
    ]

    def risk(transition: Transition) -> float:
        train = sequence_of(Rotation(transition, _PULSES * transition.tip_angle))
        times = np.flatnonzero(train) / transition.clock
        return sum(element**2 * _mean_power(times, *where) for element, *where in faint)

    period = qubit.clock / qubit.frequency
    gaps = [qubit.min_gap + round(extra * period) for extra in range(_EXTRA_PERIODS)]
    # A gap over twice the shortest would cost too much of the trains' length in pulses.
    return min((qubit._replace(min_gap=gap) for gap in gaps if gap <= 2 * gaps[0]), key=risk)


def _mean_power(times: Reals, frequency: float, sigma: float) -> float:
    """|Σ exp(2 pi i f t)|² for each pulse, averaged over a Gaussian f. For random times it is 1."""
    lags = math.tau * np.subtract.outer(times, times)
    return float(np.sum(np.cos(frequency * lags) * np.exp(-((sigma * lags) ** 2) / 2)) / len(times))

"""What a train of resonant pulses does to the other transitions, and how to space it to spare them.

The spectrum of a train is a comb. A line of it near a bright transition spoils a flip. One within a
few MHz of a faint transition, such as a transmon's from level 1 to level 4, shifts the Rabi
frequency while it leaks too little to be seen. The fit takes that for the tip angle. Second-order
perturbation theory gives the chance that the relative shift is over x as

    (tip angle) (exposure) / (4 pi x),

where the exposure is the sum, over the faint transitions, of the square of the matrix element times
the comb's mean power where that transition may lie.
"""

import math
from dataclasses import replace

import numpy as np

from .._checks import Reals, Symbols
from .._errors import SfqWarning, warn
from .._model.device import Device
from .._model.parameter_space import ParameterSpace
from .._simulation.forward_model import ForwardModel
from .._simulation.simulation import Simulation
from .gaussian import Gaussian
from .rotations import Rotation, Transition, sequence_of, transition_of

# A flip that moves this much of the qubit to level 1 needs no improving.
_CLEAN_FLIP = 0.95
# There is a warning if no flip moves this much.
_POOR_FLIP = 0.7
# Other values of `min_projection`, each of which weakens other lines of the comb.
_OTHER_PROJECTIONS = (0.85, 0.6)
# A comb is judged by the first so many pulses of its train.
_PULSES = 300
# The gap may be longer than the shortest by fewer than this many periods of the qubit.
_EXTRA_PERIODS = 4
# The chance that the shift is larger than `hidden_shift` says.
_CHANCE = 0.005
# A larger shift than this leaks a few percent of the qubit, which the counts show.
_MAX_HIDDEN_SHIFT = 3e-3


def cleanest_flip(qubit: Transition, simulation: Simulation, space: ParameterSpace) -> Transition:
    """The qubit's transition, with another choice of slots if the usual one leaks in a flip."""
    choices = [
        qubit._replace(min_gap=gap, min_projection=projection)
        for gap in (qubit.min_gap, 2 * qubit.min_gap)
        for projection in (qubit.min_projection, *_OTHER_PROJECTIONS)
    ]
    flips = [sequence_of(Rotation(choice, math.pi)) for choice in choices]
    noiseless = replace(simulation, noise=None)
    # With every guard level read as 0, what reads otherwise is the population of level 1.
    guards = [f"misread_{level}" for level in range(2, space.levels)]
    point = np.isin(space.names, guards).astype(float)
    predict = ForwardModel(noiseless, space, flips, 1, lambda: None).predictor(space.levels, point)
    flipped = np.minimum(predict(point[None])[0, :, 1], _CLEAN_FLIP)
    if flipped.max() < _POOR_FLIP:
        warn(
            f"clock: resonant pulses on it move only {flipped.max():.0%} of the qubit to level 1, "
            "since they drive another transition too, and the fit may fail; try a clock a few "
            "percent away for these experiments",
            SfqWarning,
        )
    return choices[flipped.argmax()]


def safest_spacing(
    qubit: Transition, device: Device, space: ParameterSpace, prior: Gaussian
) -> Transition:
    """The qubit's transition, with the gap between pulses that gives the lowest exposure."""

    def exposure(spaced: Transition) -> float:
        train = sequence_of(Rotation(spaced, _PULSES * spaced.tip_angle))
        return _exposure(train, device, space, prior)

    period = qubit.clock / qubit.frequency
    gaps = [qubit.min_gap + round(extra * period) for extra in range(_EXTRA_PERIODS)]
    # A gap over twice the shortest would cost a train too many of its pulses.
    return min((qubit._replace(min_gap=gap) for gap in gaps if gap <= 2 * gaps[0]), key=exposure)


def hidden_shift(train: Symbols, device: Device, space: ParameterSpace, known: Gaussian) -> float:
    """The relative error that the faint transitions may leave in the train's tip angle."""
    tip_angle = transition_of(device, 0, 1).tip_angle
    shift = tip_angle * _exposure(train, device, space, known) / (4 * math.pi * _CHANCE)
    return min(shift, _MAX_HIDDEN_SHIFT)


def hidden_leakage(device: Device, space: ParameterSpace, known: Gaussian) -> float:
    """The mean population that a resonant quarter turn leaks through the faint transitions.

    A pulse moves (tip angle / 2)² times the exposure, out of the half of the qubit that is in the
    transition's lower level.
    """
    qubit = transition_of(device, 0, 1)
    turn = sequence_of(Rotation(qubit, math.pi / 2))
    per_pulse = (qubit.tip_angle / 2) ** 2 * _exposure(turn, device, space, known) / 2
    return int(np.count_nonzero(turn)) * per_pulse


def _exposure(train: Symbols, device: Device, space: ParameterSpace, known: Gaussian) -> float:
    times = np.flatnonzero(train)[:_PULSES] / device.clock
    shifts = space.level_shifts[:, : space.levels]
    nominal = device.spectrum.eigenfrequencies[: space.levels] / math.tau
    energies = (nominal + known.mean @ shifts).tolist()
    elements = abs(device.spectrum.lowering(0)).tolist()
    exposure = 0.0
    for lower, upper in np.ndindex(2, space.levels):
        if upper > 2 and (lower, upper) not in space.bright:
            sigma = np.linalg.norm((shifts[:, upper] - shifts[:, lower]) @ known.covariance_sqrt)
            power = _mean_power(times, energies[upper] - energies[lower], float(sigma))
            exposure += elements[lower][upper] ** 2 * power
    return exposure


def _mean_power(times: Reals, frequency: float, sigma: float) -> float:
    """|Σ exp(2 pi i f t)|² for each pulse, averaged over a Gaussian f. For random times it is 1."""
    lags = math.tau * np.subtract.outer(times, times)
    correlations = np.cos(frequency * lags) * np.exp(-((sigma * lags) ** 2) / 2)
    return float(correlations.sum()) / max(len(times), 1)

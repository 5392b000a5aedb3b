"""What a fit says of its outcome."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .._model.jumps import coherence_rates
from .._model.noise import Noise
from .._model.qubits import Transmon
from .._model.unknown_qubit import Guess
from .._simulation.simulation import Simulation
from .answers import Region

EXPLAINED, UNEXPLAINED = "the model explains the counts", "the model does not explain the counts"
EXCHANGED = "it would with the columns exchanged; how often 0 was read comes first"
NO_CONTRAST = "the counts are the same whatever is played: the readout does not tell 0 from 1"
_TITLES = np.array(["f01", "the anharmonicity", "the tip angle"])
_UNITS = ((1e3, " MHz"), (1e3, " MHz"), (1e2, "%"))
# A 1-2 element that is off by this share spoils a gate.
_MATERIAL = 0.01
Mask = NDArray[np.bool_]


def slips(table: NDArray[np.int64]) -> dict[str, NDArray[np.int64]]:
    """By what to say if it fits: the table with a usual slip undone."""
    return {
        EXCHANGED: table[:, ::-1],
        "it would with the counts in the opposite order of the sequences": table[::-1],
        "it would if the counts were moved up by a row, so their order is off": np.roll(
            table, -1, 0
        ),
        "it would if the counts were moved down by a row, so their order is off": np.roll(
            table, 1, 0
        ),
    }


def misfit(worst_first: Sequence[str], widths: Reals) -> str:
    exact = " and ".join(_TITLES[widths == 0])
    return (
        "they may be in another order than the sequences, or the device may have drifted, decohere "
        "far faster than stated, or lie far outside the spread"
        f"{f', which takes {exact} as exact' if exact else ''}. "
        f"The worst fits are {', '.join(worst_first[:3])}"
    )


def outside(means: Reals, is_outside: Mask, widths: Reals) -> str:
    parts = (
        f"{_TITLES[axis]} is {_amount(means[axis], axis)} from the problem's, and its spread is "
        f"{_amount(widths[axis], axis)[1:]}"
        for axis in np.flatnonzero(is_outside).tolist()
    )
    return (
        f"the device is outside the spread: {'; '.join(parts)}. The fitted problem is centred on "
        "these values and is as wide as before, so make new experiments from it"
    )


def ambiguous(lows: Reals, highs: Reals, is_open: Mask) -> str:
    ranges = "".join(
        f"with {_TITLES[axis]} from {_amount(lows[axis], axis)} to {_amount(highs[axis], axis)} "
        "off the problem's, "
        for axis in np.flatnonzero(is_open).tolist()
    )
    return (
        f"two or more answers fit the counts equally, {ranges}and the spread covers them all; add "
        "shots, shorter sequences, or ones with other phases"
    )


def unmoved(is_unmoved: Mask) -> str:
    if not is_unmoved.any():
        return ""
    titles = " or ".join(_TITLES[is_unmoved])
    return f"the sequences say little or nothing of {titles}, so that spread stays wide"


def about_the_model(simulation: Simulation, best: Region) -> Iterator[str]:
    """What the fit had to change that the fitted problem does not hold."""
    guess, errors, system = Guess(*best.mean), Guess(*best.errors), simulation.device.system
    if abs(guess.element_12) > _MATERIAL + 2 * errors.element_12:
        is_duffing = isinstance(system, Transmon) and system.model == "duffing"
        remedy = "model='cosine'" if is_duffing else "a Qudit with that element"
        yield (
            f"the 1-2 matrix element is {guess.element_12:+.1%} off the model's, which will spoil "
            f"gates, so use {remedy}"
        )
    stated = coherence_rates(simulation.noise or Noise(), 1).sum() / 2
    found = (guess.relaxation + guess.dephasing) / 2
    if found > 1.5 * stated + np.hypot(errors.relaxation, errors.dephasing):
        yield f"the counts show a T2 of about {1e-3 / found:.2g} µs, shorter than the problem's"


def _amount(value: float, axis: int) -> str:
    scale, unit = _UNITS[axis]
    return f"{scale * value:+.4g}{unit}"

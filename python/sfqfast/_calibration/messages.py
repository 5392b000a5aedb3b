"""The messages of a fit. Arrays have an entry for each parameter of interest."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .._model.jumps import coherence_rates
from .._model.noise import Noise
from .._model.qubits import Transmon
from .._model.unknown_qubit import QubitParameters
from .._simulation.simulation import Simulation
from .posterior import Region

Mask = NDArray[np.bool_]

EXPLAINED = "the model explains the counts"
UNEXPLAINED = "the model does not explain the counts"
EXCHANGED = "it would with the columns exchanged; how often 0 was read comes first"
NO_CONTRAST = "the counts are the same whatever is played: the readout does not tell 0 from 1"

# The name that a message gives each parameter of interest.
_TITLES = np.array(["f01", "the anharmonicity", "the tip angle"])
# The scale factor and the unit with which each parameter of interest is printed.
_UNITS = ((1e3, " MHz"), (1e3, " MHz"), (1e2, "%"))
# The relative error of the 1-2 matrix element that spoils a gate.
_MAX_ELEMENT_12_ERROR = 0.01
# The ratio of the fitted 1/T2 to the stated one above which a message reports it.
_MAX_DECOHERENCE_RATIO = 1.5


def corrected_tables(table: NDArray[np.int64]) -> dict[str, NDArray[np.int64]]:
    """The table with each common mistake undone, keyed by the message to give if it then fits."""
    moved_up = np.roll(table, -1, axis=0)
    moved_down = np.roll(table, 1, axis=0)
    return {
        EXCHANGED: table[:, ::-1],
        "it would with the counts in the opposite order of the sequences": table[::-1],
        "it would if the counts were moved up by a row, so their order is off": moved_up,
        "it would if the counts were moved down by a row, so their order is off": moved_down,
    }


def misfit(worst_first: Sequence[str], half_widths: Reals) -> str:
    """The possible causes of a misfit, and the names of the experiments that fit worst."""
    exact_titles = " and ".join(_TITLES[half_widths == 0])
    exact_clause = f", which takes {exact_titles} as exact" if exact_titles else ""
    return (
        "they may be in another order than the sequences, or the device may have drifted, decohere "
        f"far faster than stated, or lie far outside the spread{exact_clause}. "
        f"The worst fits are {', '.join(worst_first[:3])}"
    )


def outside(means: Reals, is_outside: Mask, half_widths: Reals) -> str:
    clauses = (
        f"{_TITLES[index]} is {_signed(means, index)} from the problem's, and its spread is "
        f"{_signed(half_widths, index).lstrip('+-')}"
        for index in np.flatnonzero(is_outside).tolist()
    )
    return (
        f"the device is outside the spread: {'; '.join(clauses)}. The fitted problem is centred on "
        "these values and is as wide as before, so make new experiments from it"
    )


def ambiguous(lows: Reals, highs: Reals, is_ambiguous: Mask) -> str:
    ranges = "".join(
        f"with {_TITLES[index]} from {_signed(lows, index)} to {_signed(highs, index)} "
        "off the problem's, "
        for index in np.flatnonzero(is_ambiguous).tolist()
    )
    return (
        f"two or more answers fit the counts equally, {ranges}and the spread covers them all; add "
        "shots, shorter sequences, or ones with other phases"
    )


def unconstrained(is_unconstrained: Mask) -> str:
    titles = " or ".join(_TITLES[is_unconstrained])
    return f"the sequences say little or nothing of {titles}, so that spread stays wide"


def model_mismatches(simulation: Simulation, region: Region) -> Iterator[str]:
    """A remark for each nuisance parameter that is far from the value in the fitted problem."""
    means = QubitParameters(*region.mean)
    sigmas = QubitParameters(*region.sigmas)
    if abs(means.element_12) > _MAX_ELEMENT_12_ERROR + 2 * sigmas.element_12:
        system = simulation.device.system
        is_duffing = isinstance(system, Transmon) and system.model == "duffing"
        remedy = "model='cosine'" if is_duffing else "a Qudit with that element"
        yield (
            f"the 1-2 matrix element is {means.element_12:+.1%} off the model's, which will spoil "
            f"gates, so use {remedy}"
        )
    # These rates are 1/T2 = (relaxation + dephasing) / 2.
    stated_rate = coherence_rates(simulation.noise or Noise(), 1).sum() / 2
    fitted_rate = (means.relaxation + means.dephasing) / 2
    two_sigma = np.hypot(sigmas.relaxation, sigmas.dephasing)
    if fitted_rate > _MAX_DECOHERENCE_RATIO * stated_rate + two_sigma:
        t2_in_us = 1e-3 / fitted_rate
        yield f"the counts show a T2 of about {t2_in_us:.2g} µs, shorter than the problem's"


def _signed(values: Reals, index: int) -> str:
    """The text of one parameter's value, with its sign and its unit."""
    scale, unit = _UNITS[index]
    return f"{scale * values[index]:+.4g}{unit}"

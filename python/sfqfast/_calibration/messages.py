"""The messages of a fit. Arrays have an entry for each parameter of interest."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .._model.parameter_space import PARAMETERS_OF_INTEREST
from .._model.qubits import Transmon
from .._simulation.forward_model import ForwardModel
from .posterior import Posterior
from .prior import OF_INTEREST
from .trains import hidden_leakage

Mask = NDArray[np.bool_]

EXPLAINED = "the model explains the counts"
UNEXPLAINED = "the model does not explain the counts"
EXCHANGED = "it would with the columns exchanged; how often 0 was read comes first"
NO_CONTRAST = (
    "the counts are the same whatever is played. So either the pulses do not move the qubit, and "
    "the spread's detuning needs to be far wider, or the readout does not tell 0 from 1"
)

# The name that a message gives each parameter of interest.
_TITLES = np.array(["f01", "the anharmonicity", "the tip angle"])
# The argument of `Spread` for each.
_SPREAD_NAMES = np.array(PARAMETERS_OF_INTEREST)
# The scale factor and the unit with which each parameter of interest is printed.
_UNITS = ((1e3, " MHz"), (1e3, " MHz"), (1e2, "%"))
# The relative error of the 1-2 matrix element that spoils a gate.
_MAX_ELEMENT_12_ERROR = 0.01
# A leakage through levels that were not measured is worth a remark above a good gate's whole error.
_MAX_HIDDEN_LEAKAGE = 1e-4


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


def misfit(
    nearest: Posterior, worst_first: Sequence[str], max_drift: float, widening: float
) -> str:
    """The causes that were tried in vain, and the nearest miss."""
    changes = nearest.best_mode.gaussian.mean[OF_INTEREST]
    values = ", ".join(f"{title} {_signed(changes, index)}" for index, title in enumerate(_TITLES))
    return (
        f"{UNEXPLAINED}. It does not with a drift of f01 of up to {1e6 * max_drift:.0f} kHz, with "
        f"any one part of the spread {widening:g} times as wide, or with the table's rows "
        f"reversed or moved by one; another order was not tried. The nearest miss has {values} "
        f"from the problem's, and fits {', '.join(worst_first[:3])} worst"
    )


def outside(means: Reals, is_outside: Mask, half_widths: Reals) -> str:
    clauses = (
        f"{_TITLES[index]} is {_signed(means, index)} from the problem's, and its spread is "
        f"{_signed(half_widths, index).lstrip('+-')}"
        for index in np.flatnonzero(is_outside).tolist()
    )
    return (
        f"the device is outside the spread: {'; '.join(clauses)}. The fitted problem is centred on "
        "these values and is as wide as before, so make new experiments from it, or widen the "
        f"spread's {' and '.join(_SPREAD_NAMES[is_outside])} and fit again"
    )


def ambiguous(lows: Reals, highs: Reals, is_ambiguous: Mask, is_complete: bool) -> str:
    ranges = "".join(
        f"with {_TITLES[index]} from {_signed(lows, index)} to {_signed(highs, index)} "
        "off the problem's, "
        for index in np.flatnonzero(is_ambiguous).tolist()
    )
    finding = "two or more answers fit the counts equally"
    if not is_complete:
        finding = "one answer fits the counts, but the search could not rule out others"
    return (
        f"{finding}, {ranges}and the spread covers them all; add "
        "shots, shorter sequences, or ones with other phases"
    )


def unconstrained(is_unconstrained: Mask) -> str:
    titles = " or ".join(_TITLES[is_unconstrained])
    return f"the sequences say little or nothing of {titles}, so that spread stays wide"


def remarks(model: ForwardModel, posterior: Posterior, is_measured: Mask) -> Iterator[str]:
    """What a gate for the fitted problem may meet on the device, and its figures leave out."""
    space, system, region = model.space, model.simulation.device.system, posterior.regions[0]
    if drift := posterior.counts.drift:
        yield (
            "the long sequences scatter as if f01 drifted during the run, so the spread is wider: "
            f"it allows for {1e6 * drift:.2g} kHz (rms)"
        )
    element, error = (float(space.values(part, "element_12")) for part in region)
    if isinstance(system, Transmon) and abs(element) > _MAX_ELEMENT_12_ERROR + 2 * error:
        remedy = "model='cosine'" if system.model == "duffing" else "a Qudit with that element"
        yield (
            f"the 1-2 matrix element is {element:+.1%} off the model's, which will spoil gates, so "
            f"use {remedy}"
        )
    leakage = hidden_leakage(model.simulation.device, space, posterior.best_mode.gaussian)
    if leakage > _MAX_HIDDEN_LEAKAGE:
        yield (
            "on this clock, pulses may be resonant with a high level that was not measured, and "
            f"leak about {leakage:.0e} that no gate states; benchmark the gates, or move the clock"
        )
    unmeasured = [
        str(level)
        for _, level in space.bright
        if (name := f"level_{level}") in space.names and not is_measured[space.names.index(name)]
    ]
    if unmeasured:
        yield (
            f"the sequences say little of level {' or '.join(unmeasured)}, which the pulses drive "
            "strongly, so a gate's true error may be well above its stated one"
        )


def _signed(values: Reals, index: int) -> str:
    """The text of one parameter's value, with its sign and its unit."""
    scale, unit = _UNITS[index]
    return f"{scale * values[index]:+.4g}{unit}"

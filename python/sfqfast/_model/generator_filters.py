"""Two models of a waveform generator, between which a real one should lie.

Each is a table of weights for `_core.Reconstruction`. Neither has a delay. Times are in samples.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._checks import Reals

REACH = 16
"""No filter responds to a sample from further away than this."""

# A table has this many steps from one sample to the next.
_STEPS = 256
# The Gaussian filter is 3 dB down at this fraction of the sample rate.
_BANDWIDTH = 0.4
# The Gaussian filter's response has died away at this distance.
_GAUSSIAN_REACH = 4
# The shape of the Kaiser window that cuts the sinc off. Its stop band is 80 dB down.
_KAISER_BETA = 8.0


class Filter(NamedTuple):
    description: str
    level_weights: Reals
    """The weights that give the signal from the samples."""
    area_weights: Reals
    """The weights that give the signal's integral from the samples' cumulative sums."""


@lru_cache(maxsize=1)
def filters() -> tuple[Filter, Filter]:
    """A soft filter, which lets some of each sample's step through, and an ideal one."""
    soft = f"holds each sample and has a Gaussian filter 3 dB down at {_BANDWIDTH:g} of its rate"
    return (
        _filter(soft, _held_gaussian, _GAUSSIAN_REACH),
        _filter("cuts off sharply at half its rate", _windowed_sinc, REACH),
    )


def _held_gaussian(times: Reals) -> Reals:
    deviation = math.sqrt(math.log(2)) / (math.tau * _BANDWIDTH)
    erf = np.vectorize(lambda time: math.erf(time / deviation / math.sqrt(2)))
    return np.asarray((erf(times + 0.5) - erf(times - 0.5)) / 2)


def _windowed_sinc(times: Reals) -> Reals:
    return np.asarray(np.sinc(times) * np.kaiser(len(times), _KAISER_BETA))


def _filter(description: str, response: Callable[[Reals], Reals], reach: int) -> Filter:
    """The tables of a filter, from its response to one sample."""
    levels = response(np.linspace(-reach, reach, 2 * reach * _STEPS + 1))
    integrals = np.cumsum(levels) - levels / 2
    areas = integrals - np.pad(integrals, (_STEPS, 0))[:-_STEPS]
    indices = np.add.outer(np.arange(_STEPS + 1), _STEPS * np.arange(2 * reach)[::-1])
    # Rows that sum to 1 keep a steady signal steady.
    tables = (
        table / table.sum(axis=1, keepdims=True) for table in (levels[indices], areas[indices])
    )
    return Filter(description, *tables)

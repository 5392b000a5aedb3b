"""The bench's counts, and how far a prediction is from them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Reals
from .._errors import InputError

# No model is right to much better than 0.2 percent, so shots count for less as they near this many.
_MAX_SHOTS = 60_000
# Nor is any outcome impossible.
_MIN_CHANCE = 1e-4
_DRAWS = 40


@dataclass(frozen=True, eq=False)
class Counts:
    """Of the experiments that were run."""

    table: NDArray[np.int64]
    """By experiment: how often it read 0, and how often 1."""

    @cached_property
    def shots(self) -> Reals:
        """As they count."""
        return np.asarray(1 / (1 / self.table.sum(axis=1) + 1 / _MAX_SHOTS))

    @cached_property
    def shares(self) -> Reals:
        """Of the shots that read 1."""
        return np.asarray(self.table[:, 1] / self.table.sum(axis=1))

    def variances(self, chances: Reals) -> Reals:
        """Of the shares, were these the chances of reading 1."""
        chances = _possible(chances)
        return chances * (1 - chances) / self.shots

    def residuals(self, chances: Reals) -> Reals:
        """In standard errors: the signed roots of the deviance's terms."""
        terms = _deviances(self.shares, _possible(chances), self.shots)
        return np.asarray(np.sign(self.shares - chances) * np.sqrt(terms))

    def deviance(self, chances: Reals) -> float:
        """-2 log likelihood, less that of a perfect fit. With many shots it is chi-squared."""
        return float(_deviances(self.shares, _possible(chances), self.shots).sum())

    def usual_deviance(self, chances: Reals) -> float:
        """Its mean, were the chances true: 1 for each experiment, unless an outcome is rare."""
        shots, chances = np.ceil(self.shots).astype(int), _possible(chances)
        draws = np.random.default_rng(0).binomial(shots, chances, (_DRAWS, len(shots)))
        return float(_deviances(draws / shots, chances, shots).sum() / _DRAWS)


def as_counts(value: object, experiments: int) -> NDArray[np.int64]:
    table = check.array("counts", value, "iuf")
    if table.shape != (experiments, 2):
        hint = "; transpose it" if table.shape == (2, experiments) else ""
        raise InputError(
            f"counts: expected a row for each of the {experiments} sequences, with how often it "
            f"read 0 and how often 1, got shape {table.shape}{hint}"
        )
    if (is_wrong := (table < 0) | (table > 1e15) | (table != np.round(table))).any():
        hint = (
            "; multiply probabilities by the shots" if 0 <= table.min() <= table.max() <= 1 else ""
        )
        raise InputError(
            "counts: expected whole numbers of shots from 0 up, got "
            f"{check.first_where(table, is_wrong)}{hint}"
        )
    if not table.any():
        raise InputError("counts: are all 0, so there is nothing to fit")
    return table.astype(np.int64)


def surprise(chi_square: float, degrees: float) -> float:
    """How unusually large it is, in standard deviations of a Gaussian (Wilson and Hilferty)."""
    degrees = max(degrees, 1)
    variance = 2 / (9 * degrees)
    return (math.cbrt(chi_square / degrees) - 1 + variance) / math.sqrt(variance)


def _possible(chances: Reals) -> Reals:
    return _MIN_CHANCE + (1 - 2 * _MIN_CHANCE) * np.clip(chances, 0, 1)


def _deviances(shares: Reals, chances: Reals, shots: Reals) -> Reals:
    terms = sum(
        share * np.log(np.maximum(share, 1e-300) / chance)
        for share, chance in ((shares, chances), (1 - shares, 1 - chances))
    )
    return np.asarray(2 * shots * np.maximum(terms, 0))

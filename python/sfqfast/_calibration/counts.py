"""Measured counts, and their binomial likelihood."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Reals
from .._errors import InputError

# The limit of an experiment's effective shots, since no model is much better than 0.2 percent.
_MAX_EFFECTIVE_SHOTS = 60_000
# The lowest probability that an outcome is given, so that none is impossible.
_MIN_PROBABILITY = 1e-4
# The number of simulated tables of counts over which the expected deviance is averaged.
_SIMULATED_TABLES = 40


@dataclass(frozen=True, eq=False)
class Counts:
    """The counts of the experiments that were run.

    Each method takes a model's `probabilities` that the experiments read 1.
    """

    table: NDArray[np.int64]
    """A row for each experiment: how often it read 0, and how often 1."""

    @cached_property
    def effective_shots(self) -> Reals:
        """Each experiment's shots, reduced to allow for the model's own error."""
        return np.asarray(1 / (1 / self.table.sum(axis=1) + 1 / _MAX_EFFECTIVE_SHOTS))

    @cached_property
    def fractions(self) -> Reals:
        """The fraction of each experiment's shots that read 1."""
        return np.asarray(self.table[:, 1] / self.table.sum(axis=1))

    def variances(self, probabilities: Reals) -> Reals:
        """The binomial variance of each fraction."""
        probabilities = _regularised(probabilities)
        return probabilities * (1 - probabilities) / self.effective_shots

    def residuals(self, probabilities: Reals) -> Reals:
        """The deviance residuals, in standard errors: the signed square roots of its terms."""
        terms = _deviance_terms(self.fractions, _regularised(probabilities), self.effective_shots)
        return np.asarray(np.sign(self.fractions - probabilities) * np.sqrt(terms))

    def deviance(self, probabilities: Reals) -> float:
        """-2 log likelihood, less that of a perfect fit. With many shots it is chi-squared."""
        terms = _deviance_terms(self.fractions, _regularised(probabilities), self.effective_shots)
        return float(terms.sum())

    def expected_deviance(self, probabilities: Reals) -> float:
        """The mean deviance if the model is true: 1 per experiment, unless an outcome is rare."""
        shots = np.ceil(self.effective_shots).astype(int)
        probabilities = _regularised(probabilities)
        random = np.random.default_rng(0)
        ones = random.binomial(shots, probabilities, (_SIMULATED_TABLES, len(shots)))
        return float(_deviance_terms(ones / shots, probabilities, shots).sum() / _SIMULATED_TABLES)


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


def z_score(chi_square: float, degrees_of_freedom: float) -> float:
    """The excess of a chi-squared, in standard deviations of a Gaussian.

    With k degrees of freedom, (chi-squared / k)^(1/3) is nearly Gaussian, with the mean 1 - 2/(9k)
    and the variance 2/(9k). This is the Wilson-Hilferty approximation.
    """
    degrees_of_freedom = max(degrees_of_freedom, 1)
    variance = 2 / (9 * degrees_of_freedom)
    return (math.cbrt(chi_square / degrees_of_freedom) - 1 + variance) / math.sqrt(variance)


def _regularised(probabilities: Reals) -> Reals:
    return _MIN_PROBABILITY + (1 - 2 * _MIN_PROBABILITY) * np.clip(probabilities, 0, 1)


def _deviance_terms(fractions: Reals, probabilities: Reals, shots: Reals) -> Reals:
    """The term 2 n [f ln(f / p) + (1 - f) ln((1 - f) / (1 - p))] of each experiment."""
    outcomes = (fractions, probabilities), (1 - fractions, 1 - probabilities)
    divergences = sum(f * np.log(np.maximum(f, 1e-300) / p) for f, p in outcomes)
    return np.asarray(2 * shots * np.maximum(divergences, 0))

"""Measured counts, and their likelihood.

Each experiment is a binomial trial of whether its shots read other than 0. With three outcomes it
is also a second one, of whether those shots read 2; together the two are the multinomial.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals, Symbols

# The limit of a trial's effective shots, since no model is much better than 0.2 percent.
_MAX_EFFECTIVE_SHOTS = 60_000
# The lowest probability that an outcome is given, so that none is impossible.
_MIN_PROBABILITY = 1e-4
# The number of simulated tables of counts over which the expected deviance is averaged.
_SIMULATED_TABLES = 40
# Pulses turn the qubit to a new axis in about this time, in ns.
_TURN_TIME = 30.0


@dataclass(frozen=True, eq=False)
class Counts:
    """The counts of the experiments that were run. Methods take a probability for each trial."""

    table: NDArray[np.int64]
    """A row for each experiment: how often it read 0, how often 1 and perhaps how often 2."""
    ramsey_times: Reals
    """The time for which each experiment gathers the phase of a detuning, in ns."""
    drift: float = 0.0
    """The standard deviation of f01 from one experiment to the next, in GHz."""
    overdispersion: Reals | float = 0.0
    """What else adds to each trial's variance, in units of p (1 - p)."""

    @cached_property
    def _with_second_trial(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.table[:, 1:].any(axis=1) & (self.table.shape[1] == 3))

    @cached_property
    def experiments(self) -> NDArray[np.intp]:
        """The experiment of each trial. The first trials come first, in the table's order."""
        return np.concatenate([np.arange(len(self.table)), self._with_second_trial])

    @cached_property
    def drift_phases(self) -> Reals:
        """The standard deviation of each trial's phase that the drift causes, in radians."""
        return np.asarray(math.tau * self.drift * self.ramsey_times[self.experiments])

    @cached_property
    def effective_shots(self) -> Reals:
        """Each trial's shots, reduced to allow for the model's own error and for the drift.

        On a fringe, a phase error of standard deviation a adds a² p (1 - p) to the variance.
        """
        not_zero = self.table[self._with_second_trial, 1:].sum(axis=1)
        shots = np.concatenate([self.table.sum(axis=1), not_zero])
        return np.asarray(1 / (1 / shots + 1 / _MAX_EFFECTIVE_SHOTS + self._smooth_variances))

    @cached_property
    def _smooth_variances(self) -> Reals:
        return self.drift_phases**2 + self.overdispersion

    @cached_property
    def fractions(self) -> Reals:
        """The measured fraction of each trial."""
        return self.of_trials(self.table / self.table.sum(axis=1, keepdims=True), 0)

    def of_trials(self, by_outcome: Reals, floor: float = _MIN_PROBABILITY) -> Reals:
        """Each trial's probability, from those by experiment and outcome on the last axes."""
        not_zero = by_outcome[..., 1:].sum(axis=-1)
        second = self._with_second_trial
        twos = by_outcome[..., second, -1] / np.maximum(not_zero[..., second], floor)
        return np.concatenate([not_zero, np.clip(twos, -1, 2)], axis=-1)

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
        """The mean deviance if the model is true: 1 per trial, unless an outcome is rare."""
        # Drift and overdispersion spread a fraction smoothly, and so make no outcome rare.
        is_counted = self._smooth_variances * self.effective_shots < 0.5
        shots = np.ceil(self.effective_shots[is_counted]).astype(int)
        probabilities = _regularised(probabilities[is_counted])
        random = np.random.default_rng(0)
        ones = random.binomial(shots, probabilities, (_SIMULATED_TABLES, len(shots)))
        simulated = _deviance_terms(ones / shots, probabilities, shots).sum() / _SIMULATED_TABLES
        # No fraction is further than 1/2 from even odds, which bounds a trial of very few shots.
        return float(simulated + np.minimum(self.effective_shots[~is_counted], 1).sum())

    def goodness(self, probabilities: Reals) -> float:
        """The z-score of the deviance."""
        return z_score(self.deviance(probabilities), self.expected_deviance(probabilities))


def ramsey_times(sequences: Sequence[Symbols], clock: float) -> Reals:
    """For each sequence, about how long it gathers the phase of a detuning, in ns.

    The phase grows steadily in a wait, and as a random walk while pulses turn the qubit.
    """
    gaps = [np.diff(np.flatnonzero(sequence)) / clock for sequence in sequences]
    return np.sqrt([gap @ np.maximum(gap, min(_TURN_TIME, gap.sum())) for gap in gaps])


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
    """The term 2 n [f ln(f / p) + (1 - f) ln((1 - f) / (1 - p))] of each trial."""
    outcomes = (fractions, probabilities), (1 - fractions, 1 - probabilities)
    divergences = sum(f * np.log(np.maximum(f, 1e-300) / p) for f, p in outcomes)
    return np.asarray(2 * shots * np.maximum(divergences, 0))

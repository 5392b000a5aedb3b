"""The posterior near a starting Gaussian, by Fisher scoring on the binomial likelihood."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Reals
from .._simulation.forward_model import Predictor
from .counts import Counts, z_score
from .gaussian import Gaussian
from .regression import regression

# The limit on the iterations.
_MAX_STEPS = 6
# The iteration has converged when a step moves no mean by this many standard deviations.
_CONVERGED_MOVE = 0.7
# It must also leave at least this fraction of every standard deviation.
_CONVERGED_WIDTH = 0.6
# The factor on the standard deviation of what is nonlinear, which a few points underestimate.
_REMAINDER_FACTOR = 1.4
# The fraction of the nonlinear variance that each trial also has by itself, for the same reason.
_INDEPENDENT_FRACTION = 0.15


class Mode(NamedTuple):
    """One peak of the posterior."""

    gaussian: Gaussian
    probabilities: Reals
    """The fitted probability of each trial."""
    counts: Counts
    """The counts, with the variance that each trial has by itself from what is nonlinear."""
    prior_chi_square: float
    effective_parameters: float
    """The number of parameters that the counts determine."""

    @property
    def deviance(self) -> float:
        return self.counts.deviance(self.probabilities)

    @property
    def goodness(self) -> float:
        """The z-score of the deviance plus the prior's chi-squared."""
        expected = self.counts.expected_deviance(self.probabilities)
        return z_score(self.deviance + self.prior_chi_square, expected)

    @property
    def cost(self) -> float:
        """-2 log posterior, up to a constant. A mode pays for the variances that excuse it."""
        excuses = -float(np.log(self.counts.effective_shots).sum())
        return self.deviance + self.prior_chi_square + excuses


def find_mode(predict: Predictor, counts: Counts, prior: Gaussian, start: Gaussian) -> Mode:
    """The mode that is reached from `start`.

    Each step linearises the probabilities across the latest Gaussian, as

        p(x) = <p> + J (x - mean) + R v,

    takes the counts as Gaussian with their binomial variances at <p>, and updates the prior. The
    remainders R are fitted too, by standard normal v, since similar sequences share them: the long
    trains of one rung have a common phase that no parameter fixes, and still tell their decay.
    """
    gaussian = start
    for _ in range(_MAX_STEPS):
        previous, linear = gaussian, regression(predict, gaussian)
        # An outcome that seems impossible may only be so by the Gaussian's own uncertainty.
        margins = np.minimum(np.sqrt(linear.linear_variances), 0.5)
        binomial = counts.variances(np.clip(linear.means, margins, 1 - margins))
        independent = _INDEPENDENT_FRACTION * linear.nonlinear_variances
        jacobian = np.hstack([linear.jacobian, _REMAINDER_FACTOR * linear.remainders])
        joint_prior = prior.extended(linear.remainders.shape[1])
        at_prior = linear.means + linear.jacobian @ (prior.mean - previous.mean)
        joint, _ = joint_prior.updated(
            jacobian, counts.fractions - at_prior, binomial + independent
        )
        gaussian = joint.marginal(len(prior.mean))
        has_moved = abs(gaussian.mean - previous.mean) > _CONVERGED_MOVE * previous.sigmas
        has_narrowed = gaussian.sigmas < _CONVERGED_WIDTH * previous.sigmas
        if not (has_moved | has_narrowed).any():
            break

    changes, free = joint.mean - joint_prior.mean, joint_prior.free
    probabilities = np.clip(at_prior + jacobian @ changes, margins / 2, 1 - margins / 2)
    overdispersion = independent / np.maximum(probabilities * (1 - probabilities), 1e-4)
    # A trial's leverage is the fraction of its variance that the fit takes up.
    leverages = ((jacobian @ joint.covariance_sqrt) ** 2).sum(axis=1) / (binomial + independent)
    return Mode(
        gaussian=gaussian,
        probabilities=probabilities,
        counts=replace(counts, overdispersion=overdispersion),
        prior_chi_square=float(np.sum((changes[free] / joint_prior.sigmas[free]) ** 2)),
        effective_parameters=float(leverages.sum()),
    )

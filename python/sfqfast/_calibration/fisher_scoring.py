"""The mode of the posterior near a starting point, by Fisher scoring on the binomial likelihood."""

from typing import NamedTuple

import numpy as np

from .._checks import Reals
from .._simulation.forward_model import Predictor
from .counts import Counts
from .gaussian import Gaussian

# How far below its bound a parameter must be for the step to fix it there, in standard deviations.
_BOUND_TOLERANCE = 0.1
# The error of the fictitious measurement that fixes a parameter, in standard deviations.
_FIXED_SIGMA = 1e-4
# The limit on the iterations.
_MAX_STEPS = 12
# The fractions of a full step that are tried in turn, until one lowers the cost.
_STEP_FRACTIONS = (1, 0.3, 0.05)
# The increment of a finite difference, in standard deviations.
_FINITE_DIFFERENCE = 0.01
# The fall of the cost in one step below which the iteration has converged.
_COST_TOLERANCE = 0.05


class Mode(NamedTuple):
    """A local maximum of the posterior, or the latest iterate on the way to one."""

    gaussian: Gaussian
    """The Laplace approximation of the posterior there."""
    probabilities: Reals
    """The probability of each trial of the counts."""
    cost: float
    """The deviance plus the prior's chi-squared: -2 log posterior, up to a constant."""


def find_mode(
    predict: Predictor, counts: Counts, prior: Gaussian, start: Gaussian, lower_bounds: Reals
) -> Mode:
    """The mode that is reached from the mean of `start`.

    Each step linearises the probabilities, p(x') = p(x) + J (x' - x), takes the counts as Gaussian
    with the binomial variances at x, and moves towards the mean of the posterior that follows.
    """
    free = prior.free

    def evaluated(point: Reals, covariance_sqrt: Reals) -> Mode:
        point = np.maximum(point, lower_bounds)
        [probabilities] = predict(point[None])
        prior_z_scores = (point - prior.mean)[free] / prior.sigmas[free]
        cost = counts.deviance(probabilities) + float(prior_z_scores @ prior_z_scores)
        return Mode(Gaussian(point, covariance_sqrt), probabilities, cost)

    def jacobian_at(mode: Mode) -> Reals:
        point = mode.gaussian.mean
        increments = _FINITE_DIFFERENCE * mode.gaussian.sigmas[free]
        neighbours = point + increments[:, None] * np.eye(len(point))[free]
        jacobian = np.zeros((len(mode.probabilities), len(point)))
        jacobian[:, free] = (predict(neighbours) - mode.probabilities).T / increments
        return jacobian

    mode = evaluated(start.mean, start.covariance_sqrt)
    for _ in range(_MAX_STEPS):
        point = mode.gaussian.mean
        jacobian = jacobian_at(mode)
        # `updated` takes the residuals at the prior's mean.
        residuals = counts.fractions - mode.probabilities - jacobian @ (prior.mean - point)
        posterior, _ = prior.updated(jacobian, residuals, counts.variances(mode.probabilities))
        mode = mode._replace(gaussian=Gaussian(point, posterior.covariance_sqrt))

        step = _mean_within_bounds(posterior, lower_bounds) - point
        trials = (
            evaluated(point + fraction * step, posterior.covariance_sqrt)
            for fraction in _STEP_FRACTIONS
        )
        cost_before = mode.cost
        mode = next((trial for trial in trials if trial.cost < cost_before), mode)
        if cost_before - mode.cost < _COST_TOLERANCE:
            break
    return mode


def _mean_within_bounds(gaussian: Gaussian, lower_bounds: Reals) -> Reals:
    """The mean after each parameter that would be negative is fixed at 0, the worst one first."""
    for _ in range(len(gaussian.mean)):
        violations = (lower_bounds - gaussian.mean) / np.maximum(gaussian.sigmas, 1e-300)
        if violations.max() < _BOUND_TOLERANCE:
            break
        worst = int(np.argmax(violations))
        variance = np.square(_FIXED_SIGMA * gaussian.sigmas[worst])
        gaussian, _ = gaussian.updated_at(worst, 0.0, variance)
    return gaussian.mean

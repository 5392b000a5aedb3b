"""The statistical linearisation of the probabilities across a Gaussian."""

from typing import NamedTuple

import numpy as np

from .._checks import Reals
from .._simulation.forward_model import Predictor
from .gaussian import Gaussian

# A Gaussian is simulated at this many more points than it has parameters.
_SPARE_POINTS = 24


class Regression(NamedTuple):
    """Each trial's probability across a Gaussian, as `means + jacobian @ (x - its mean)`."""

    means: Reals
    jacobian: Reals
    linear_variances: Reals
    """The variance across the Gaussian that the Jacobian accounts for."""
    remainders: Reals
    """A matrix R with a row for each trial, such that R Rᵀ is the covariance that the Jacobian
    leaves, as from a fringe that is finer than the Gaussian is wide."""

    @property
    def nonlinear_variances(self) -> Reals:
        return np.asarray((self.remainders**2).sum(axis=1))


def regression(predict: Predictor, gaussian: Gaussian) -> Regression:
    """The least-squares fit of the probabilities at random points.

    The points are x = mean + S u, where S is the covariance's square root, and the u have exactly
    zero mean and unit covariance. So least squares give p = <p> + Bᵀu with B = <u (p - <p>)ᵀ>, and
    the Jacobian is Bᵀ S⁻¹. Unlike a derivative at one point, it ignores faint, fine ripples.
    """
    free = gaussian.free
    count = len(free) + _SPARE_POINTS
    draws = np.random.default_rng(0).normal(size=(count, len(free)))
    whitened = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(count)
    probabilities = predict(gaussian.mean + whitened @ gaussian.covariance_sqrt.T)

    means = probabilities.mean(axis=0)
    deviations = probabilities - means
    coefficients = whitened.T @ deviations / count
    jacobian = np.zeros((len(means), len(gaussian.mean)))
    jacobian[:, free] = np.linalg.solve(gaussian.covariance_sqrt[free].T, coefficients).T
    residuals = deviations - whitened @ coefficients
    return Regression(
        means=means,
        jacobian=jacobian,
        linear_variances=(coefficients**2).sum(axis=0),
        remainders=residuals.T / np.sqrt(_SPARE_POINTS - 1),
    )

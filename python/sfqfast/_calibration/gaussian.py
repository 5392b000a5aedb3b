"""A Gaussian distribution over a qubit's parameters, and its update by linear measurements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals


class Gaussian(NamedTuple):
    """A Gaussian over the parameters of a `ParameterSpace`."""

    mean: Reals
    covariance_sqrt: Reals
    """A matrix S such that the covariance is S Sᵀ, with as many columns as free parameters."""

    @property
    def sigmas(self) -> Reals:
        """The standard deviation of each parameter."""
        return np.asarray(np.linalg.norm(self.covariance_sqrt, axis=1))

    @property
    def free(self) -> NDArray[np.intp]:
        """The indices of the parameters that are not known exactly."""
        return np.flatnonzero(self.sigmas)

    def updated(
        self, jacobian: Reals, residuals: Reals, variances: Reals
    ) -> tuple["Gaussian", float]:
        """The posterior after linear measurements, and the chi-squared at its mean.

        The residuals r are the measurements less their predictions at this mean. With x = mean + Su
        and the weights W = diag(variances)^(-1/2), the posterior's mean minimises

            chi-squared = |W r - A u|² + |u|²,  where A = W J S.

        So u = (RᵀR)⁻¹ Aᵀ W r, where RᵀR = AᵀA + 1, and the posterior's square root is S R⁻¹.
        Working in u lets parameters of very different sizes keep their precision.
        """
        weights = 1 / np.sqrt(variances)
        design_matrix = jacobian @ self.covariance_sqrt * weights[:, None]
        weighted_residuals = residuals * weights
        identity = np.eye(self.covariance_sqrt.shape[1])
        cholesky_factor = np.linalg.qr(np.vstack([design_matrix, identity]), mode="r")
        inverse_factor = np.linalg.inv(cholesky_factor)
        step = inverse_factor @ (inverse_factor.T @ (design_matrix.T @ weighted_residuals))
        chi_square = np.sum((weighted_residuals - design_matrix @ step) ** 2) + step @ step
        mean = self.mean + self.covariance_sqrt @ step
        return Gaussian(mean, self.covariance_sqrt @ inverse_factor), float(chi_square)

    def updated_at(self, index: int, value: float, variance: float) -> tuple["Gaussian", float]:
        """The result of `updated` for one direct measurement of the parameter at `index`."""
        jacobian = np.eye(len(self.mean))[[index]]
        return self.updated(jacobian, value - self.mean[[index]], np.array([variance]))

    def extended(self, count: int) -> "Gaussian":
        """This Gaussian with so many more parameters, each independent and standard normal."""
        rows, columns = self.covariance_sqrt.shape
        covariance_sqrt = np.pad(self.covariance_sqrt, (0, count))
        covariance_sqrt[rows:, columns:] = np.eye(count)
        return Gaussian(np.pad(self.mean, (0, count)), covariance_sqrt)

    def marginal(self, count: int) -> "Gaussian":
        """The Gaussian of the first `count` parameters, with a Cholesky factor for its root."""
        free = self.free[self.free < count]
        cholesky_factor = np.zeros((count, len(free)))
        cholesky_factor[free] = np.linalg.qr(self.covariance_sqrt[free].T)[1].T
        return Gaussian(self.mean[:count], cholesky_factor)

"""A scan along one parameter of a Gaussian, for the intervals in which the counts allow it.

The parameter's range is cut into cells. Each cell is simulated at a few points, across its own
width and across what the other parameters may be. That gives each trial a mean and a variance
there, and the cell a likelihood. A fringe that is finer than a cell, or that depends on another
uncertain parameter, only has a large variance, and so says nothing.
"""

import numpy as np

from .._checks import Reals
from .._simulation.forward_model import Predictor
from .counts import Counts
from .gaussian import Gaussian

# The scan reaches this many standard deviations to either side.
_REACH = 3.3
# The number of cells.
_CELLS = 48
# The number of points in each cell. They come in opposite pairs.
_POINTS = 6
# The factor on the variance within a cell, since a few points underestimate it.
_VARIANCE_FACTOR = 3
# The residuals are taken to follow Student's t with these degrees of freedom, for the same reason.
_STUDENT_DEGREES = 6
# A cell is ruled out if its -2 log likelihood is this much above the best cell's.
_MAX_EXCESS = 25.0


def allowed_intervals(
    predict: Predictor, counts: Counts, gaussian: Gaussian, index: int, model_error: float
) -> Reals:
    """A row of centre and half-width for each interval of the parameter at `index`, the best first.

    `model_error` is the standard deviation that is allowed for in each predicted probability.
    """
    sigma, width = gaussian.sigmas[index], 2 * _REACH / _CELLS
    centres = (np.arange(_CELLS) - (_CELLS - 1) / 2) * width
    # With x = mean + S u, this direction of u moves the parameter, and those tied to it.
    direction = gaussian.covariance_sqrt[index] / sigma
    others = np.random.default_rng(0).normal(size=(_POINTS // 2, len(direction)))
    others = np.vstack([others, -others])
    others -= np.outer(others @ direction, direction)
    along = centres[:, None] + ((np.arange(_POINTS) + 0.5) / _POINTS - 0.5) * width
    whitened = others + along[:, :, None] * direction
    points = gaussian.mean + whitened.reshape(-1, len(direction)) @ gaussian.covariance_sqrt.T
    probabilities = predict(points).reshape(_CELLS, _POINTS, -1)

    means = probabilities.mean(axis=1)
    variances = counts.variances(np.clip(means, 0.05, 0.95)) + model_error**2
    variances += _VARIANCE_FACTOR * probabilities.var(axis=1)
    squares = (counts.fractions - means) ** 2 / variances
    terms = (_STUDENT_DEGREES + 1) * np.log1p(squares / _STUDENT_DEGREES) + np.log(variances)
    costs = terms.sum(axis=1) + centres**2

    is_allowed = np.pad(costs < costs.min() + _MAX_EXCESS, 1)
    starts, ends = np.flatnonzero(np.diff(is_allowed)).reshape(-1, 2).T
    order = np.argsort([costs[start:end].min() for start, end in zip(starts, ends, strict=True)])
    middles = gaussian.mean[index] + sigma * (centres[starts] + centres[ends - 1]) / 2
    # The true value may lie at the edge of the next cell.
    return np.column_stack([middles, sigma * width * (ends - starts + 1) / 2])[order]

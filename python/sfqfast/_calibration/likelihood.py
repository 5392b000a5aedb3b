"""The likeliest values near a first guess, by Fisher scoring on the binomial likelihood."""

from typing import NamedTuple

import numpy as np

from .._checks import Reals
from .._model.unknown_qubit import Guess
from .._simulation.bench import Predict
from .counts import Counts
from .doubts import Belief

_NOT_NEGATIVE = ("relaxation", "dephasing", "pulse_error", "warm_start", "misread_0", "misread_1")
_LOWEST = np.array([0 if name in _NOT_NEGATIVE else -np.inf for name in Guess._fields])
_MAX_STEPS = 12
# In standard errors: the step of a finite difference. In the deviance: a gain that is no more use.
_DIFFERENCE, _CONVERGED = 0.01, 0.05


class Peak(NamedTuple):
    belief: Belief
    chances: Reals
    """That each sequence reads 1."""
    cost: float
    """The deviance, plus the prior's chi-squared."""


def climb(predict: Predict, counts: Counts, prior: Belief, start: Belief) -> Peak:
    free = np.flatnonzero(prior.errors)

    def peak_at(mean: Reals, root: Reals) -> Peak:
        mean = np.maximum(mean, _LOWEST)
        [chances] = predict(mean[None])
        pulls = (mean - prior.mean)[free] / prior.errors[free]
        return Peak(Belief(mean, root), chances, counts.deviance(chances) + pulls @ pulls)

    best = peak_at(*start)
    for _ in range(_MAX_STEPS):
        mean, steps = best.belief.mean, _DIFFERENCE * best.belief.errors[free]
        slopes = np.zeros((len(best.chances), len(mean)))
        moved = mean + steps[:, None] * np.eye(len(mean))[free]
        slopes[:, free] = (predict(moved) - best.chances).T / steps
        misses, variances = counts.shares - best.chances, counts.variances(best.chances)
        next_belief = prior.given(slopes, misses - slopes @ (prior.mean - mean), variances)[0]
        best = best._replace(belief=Belief(mean, next_belief.root))
        way = _within_bounds(next_belief) - mean
        tried = (peak_at(mean + length * way, next_belief.root) for length in (1, 0.3, 0.05))
        better = next((peak for peak in tried if peak.cost < best.cost), best)
        best, gain = better, best.cost - better.cost
        if gain < _CONVERGED:
            break
    return best


def _within_bounds(belief: Belief) -> Reals:
    """The likeliest point, with each value that would be negative held at 0 in turn."""
    for _ in belief.mean:
        depths = (_LOWEST - belief.mean) / np.maximum(belief.errors, 1e-300)
        if depths.max() < 0.1:
            break
        axis = int(np.argmax(depths))
        slope, miss = np.eye(len(depths))[axis : axis + 1], -belief.mean[axis : axis + 1]
        belief = belief.given(slope, miss, (1e-4 * belief.errors[axis : axis + 1]) ** 2)[0]
    return belief.mean

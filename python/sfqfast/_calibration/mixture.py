"""A Gaussian mixture that covers every region of the parameters that could explain the counts.

The likelihood has a mode for each fringe, so no local search can be trusted. The mixture starts as
one *component*, the prior. A sequence whose probability is nearly linear across a component has at
most one mode in it, so only such sequences are used to narrow the component, which then makes
longer sequences linear. If that stalls while some sequences are still unused, a scan along a
parameter finds the intervals that they allow, and the component is split into a part for each.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .._simulation.forward_model import Predictor
from .counts import Counts, z_score
from .gaussian import Gaussian
from .regression import regression
from .scan import allowed_intervals

# The limit on the work: the number of linearisations, of all the components together.
_MAX_STEPS = 150
# The z-score of the chi-squared above which a component cannot hold the true parameters.
_REJECTION_Z_SCORE = 6.0

# The ratio of nonlinear to linear variation (both rms) below which a sequence counts as linear.
_MAX_NONLINEARITY = 0.3
# The largest nonlinear variance that can also pass as linear, for being below the counts' noise.
_MAX_VARIANCE_WITHIN_NOISE = 0.01
# The factor on the nonlinear variance. Similar sequences have similar linearisation errors, so
# these do not average out as noise does.
_NONLINEAR_VARIANCE_FACTOR = 3
# The error that is allowed for in a probability, since the mixture is simulated on few levels.
_TRUNCATION_ERROR = 0.005

# The fraction of a component's width that is carried into its next step.
_RETAINED_WIDTH = 0.25
# The fraction of every standard deviation that a step leaves, if it has stalled.
_STALLED_WIDTH = 0.7
# The largest move of the mean in a step that has stalled, in standard deviations.
_STALLED_MOVE = 1.5
# The largest ratio between the widths of two components that are duplicates.
_DUPLICATE_WIDTH_RATIO = 1.3
# The largest distance between the means of duplicates, in standard deviations.
_DUPLICATE_DISTANCE = 0.7

# The offsets at which a parameter is tested for nonlinearity, in standard deviations.
_TEST_OFFSETS = np.array([-2.3, -1.1, 0, 0.8, 2.1])
# The rms distance from a straight line below which a sequence is not worth a split.
_MIN_NONLINEARITY_TO_SPLIT = 0.08
# A component is not split for the sake of this fraction of the sequences. So few are held back by a
# narrow resonance of some high level, whose ripples no split resolves.
_NEGLIGIBLE_UNUSED = 0.03
# A scan along a parameter costs as much as this many linearisations.
_STEPS_PER_SCAN = 6
# A lone interval from a scan makes a part if its half-width is below this, in standard deviations.
_MAX_LONE_HALF_WIDTH = 1.2
# The standard deviation of the fictitious measurement that confines a part, in half-widths.
_SIGMA_PER_HALF_WIDTH = 0.7


class _LinearModel(NamedTuple):
    """Each sequence's probability across a component, as `intercepts + jacobian @ parameters`."""

    intercepts: Reals
    jacobian: Reals
    variances: Reals
    """The counts' noise plus the linearisation's error; infinite for a nonlinear sequence."""

    @property
    def is_linear(self) -> NDArray[np.bool_]:
        return np.isfinite(self.variances)

    def with_fallback(self, earlier: "_LinearModel | None") -> "_LinearModel":
        """This model, with the rows of the earlier one for the sequences that are nonlinear now.

        A wider component's linearisation still holds where a fringe's crest has since come into
        view.
        """
        if earlier is None:
            return self
        fields = (
            np.where(self.is_linear, new.T, old.T).T for new, old in zip(self, earlier, strict=True)
        )
        return _LinearModel(*fields)


class Component(NamedTuple):
    prior: Gaussian
    """The fit's prior, confined by the splits that led to this component."""
    posterior: Gaussian
    linear_model: _LinearModel | None = None
    chi_square: float = 0.0
    """The chi-squared of the sequences that were used, of the prior and of the splits."""
    sequences_used: int = 0
    split_chi_square: float = 0.0
    """The splits' part of `chi_square`, which grows with the distance from the prior's mean."""

    @property
    def z_score(self) -> float:
        return z_score(self.chi_square, self.sequences_used)

    @property
    def excess_chi_square(self) -> float:
        """The chi-squared less its mean, which compares components that use different sequences."""
        return self.chi_square - self.sequences_used


class Mixture(NamedTuple):
    converged: list[Component]
    """The components in which every informative sequence has been used."""
    unfinished: list[Component]
    """The components that were left when the steps ran out."""
    rejected: list[Component]
    """The components that contradict the counts. Those that used the most sequences come last."""


def fit_mixture(
    predict: Predictor, counts: Counts, prior: Gaussian, frequencies: list[int]
) -> Mixture:
    """`frequencies` are the indices of the parameters that may have several modes."""
    queue = deque([Component(prior, prior)])
    converged: list[Component] = []
    rejected: list[Component] = []
    steps = 0
    while queue and steps < _MAX_STEPS:
        steps += 1
        previous = queue.popleft()
        linear_model = _linearised(predict, counts, previous.posterior)
        component = _updated(previous, linear_model.with_fallback(previous.linear_model), counts)
        posterior = component.posterior
        if component.z_score > _REJECTION_Z_SCORE:
            rejected.append(component)
        elif any(
            _is_duplicate(posterior, other.posterior, frequencies) for other in [*converged, *queue]
        ):
            continue
        elif not _has_stalled(previous.posterior, posterior):
            queue.appendleft(component._replace(posterior=_widened(previous.posterior, posterior)))
        elif component.sequences_used >= (1 - _NEGLIGIBLE_UNUSED) * len(counts.fractions):
            converged.append(component)
        else:
            for index in _parameters_to_scan(predict, counts, posterior, linear_model, frequencies):
                steps += _STEPS_PER_SCAN
                intervals = allowed_intervals(predict, counts, posterior, index, _TRUNCATION_ERROR)
                is_narrow = intervals[0, 1] < _MAX_LONE_HALF_WIDTH * posterior.sigmas[index]
                if is_narrow or len(intervals) > 1:
                    queue += [_part(component, index, *interval) for interval in intervals]
                    break
            else:
                converged.append(component)
    rejected.sort(key=lambda component: component.sequences_used)
    return Mixture(converged, list(queue), rejected)


def _linearised(predict: Predictor, counts: Counts, gaussian: Gaussian) -> _LinearModel:
    linear = regression(predict, gaussian)
    means, jacobian, linear_variances, _ = linear
    nonlinear_variances = linear.nonlinear_variances
    noise_variances = counts.variances(np.clip(means, 0.05, 0.95)) + _TRUNCATION_ERROR**2
    is_linear = nonlinear_variances < np.maximum(
        _MAX_NONLINEARITY**2 * linear_variances,
        np.minimum(noise_variances, _MAX_VARIANCE_WITHIN_NOISE),
    )
    variances = noise_variances + _NONLINEAR_VARIANCE_FACTOR * nonlinear_variances
    intercepts = means - jacobian @ gaussian.mean
    return _LinearModel(intercepts, jacobian, np.where(is_linear, variances, np.inf))


def _updated(component: Component, model: _LinearModel, counts: Counts) -> Component:
    """The component with a new posterior. This starts from the prior, so no count is used twice."""
    residuals = counts.fractions - model.intercepts - model.jacobian @ component.prior.mean
    posterior, chi_square = component.prior.updated(model.jacobian, residuals, model.variances)
    return component._replace(
        posterior=posterior,
        linear_model=model,
        chi_square=chi_square + component.split_chi_square,
        sequences_used=int(model.is_linear.sum()),
    )


def _widened(old: Gaussian, new: Gaussian) -> Gaussian:
    """The new Gaussian, plus `_RETAINED_WIDTH` squared times the old covariance.

    The Jacobian is itself an estimate, so the next linearisation must cover more than `new`.
    """
    stacked = np.hstack([new.covariance_sqrt, _RETAINED_WIDTH * old.covariance_sqrt])
    return Gaussian(new.mean, stacked).marginal(len(new.mean))


def _has_stalled(old: Gaussian, new: Gaussian) -> bool:
    has_moved = (abs(new.mean - old.mean) > _STALLED_MOVE * old.sigmas)[old.free].any()
    is_as_wide = (new.sigmas > _STALLED_WIDTH * old.sigmas)[old.free].all()
    return bool(is_as_wide and not has_moved)


def _is_duplicate(gaussian: Gaussian, other: Gaussian, frequencies: list[int]) -> bool:
    """Whether two components have come to the same mode."""
    sigmas = gaussian.sigmas[frequencies]
    other_sigmas = other.sigmas[frequencies]
    distances = abs(gaussian.mean - other.mean)[frequencies]
    return bool(
        (sigmas <= _DUPLICATE_WIDTH_RATIO * other_sigmas).all()
        and (other_sigmas <= _DUPLICATE_WIDTH_RATIO * sigmas).all()
        and (distances <= _DUPLICATE_DISTANCE * other_sigmas).all()
    )


def _parameters_to_scan(
    predict: Predictor,
    counts: Counts,
    gaussian: Gaussian,
    model: _LinearModel,
    frequencies: list[int],
) -> list[int]:
    """The parameters in which an unused sequence is nonlinear; first that of the shortest one."""
    candidates = np.intersect1d(frequencies, gaussian.free)
    # A fringe that the drift blurs as much is not worth following either.
    thresholds = np.maximum(_MIN_NONLINEARITY_TO_SPLIT, counts.drift_phases / 2) ** 2
    is_nonlinear = (_nonlinearities(predict, gaussian, candidates) > thresholds) & ~model.is_linear
    # The longer a sequence is, the closer together its fringes are.
    shortest = np.where(is_nonlinear, counts.ramsey_times[counts.experiments], np.inf).min(axis=1)
    return [int(candidates[n]) for n in np.argsort(shortest, kind="stable") if shortest[n] < np.inf]


def _nonlinearities(predict: Predictor, gaussian: Gaussian, indices: NDArray[np.intp]) -> Reals:
    """The mean squared distance of a scan from a straight line, by parameter and by sequence."""
    # A scan moves the correlated parameters too: its direction is a row of the covariance.
    covariances = gaussian.covariance_sqrt[indices] @ gaussian.covariance_sqrt.T
    directions = covariances / gaussian.sigmas[indices, None]
    points = gaussian.mean + _TEST_OFFSETS[:, None, None] * directions
    scans = predict(points.reshape(-1, len(gaussian.mean))).reshape(len(_TEST_OFFSETS), -1)
    squared_residuals = np.polyfit(_TEST_OFFSETS, scans, 1, full=True)[1]
    return np.asarray(squared_residuals.reshape(len(indices), -1) / len(_TEST_OFFSETS))


def _part(component: Component, index: int, centre: float, half_width: float) -> Component:
    """The component within an interval of one parameter, by a fictitious measurement of that."""
    variance = (_SIGMA_PER_HALF_WIDTH * half_width) ** 2
    prior, added_chi_square = component.prior.updated_at(index, centre, variance)
    posterior, _ = component.posterior.updated_at(index, centre, variance)
    split_chi_square = component.split_chi_square + added_chi_square
    return Component(prior, posterior, component.linear_model, split_chi_square=split_chi_square)

"""A Gaussian mixture that covers every region of the parameters that could explain the counts.

The likelihood has a mode for each fringe, so no local search can be trusted. The mixture starts as
one *component*, the prior. A sequence whose probability is nearly linear across a component has at
most one mode in it, so only such sequences are used to narrow the component, which then makes
longer sequences linear. If that stalls while some sequences are still unused, the component is
split, and each part goes on alone.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .._simulation.forward_model import Predictor
from .counts import Counts, z_score
from .gaussian import Gaussian

# The limit on the work: the number of linearisations, of all the components together.
_MAX_STEPS = 150
# The z-score of the chi-squared above which a component cannot hold the true parameters.
_REJECTION_Z_SCORE = 6.0

# A component is simulated at this many more points than it has parameters, to linearise across it.
_SPARE_POINTS = 28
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

# The offsets at which a parameter is scanned for nonlinearity, in standard deviations.
_SCAN_OFFSETS = np.array([-2.3, -1.1, 0, 0.8, 2.1])
# The rms distance of a scan from a straight line below which a sequence is not worth a split.
_MIN_NONLINEARITY_TO_SPLIT = 0.08
# The number of unused sequences, the shortest first, that choose the parameter to split along.
_DECIDING_SEQUENCES = 3
# The offsets of a split's parts from the component's mean, in its standard deviations.
_SPLIT_OFFSETS = (0.0, -1.2, 1.2, -2.4, 2.4)
# The width of each part of a split, in the component's standard deviations.
_SPLIT_WIDTH = 0.55
# The chi-squared of its splits at which a part lies well outside the spread, and is dropped.
_MAX_SPLIT_CHI_SQUARE = 12.0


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
    for _ in range(_MAX_STEPS):
        if not queue:
            break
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
        else:
            index = _parameter_to_split(predict, counts, posterior, linear_model, frequencies)
            if index is None:
                converged.append(component)
            else:
                queue += _split(component, index)
    rejected.sort(key=lambda component: component.sequences_used)
    return Mixture(converged, list(queue), rejected)


def _linearised(predict: Predictor, counts: Counts, gaussian: Gaussian) -> _LinearModel:
    """The statistical linearisation of the probabilities: their regression on random points.

    The points are x = mean + S u, where S is the covariance's square root, and the u have exactly
    zero mean and unit covariance. So least squares give p = <p> + Bᵀu with B = <u (p - <p>)ᵀ>, and
    the Jacobian is Bᵀ S⁻¹.
    """
    free = gaussian.free
    point_count = len(free) + _SPARE_POINTS
    draws = np.random.default_rng(0).normal(size=(point_count, len(free)))
    whitened = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(point_count)
    probabilities = predict(gaussian.mean + whitened @ gaussian.covariance_sqrt.T)

    means = probabilities.mean(axis=0)
    deviations = probabilities - means
    coefficients = whitened.T @ deviations / point_count
    jacobian = np.zeros((len(means), len(gaussian.mean)))
    jacobian[:, free] = np.linalg.solve(gaussian.covariance_sqrt[free].T, coefficients).T

    residuals = deviations - whitened @ coefficients
    nonlinear_variances = (residuals**2).sum(axis=0) / (point_count - len(free) - 1)
    linear_variances = (coefficients**2).sum(axis=0)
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
    free = old.free
    stacked = np.hstack([new.covariance_sqrt, _RETAINED_WIDTH * old.covariance_sqrt])
    cholesky_factor = np.zeros_like(old.covariance_sqrt)
    cholesky_factor[free] = np.linalg.qr(stacked[free].T)[1].T
    return Gaussian(new.mean, cholesky_factor)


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


def _parameter_to_split(
    predict: Predictor,
    counts: Counts,
    gaussian: Gaussian,
    model: _LinearModel,
    frequencies: list[int],
) -> int | None:
    """The index of the parameter in which the shortest unused sequences are least linear.

    Returns `None` if no unused sequence is worth a split.
    """
    is_unused = ~model.is_linear
    if not is_unused.any():
        return None
    candidates = np.intersect1d(frequencies, gaussian.free)
    nonlinearities = _nonlinearities(predict, gaussian, candidates)
    # A fringe that the drift blurs as much is not worth following either.
    thresholds = np.maximum(_MIN_NONLINEARITY_TO_SPLIT, counts.drift_phases / 2) ** 2
    is_nonlinear = (nonlinearities > thresholds).any(axis=0)
    worth_a_split = np.flatnonzero(is_nonlinear & is_unused)
    if not len(worth_a_split):
        return None
    # The longer from its first pulse to its last, the closer together a sequence's fringes are.
    pulse_spans = counts.pulse_spans[counts.experiments]
    shortest_first = worth_a_split[np.argsort(pulse_spans[worth_a_split], kind="stable")]
    totals = nonlinearities[:, shortest_first[:_DECIDING_SEQUENCES]].sum(axis=1)
    return int(candidates[np.argmax(totals)])


def _nonlinearities(predict: Predictor, gaussian: Gaussian, indices: NDArray[np.intp]) -> Reals:
    """The mean squared distance of a scan from a straight line, by parameter and by sequence."""
    # A scan moves the correlated parameters too: its direction is a row of the covariance.
    covariances = gaussian.covariance_sqrt[indices] @ gaussian.covariance_sqrt.T
    directions = covariances / gaussian.sigmas[indices, None]
    points = gaussian.mean + _SCAN_OFFSETS[:, None, None] * directions
    scans = predict(points.reshape(-1, len(gaussian.mean))).reshape(len(_SCAN_OFFSETS), -1)
    squared_residuals = np.polyfit(_SCAN_OFFSETS, scans, 1, full=True)[1]
    return np.asarray(squared_residuals.reshape(len(indices), -1) / len(_SCAN_OFFSETS))


def _split(component: Component, index: int) -> list[Component]:
    """The parts of a component, each made by a fictitious measurement of one parameter."""
    mean = component.posterior.mean[index]
    sigma = component.posterior.sigmas[index]
    variance = (_SPLIT_WIDTH * sigma) ** 2
    parts = []
    for offset in _SPLIT_OFFSETS:
        value = mean + offset * sigma
        prior, added_chi_square = component.prior.updated_at(index, value, variance)
        split_chi_square = component.split_chi_square + added_chi_square
        if split_chi_square < _MAX_SPLIT_CHI_SQUARE:
            posterior, _ = component.posterior.updated_at(index, value, variance)
            parts.append(
                Component(
                    prior, posterior, component.linear_model, split_chi_square=split_chi_square
                )
            )
    return parts

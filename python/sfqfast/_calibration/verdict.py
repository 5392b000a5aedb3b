"""The verdict of a fit: whether it succeeded, and the values and the spread that it reports.

Every array here has an entry for each parameter of interest, as a change from its nominal value.
`half_widths` are those of the problem's spread, which is therefore the interval [-w, w].
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Reals
from .._simulation.forward_model import ForwardModel
from . import messages
from .counts import Counts
from .gaussian import Gaussian
from .messages import Mask
from .posterior import COVERAGE_FACTOR, Posterior
from .prior import OF_INTEREST
from .trains import hidden_shift

# The furthest that a fit moves f01 or the anharmonicity from its nominal value, in GHz.
_MAX_FREQUENCY_CHANGE = 0.2
# The furthest that a fit moves the tip angle, as a fraction of its nominal value.
_MAX_TIP_ANGLE_CHANGE = 0.5
# The two limits above, for each parameter of interest.
_MAX_CHANGES = np.array([_MAX_FREQUENCY_CHANGE, _MAX_FREQUENCY_CHANGE, _MAX_TIP_ANGLE_CHANGE])
# The relative error of a tip angle that the model leaves, however long the trains are.
_MIN_TIP_ANGLE_RADIUS = 1e-4
# The readout's contrast, 1 - misread_0 - misread_1, below which it does not tell 0 from 1.
_MIN_READOUT_CONTRAST = 0.2
# The z-score above which counts differ by more than chance from one experiment to the next.
_FLAT_Z_SCORE = 4.2
# The distance between two regions, in half-widths of the widest, at which they are distinct.
_DISTINCT_DISTANCE = 1.5
# Regions count as one answer if together they cover no more than this fraction of the spread.
_PINNED_WIDTH = 0.05
# The fraction of the prior's standard deviation that an unconstrained parameter still has.
_UNCONSTRAINED_SIGMA = 0.5
# The fraction of the spread that the interval of an unconstrained parameter still covers.
_UNCONSTRAINED_WIDTH = 0.75


class Verdict(NamedTuple):
    centre: Reals
    """The fitted values."""
    half_widths: Reals
    """The half-widths of the fitted spread, with the tip angle's relative to its nominal value."""
    success: bool
    message: str
    is_one_solution: bool
    """Whether the values were measured, and are not a nearest miss or the middle of several."""


class _Intervals(NamedTuple):
    """The credible intervals `means ± radii`, by region and by parameter; the best region first."""

    means: Reals
    radii: Reals

    @property
    def lows(self) -> Reals:
        return self.means - self.radii

    @property
    def highs(self) -> Reals:
        return self.means + self.radii


def clipped_changes(changes: Reals) -> Reals:
    """The changes, limited to the furthest that a fit may move from the nominal values."""
    return np.clip(changes, -_MAX_CHANGES, _MAX_CHANGES)


def nominal_failure(half_widths: Reals, message: str) -> Verdict:
    """A failure that keeps the problem's nominal values and its spread."""
    return Verdict(np.zeros_like(half_widths), half_widths, False, message, is_one_solution=False)


def judge(
    model: ForwardModel, prior: Gaussian, posterior: Posterior, half_widths: Reals
) -> Verdict:
    """The verdict on a posterior that explains the counts.

    The fit fails, in this order, if the readout is useless, if the device is outside the spread, if
    distinct regions fit equally well or may do so, or if the counts constrain no parameter.
    """
    if fault := _readout_fault(model, posterior):
        return nominal_failure(half_widths, fault)

    intervals = _credible_intervals(model, posterior)
    overlaps_spread = (intervals.lows <= half_widths) & (intervals.highs >= -half_widths)
    if not overlaps_spread.all(axis=1).any():
        return _outside_the_spread(intervals, ~overlaps_spread[0], half_widths)

    low, high = _envelope(intervals, half_widths)
    is_ambiguous = _is_ambiguous(intervals)
    is_unconstrained = _is_unconstrained(prior, posterior, high - low, half_widths)
    centre, radii = (low + high) / 2, (high - low) / 2
    is_pinned = (radii <= _PINNED_WIDTH * half_widths).all()
    if not is_pinned and (is_ambiguous.any() or not posterior.is_complete):
        is_open = is_ambiguous if is_ambiguous.any() else is_unconstrained
        message = messages.ambiguous(low, high, is_open, posterior.is_complete)
        # Among so many fringes the search may have missed one, so the spread is not narrowed.
        low = np.where(is_open, np.minimum(low, -half_widths), low)
        high = np.where(is_open, np.maximum(high, half_widths), high)
        return Verdict((low + high) / 2, (high - low) / 2, False, message, is_one_solution=False)
    success = not is_unconstrained[half_widths > 0].all()
    remarks = [messages.EXPLAINED] if success else []
    if is_unconstrained.any():
        remarks.append(messages.unconstrained(is_unconstrained))
    remarks += messages.remarks(model, posterior, is_measured(prior, posterior))
    return Verdict(centre, radii, success, "; ".join(remarks), is_one_solution=success)


def is_flat(counts: Counts) -> bool:
    """Whether all the experiments gave the same fractions, to within their noise."""
    pooled = counts.table.sum(axis=0) / counts.table.sum()
    return (
        counts.goodness(counts.of_trials(np.tile(pooled, (len(counts.table), 1)))) < _FLAT_Z_SCORE
    )


def is_measured(prior: Gaussian, posterior: Posterior) -> Mask:
    """For each of all the parameters, whether the counts narrowed it much in every region."""
    sigmas = np.max([region.sigmas for region in posterior.regions], axis=0)
    return np.asarray(sigmas <= _UNCONSTRAINED_SIGMA * prior.sigmas)


def _readout_fault(model: ForwardModel, posterior: Posterior) -> str | None:
    """The message for a readout whose contrast is near zero or negative; otherwise `None`."""
    mode = posterior.best_mode.gaussian.mean
    contrast = 1 - model.space.values(mode, "misread_0") - model.space.values(mode, "misread_1")
    if contrast <= -_MIN_READOUT_CONTRAST:
        return f"{messages.UNEXPLAINED}: {messages.EXCHANGED}"
    if contrast < _MIN_READOUT_CONTRAST and is_flat(posterior.counts):
        return messages.NO_CONTRAST
    return None


def _credible_intervals(model: ForwardModel, posterior: Posterior) -> _Intervals:
    """Each region's mean ± `COVERAGE_FACTOR` sigma sqrt(chi-squared / degrees of freedom).

    The square root widens the intervals if the counts scatter more than their noise explains. It
    never narrows them. The interval of f01 also covers any drift, and that of the tip angle what
    unmeasured levels may do to the longest train.
    """
    means = np.array([region.mean[OF_INTEREST] for region in posterior.regions])
    sigmas = np.array([region.sigmas[OF_INTEREST] for region in posterior.regions])
    reduced_chi_square = posterior.deviance / max(posterior.degrees_of_freedom, 1)
    widening = math.sqrt(max(reduced_chi_square, 1))
    radii = COVERAGE_FACTOR * sigmas * widening
    radii[:, 0] += COVERAGE_FACTOR * posterior.counts.drift
    train = max(model.sequences, key=np.count_nonzero)
    shift = hidden_shift(train, model.simulation.device, model.space, posterior.best_mode.gaussian)
    if sigmas[:, 2].any():
        radii[:, 2] = np.maximum(np.hypot(radii[:, 2], _MIN_TIP_ANGLE_RADIUS), shift)
    return _Intervals(means, radii)


def _outside_the_spread(intervals: _Intervals, is_outside: Mask, half_widths: Reals) -> Verdict:
    """A failure that is centred on the best region, and at least as wide as the spread was."""
    best_mean, best_radius = intervals.means[0], intervals.radii[0]
    return Verdict(
        centre=clipped_changes(best_mean),
        half_widths=np.maximum(half_widths, np.minimum(best_radius, _MAX_CHANGES)),
        success=False,
        message=messages.outside(best_mean, is_outside, half_widths),
        is_one_solution=True,
    )


def _envelope(intervals: _Intervals, half_widths: Reals) -> tuple[Reals, Reals]:
    """The low and the high end of the interval that covers every region.

    Where that is over half as wide as the spread and every mean is inside the spread, the counts
    add little and contradict nothing. So the spread still holds there, and cuts the interval.
    """
    low = intervals.lows.min(axis=0)
    high = intervals.highs.max(axis=0)
    spread_holds = (high - low > half_widths) & (abs(intervals.means) <= half_widths).all(axis=0)
    limits = np.where(spread_holds, half_widths, np.inf)
    return np.clip(low, -limits, limits), np.clip(high, -limits, limits)


def _is_ambiguous(intervals: _Intervals) -> Mask:
    """For each parameter, whether two regions give it distinct values."""
    distances = np.ptp(intervals.means, axis=0)
    return np.asarray(distances > _DISTINCT_DISTANCE * intervals.radii.max(axis=0))


def _is_unconstrained(
    prior: Gaussian, posterior: Posterior, envelope_widths: Reals, half_widths: Reals
) -> Mask:
    """For each parameter, whether the counts left both its error and its interval wide."""
    has_wide_error = ~is_measured(prior, posterior)[OF_INTEREST]
    has_wide_interval = envelope_widths > _UNCONSTRAINED_WIDTH * (2 * half_widths)
    return np.asarray(has_wide_error & has_wide_interval)

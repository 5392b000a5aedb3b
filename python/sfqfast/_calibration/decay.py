"""The error per Clifford that the counts of randomized benchmarking show.

The share of zeros after m Cliffords is A p^m + B, and the error per Clifford is (1 - p) / 2.
Streams of one depth differ by their shot noise, and also because coherent errors add up differently
in each. So a stream's variance is taken as that of its shots plus s² (1 - p^m)^k, with the s at
which chi-squared equals its degrees of freedom, and the k that is then likeliest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .counts import z_score

MIN_DEPTHS = 3
"""The number of depths that A, p and B need."""

# The number of decay rates, evenly spaced in their logarithm, among which the best is taken.
_RATES = 4000
# The slowest of those rates, as the decay -m ln p at the greatest depth.
_MIN_DECAY = 0.01
# The fastest of those rates, as that decay at the least depth but one.
_MAX_DECAY = 10.0
# The number of times that the fit and its variances are found from each other.
_REWEIGHTINGS = 4
# The values among which the scatter s is chosen. Shares lie from 0 to 1, so s cannot be far above.
_SCATTERS = np.append(0, np.geomspace(1e-4, 100, 200))
# The values of the power k. It is 2 for a small turn about a wrong axis, and less where leakage
# scatters even the shortest streams.
_POWERS = np.array([0, 1, 2])
# A decay must lower chi-squared by this, which chance does in 3 of 1000 tables.
_MIN_IMPROVEMENT = 11.8
# The error comes from the rates within so many standard errors, as chi-squared is no parabola.
_PROFILE_SIGMAS = 2
# The z-score of the depths' means above which the decay is no single exponential.
_MAX_Z_SCORE = 3.0
# A readout whose share of zeros stays above this has not yet decayed.
_UNDECAYED_SHARE = 0.7


class Decay(NamedTuple):
    error: float | None
    """The error per Clifford; None if the counts do not give it."""
    standard_error: float | None
    message: str
    """The reason why there is no figure, or a doubt about it; empty if there is neither."""


class _Profile(NamedTuple):
    """The best A and B for each decay rate -ln p, and their chi-squared."""

    amplitudes: Reals
    offsets: Reals
    chi_squares: Reals


def measured_decay(depths: Reals, counts: NDArray[np.int64]) -> Decay:
    """The decay of the streams that were run, each with its depth and a row of counts by level."""
    distinct, groups = np.unique(depths, return_inverse=True)
    if len(distinct) < MIN_DEPTHS or len(depths) <= MIN_DEPTHS:
        need = f"{MIN_DEPTHS} depths and {MIN_DEPTHS + 1} streams"
        return _no_figure(f"a decay needs the counts of at least {need}")
    shots = counts.sum(axis=1)
    shares = counts[:, 0] / shots
    # Counting from the least depth changes only A, and keeps fast decays from underflowing.
    steps = distinct - distinct[0]
    rates = np.geomspace(_MIN_DECAY / steps[-1], _MAX_DECAY / steps[1], _RATES)
    curves = np.exp(-np.outer(rates, steps))

    variances = np.ones(len(shares))
    for _ in range(_REWEIGHTINGS):
        profile = _profile(curves, groups, shares, variances)
        best = int(np.argmin(profile.chi_squares))
        residuals = shares - profile.amplitudes[best] * curves[best, groups] - profile.offsets[best]
        variances = _variances(
            shares - residuals, residuals, shots, -np.expm1(-rates[best] * depths)
        )
    profile = _profile(curves, groups, shares, variances)
    best = int(np.argmin(profile.chi_squares))
    curve = curves[best, groups]
    residuals = shares - profile.amplitudes[best] * curve - profile.offsets[best]

    mean = float(np.average(shares, weights=1 / variances))
    if ((shares - mean) ** 2 / variances).sum() - profile.chi_squares[best] < _MIN_IMPROVEMENT:
        remedy = "greater depths" if mean > _UNDECAYED_SHARE else "smaller depths, or another fit"
        return _no_figure(
            f"the depths show no decay, as all read 0 in about {mean:.0%}; try {remedy}"
        )
    if profile.amplitudes[best] < 0:
        return _no_figure("the share of zeros rises with the depth; are the columns exchanged?")

    derivatives = np.column_stack([steps[groups] / steps[-1] * curve, curve, np.ones(len(curve))])
    misfit = _misfit(groups, residuals, variances)
    inflation = max(1.0, _sandwich_ratio(derivatives, residuals, variances), misfit)
    margin = _PROFILE_SIGMAS**2 * inflation
    allowed = np.flatnonzero(profile.chi_squares <= profile.chi_squares[best] + margin)
    if allowed[-1] == _RATES - 1:
        remedy = "add smaller depths, or more streams"
        return _no_figure(f"the decay may be over by the depth {distinct[1]:g}; {remedy}")
    errors = -np.expm1(-rates) / 2
    low, error, high = errors[[max(allowed[0] - 1, 0), best, allowed[-1] + 1]].tolist()
    standard_error = max(high - error, error - low) / _PROFILE_SIGMAS
    if allowed[0] == 0 or standard_error > error:
        guess = errors[_best_towards_half(curves, groups, shares, variances)]
        return _no_figure(
            f"the counts do not show where the decay ends (if at one half, the error is about "
            f"{guess:.1e}); add greater depths, or more streams"
        )
    doubt = "the decay is no single exponential, as with leakage or drift, which widens its error"
    return Decay(error, standard_error, doubt if misfit else "")


def interleaved_error(reference: float, interleaved: float) -> float:
    """A gate's own error (1 - p' / p) / 2, from the errors per Clifford without it and with it."""
    return (interleaved - reference) / (1 - 2 * reference)


def interleaved_decay(reference: Decay, interleaved: Decay) -> Decay:
    """The gate's own error. Its standard error leaves out that coherent errors may interfere."""
    if reference.error is None or interleaved.error is None:
        return _no_figure("it needs both decays")
    assert reference.standard_error is not None
    assert interleaved.standard_error is not None
    p, p_interleaved = 1 - 2 * reference.error, 1 - 2 * interleaved.error
    parts = interleaved.standard_error / p, reference.standard_error * p_interleaved / p**2
    return Decay(interleaved_error(reference.error, interleaved.error), math.hypot(*parts), "")


def _no_figure(message: str) -> Decay:
    return Decay(None, None, message)


def _profile(curves: Reals, groups: NDArray[np.intp], shares: Reals, variances: Reals) -> _Profile:
    """Weighted linear regression of the shares on each of the curves p^m, which are by depth."""
    weights = np.bincount(groups, 1 / variances)
    mean_share = np.average(shares, weights=1 / variances)
    mean_curves = np.average(curves, axis=1, weights=weights)
    centred = curves - mean_curves[:, None]
    covariances = (centred * np.bincount(groups, (shares - mean_share) / variances)).sum(axis=1)
    amplitudes = covariances / (centred**2 * weights).sum(axis=1)
    chi_squares = ((shares - mean_share) ** 2 / variances).sum() - amplitudes * covariances
    return _Profile(amplitudes, mean_share - amplitudes * mean_curves, chi_squares)


def _best_towards_half(
    curves: Reals, groups: NDArray[np.intp], shares: Reals, variances: Reals
) -> int:
    """The index of the curve that fits best if B is 1/2, as with an even readout and no leakage."""
    overlaps = (curves * np.bincount(groups, (shares - 0.5) / variances)).sum(axis=1)
    return int(
        np.argmax(overlaps**2 / (curves**2 * np.bincount(groups, 1 / variances)).sum(axis=1))
    )


def _variances(expected: Reals, residuals: Reals, shots: NDArray[np.int64], lost: Reals) -> Reals:
    """Each stream's variance, where `lost` is 1 - p^m. This is the method of Paule and Mandel."""
    # No outcome is taken as rarer than half a shot.
    expected = np.clip(expected, 0.5 / shots, 1 - 0.5 / shots)
    scatter = _SCATTERS[:, None, None] ** 2 * lost ** _POWERS[:, None]
    candidates = expected * (1 - expected) / shots + scatter
    excess = (residuals**2 / candidates).sum(axis=-1) - (len(residuals) - MIN_DEPTHS)
    by_power = candidates[np.argmin(abs(excess), axis=0), np.arange(len(_POWERS))]
    deviances = (residuals**2 / by_power + np.log(by_power)).sum(axis=-1)
    return np.asarray(by_power[np.argmin(deviances)])


def _sandwich_ratio(derivatives: Reals, residuals: Reals, variances: Reals) -> float:
    """The first parameter's variance as the residuals show it, over that by the `variances`.

    This is the estimator HC2, which holds however the scatter depends on the depth.
    """
    weighted = derivatives / np.sqrt(variances)[:, None]
    influences = np.linalg.pinv(weighted)
    leverages = np.einsum("ij,ji->i", weighted, influences)
    # A stream that alone fixes a parameter has no residual, and keeps its variance.
    is_free = leverages < 1 - 1e-6
    ratios = np.ones(len(residuals))
    ratios[is_free] = (residuals**2 / variances)[is_free] / (1 - leverages[is_free])
    return float(np.average(ratios, weights=influences[0] ** 2))


def _misfit(groups: NDArray[np.intp], residuals: Reals, variances: Reals) -> float:
    """The reduced chi-squared of the depths' means, if it is beyond chance; otherwise 0."""
    weights = np.bincount(groups, 1 / variances)
    chi_square = float((np.bincount(groups, residuals / variances) ** 2 / weights).sum())
    freedom = len(weights) - MIN_DEPTHS
    return chi_square / freedom if freedom and z_score(chi_square, freedom) > _MAX_Z_SCORE else 0.0

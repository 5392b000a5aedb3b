"""What is tried when the model does not explain the counts as they stand.

Each cause is tested by fitting again with it, and is named only if that fit explains the counts:

1. f01 drifted during the run. The fit then stands, with a wider spread.
2. The device lies outside the spread: where the nearest miss leads, or along one parameter.
3. The table has one of the common mistakes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._checks import Reals
from .._model.parameter_space import PARAMETERS_OF_INTEREST
from .._simulation.forward_model import ForwardModel
from . import messages
from .counts import Counts
from .fisher_scoring import Mode
from .gaussian import Gaussian
from .posterior import COVERAGE_FACTOR, Posterior, could_explain, find_posterior, mode_near
from .prior import OF_INTEREST, prior_of
from .verdict import clipped_changes, is_flat

# The z-score of the deviance above which a drift is looked for, though the fit could stand.
_SUSPICIOUS_Z_SCORE = 2.5
# The largest drift that a fit allows for, as a standard deviation of f01 in GHz.
_MAX_DRIFT = 5e-5
# Each drift that is tried is this fraction of the one before.
_DRIFT_RATIO = 0.5
# The number of times that the drift may be lowered, which takes it to 0.2 kHz.
_MAX_DRIFT_STEPS = 8
# A drift is too small if it leaves the z-score of the deviance above this.
_ORDINARY_Z_SCORE = 1.0
# It is also too small if it leaves a larger residual in a trial that feels it, in standard errors.
_ORDINARY_RESIDUAL = 2.5
# The number of times that the prior may be moved, to follow a device out of the spread.
_MAX_RECENTRINGS = 3
# The factor by which each half-width in turn is widened, to look for a device far outside.
_WIDENING = 8
# A half-width is widened from at least this: 5 MHz, 10 MHz and 5 percent are usual for a design.
_USUAL_HALF_WIDTHS = np.array([0.005, 0.01, 0.05])


def explanation(
    model: ForwardModel, counts: Counts, prior: Gaussian, half_widths: Reals
) -> Posterior:
    """The first posterior that explains the counts, or else the nearest miss."""
    plain = find_posterior(model, counts, prior)
    if plain.explains_counts:
        posterior = _recentred(model, plain, prior, half_widths)
        if posterior.best_mode.goodness < _SUSPICIOUS_Z_SCORE:
            return posterior
        return _with_drift(model, counts, prior) or posterior
    if is_flat(counts):
        return plain
    if drifting := _with_drift(model, counts, prior):
        if plain.is_complete:
            return _recentred(model, drifting, prior, half_widths)
        # What the first search did not finish may explain the counts without any drift.
        return drifting._replace(regions=drifting.regions + plain.regions, is_complete=False)
    nearest = plain
    for posterior in _beyond_the_spread(model, plain, prior, half_widths):
        if posterior.explains_counts:
            return posterior
        nearest = min(nearest, posterior, key=lambda miss: miss.best_mode.cost)
    return nearest


def cause_of_misfit(
    model: ForwardModel, prior: Gaussian, nearest: Posterior, names: Sequence[str]
) -> str:
    """The message for counts that no posterior explains."""
    counts = nearest.counts
    if is_flat(counts):
        return messages.NO_CONTRAST
    for mistake, table in messages.corrected_tables(counts.table).items():
        if could_explain(model, replace(counts, table=table), prior):
            return f"{messages.UNEXPLAINED}: {mistake}"
    worst_trials = np.argsort(
        -abs(nearest.best_mode.counts.residuals(nearest.best_mode.probabilities))
    )
    worst_names = list(dict.fromkeys(names[row] for row in counts.experiments[worst_trials]))
    return messages.misfit(nearest, worst_names, _MAX_DRIFT, _WIDENING)


def _with_drift(model: ForwardModel, counts: Counts, prior: Gaussian) -> Posterior | None:
    """The posterior with the smallest drift that explains the counts; None if none does."""
    lenient = find_posterior(model, replace(counts, drift=_MAX_DRIFT), prior)
    if not lenient.explains_counts:
        return None
    drift, mode = _MAX_DRIFT, lenient.best_mode
    for _ in range(_MAX_DRIFT_STEPS):
        mode = mode_near(model, replace(counts, drift=_DRIFT_RATIO * drift), prior, mode.gaussian)
        if not _has_enough_drift(mode):
            break
        drift = mode.counts.drift
    if drift == _MAX_DRIFT:
        return lenient
    posterior = find_posterior(model, replace(counts, drift=drift), prior)
    return posterior if posterior.explains_counts and posterior.is_complete else lenient


def _has_enough_drift(mode: Mode) -> bool:
    """A slow drift shows in only a few trials, which the deviance of them all would hide."""
    feels_drift = mode.counts.drift_phases**2 * mode.counts.effective_shots > 0.5
    residuals = mode.counts.residuals(mode.probabilities)[feels_drift]
    return mode.goodness < _ORDINARY_Z_SCORE and bool((abs(residuals) < _ORDINARY_RESIDUAL).all())


def _beyond_the_spread(
    model: ForwardModel, nearest: Posterior, prior: Gaussian, half_widths: Reals
) -> Iterator[Posterior]:
    """The posteriors of priors that reach further than the spread."""
    yield _recentred(model, nearest, prior, half_widths)
    for index, name in enumerate(PARAMETERS_OF_INTEREST):
        if name == "anharmonicity" and model.space.levels < 3:
            continue
        wider = half_widths.copy()
        wider[index] = _WIDENING * max(wider[index], _USUAL_HALF_WIDTHS[index])
        wider = np.maximum(clipped_changes(wider), half_widths)
        yield find_posterior(model, nearest.counts, prior_of(model.simulation, model.space, wider))


def _recentred(
    model: ForwardModel, first: Posterior, prior: Gaussian, half_widths: Reals
) -> Posterior:
    """The posterior that the best mode leads to, if that lies outside the prior; else `first`.

    For a device outside the spread, the best mode lies towards the device. So the prior is centred
    on that mode, and the search is repeated.
    """
    posterior = first
    for _ in range(_MAX_RECENTRINGS):
        mode = posterior.best_mode.gaussian.mean
        has_left_prior = (abs(mode - prior.mean)[OF_INTEREST] > half_widths).any()
        if posterior.explains_counts:
            is_worth_moving = has_left_prior and _is_pulled_out(posterior, half_widths)
        else:
            is_worth_moving = has_left_prior or posterior.best_mode_fits
        if not is_worth_moving:
            break
        # The nuisance parameters mean something only at a mode that fits.
        centre = (mode if posterior.best_mode_fits else prior.mean).copy()
        centre[OF_INTEREST] = clipped_changes(mode[OF_INTEREST])
        prior = prior._replace(mean=centre)
        posterior = find_posterior(model, first.counts, prior)
    return posterior if posterior.explains_counts else first


def _is_pulled_out(posterior: Posterior, half_widths: Reals) -> bool:
    """Whether the counts pull a parameter out of the spread, without pinning it down there."""
    region = posterior.regions[0]
    is_outside = abs(region.mean[OF_INTEREST]) > half_widths
    is_wide = COVERAGE_FACTOR * region.sigmas[OF_INTEREST] > half_widths
    return bool((is_outside & is_wide).any())

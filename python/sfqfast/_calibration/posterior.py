"""The posterior of a fit: its best mode, every region that the counts allow, and its goodness."""

from typing import NamedTuple

import numpy as np

from .._checks import Reals
from .._simulation.forward_model import ForwardModel, Predictor
from .counts import Counts, z_score
from .fisher_scoring import Mode, find_mode
from .gaussian import Gaussian
from .mixture import Component, Mixture, fit_mixture

COVERAGE_FACTOR = 4.0
"""The half-width of a fitted spread, in standard errors."""

# The z-score of a chi-squared at which a fit fails. Noise alone reaches it once in 100,000 fits.
_MAX_Z_SCORE = 4.2
# The cost above that of the best mode up to which another mode fits equally well.
_EQUAL_COST_MARGIN = 16.0
# The excess chi-squared above that of the best component up to which another is a candidate.
_CANDIDATE_MARGIN = 60.0
# The number of candidates in which the mode is found on all the levels.
_MAX_MODES = 4


class Region(NamedTuple):
    """A region that the counts allow: the mean and the standard error of each parameter."""

    mean: Reals
    sigmas: Reals


class Posterior(NamedTuple):
    counts: Counts
    """The counts, with the drift that was allowed for."""
    best_mode: Mode
    regions: list[Region]
    """Every region that the counts allow, with that of the best mode first."""
    deviance: float
    """The deviance at the best mode."""
    degrees_of_freedom: float
    explains_counts: bool
    """Whether the counts are consistent with the model and the prior."""
    best_mode_fits: bool
    """Whether the counts are consistent with the best mode, however unlikely the prior makes it."""
    is_complete: bool
    """Whether every component of the mixture was followed to its end."""


def could_explain(model: ForwardModel, counts: Counts, prior: Gaussian) -> bool:
    """Whether any region explains the counts, judged quickly by the mixture alone."""
    converged = _mixture_on_few_levels(model, counts, prior).converged
    return any(component.z_score < _MAX_Z_SCORE for component in converged)


def find_posterior(model: ForwardModel, counts: Counts, prior: Gaussian) -> Posterior:
    """The posterior, or for counts that no region explains, the mode that comes nearest."""
    mixture = _mixture_on_few_levels(model, counts, prior)
    candidates = _candidates(mixture.converged)
    starts = candidates[:_MAX_MODES] or mixture.unfinished[:1] or mixture.rejected[-1:]
    modes = [(mode_near(model, counts, prior, start.posterior), start) for start in starts]
    modes.sort(key=lambda mode_and_component: mode_and_component[0].cost)
    best_mode = modes[0][0]

    regions = [
        _region(mode, component)
        for mode, component in modes
        if mode.cost < best_mode.cost + _EQUAL_COST_MARGIN
    ]
    # A component whose mode was not sought cannot be ruled out.
    for component in *candidates[_MAX_MODES:], *mixture.unfinished:
        regions.append(Region(component.posterior.mean, component.posterior.sigmas))

    deviance = best_mode.deviance
    expected_deviance = best_mode.counts.expected_deviance(best_mode.probabilities)
    return Posterior(
        counts=counts,
        best_mode=best_mode,
        regions=regions,
        deviance=deviance,
        degrees_of_freedom=max(expected_deviance - best_mode.effective_parameters, 0),
        explains_counts=bool(candidates) and best_mode.goodness < _MAX_Z_SCORE,
        best_mode_fits=z_score(deviance, expected_deviance) < _MAX_Z_SCORE,
        is_complete=not mixture.unfinished,
    )


def mode_near(model: ForwardModel, counts: Counts, prior: Gaussian, start: Gaussian) -> Mode:
    """The mode on all the levels that is reached from the mean of `start`."""
    predict = _trial_predictor(model, counts, model.space.levels, start.mean)
    return find_mode(predict, counts, prior, start)


def _mixture_on_few_levels(model: ForwardModel, counts: Counts, prior: Gaussian) -> Mixture:
    predict = _trial_predictor(model, counts, model.space.rough_levels, prior.mean)
    return fit_mixture(predict, counts, prior, model.space.frequencies)


def _trial_predictor(model: ForwardModel, counts: Counts, levels: int, centre: Reals) -> Predictor:
    by_outcome = model.predictor(levels, centre)
    return lambda points: counts.of_trials(by_outcome(points))


def _candidates(components: list[Component]) -> list[Component]:
    """The components that fit nearly as well as the best one, from the best down."""
    ranked = sorted(components, key=lambda component: component.excess_chi_square)
    return [
        component
        for component in ranked
        if component.excess_chi_square < ranked[0].excess_chi_square + _CANDIDATE_MARGIN
    ]


def _region(mode: Mode, component: Component) -> Region:
    """The region around a mode. It reaches the component that it was found in, on fewer levels."""
    sigmas_to_cover_both = abs(mode.gaussian.mean - component.posterior.mean) / COVERAGE_FACTOR
    return Region(mode.gaussian.mean, np.maximum(mode.gaussian.sigmas, sigmas_to_cover_both))

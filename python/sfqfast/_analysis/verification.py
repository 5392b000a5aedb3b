"""The infidelity simulated again, with more levels until it settles."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from .._model.neighbour_collisions import nearest_two
from .._simulation.scored import Figures, ScoredSequence
from .._simulation.simulation import Simulation
from .cluster import added_by_neighbours

# The infidelity has settled once more levels change it by no more than this fraction.
_SETTLED_CHANGE = 1e-3
# A verified infidelity this many times the model's gets a warning.
_WARNING_RATIO = 1.5
# With noise, only the total error matters, so this fraction of the objective is allowed on top.
_NEGLIGIBLE_FRACTION = 0.005
# Two ensembles agree if their infidelities differ by at most this fraction of the objective.
_SAMPLING_TOLERANCE = 0.03
# A sequence that needs more samples than a gate gets no further levels once one pass over them has
# taken this many multiplications: some seconds.
_MAX_MULTIPLICATIONS = 2e10
# The rounding error that is allowed for in any infidelity.
_ROUNDING = 1e-12
# The rounding error that each slot may add to it.
_ROUNDING_PER_SLOT = 1e-15
# The simulation of a whole cluster may be off by this infidelity.
_CLUSTER_ROUNDING = 1e-7
# Two neighbours are blamed for what the model lacks only if they are within this many GHz.
_MAX_MIXING_GAP = 0.02
# The caveat for a system that has no levels beyond the model's.
NO_SPARE_LEVELS = "not verified: the Qudit has no levels to spare"


@dataclass(frozen=True)
class Verification:
    infidelity: float
    average_infidelity: float
    final_leakage: float
    levels: int
    caveat: str
    """The reason why the figure is not certain; empty if it is."""
    warning: str
    """The cause and its remedy, if the model's own figure was too good; else empty."""
    is_skipped: bool = False
    """Whether these are only the model's own figures."""
    neighbours: float = 0.0
    """The part of `average_infidelity` that the neighbours add."""
    mixed_neighbours: tuple[int, int] | None = None
    """The indices of two nearly resonant neighbours, if most of that part is beyond the model."""


class _Convergence(NamedTuple):
    """The outcome of adding levels, with exact propagators and a finer ensemble."""

    figures: Figures
    levels: int
    is_settled: bool
    infidelity_at_model_levels: float
    """The infidelity before any level was added."""


def has_spare_levels(simulation: Simulation) -> bool:
    return simulation.device.levels < simulation.device.truncation.spare_levels_below


def skipped(scored: ScoredSequence) -> Verification:
    """The model's own figures, in place of a verification."""
    return _verification(
        scored.figures,
        scored.simulation.device.levels,
        caveat="not verified: interrupted; evaluate the result to verify it",
        warning="",
        is_skipped=True,
    )


def verify(scored: ScoredSequence) -> Verification:
    converged = _converge(scored)
    caveat = _caveat(scored, converged)
    warning = _underestimate_warning(scored, converged)
    verified = _verification(converged.figures, converged.levels, caveat, warning)
    return _with_neighbours(scored, verified) if scored.simulation.device.neighbours else verified


def _with_neighbours(scored: ScoredSequence, verified: Verification) -> Verification:
    """The verification with the whole cluster in place of the model's sum over the neighbours."""
    simulation, neighbours = scored.simulation, scored.simulation.device.neighbours
    in_model = sum(simulation.neighbour_infidelities(scored.sequence))
    added, caveat = added_by_neighbours(scored, in_model)
    infidelity = min(max(verified.infidelity + added - in_model, 0.0), 1.0)
    weight = simulation.essential / (simulation.essential + 1)
    average = verified.average_infidelity + weight * (infidelity - verified.infidelity)
    cause, mixed = "", None
    if added > 2 * in_model and len(neighbours) > 1:
        nearest, indices = nearest_two(neighbours)
        if nearest.gap < _MAX_MIXING_GAP:
            cause, mixed = f"; they mix by way of the system, as {nearest.text}", indices
    warning = verified.warning
    allowed = (_WARNING_RATIO - 1) * scored.figures.objective + _CLUSTER_ROUNDING
    if not warning and added - in_model > allowed:
        warning = (
            f"the neighbours add {added:.2e} to the infidelity on the whole cluster, but only "
            f"{in_model:.2e} in the model{cause}"
        )
    return replace(
        verified,
        infidelity=infidelity,
        average_infidelity=average,
        caveat="; ".join(filter(None, (verified.caveat, caveat))),
        warning=warning,
        neighbours=max(min(weight * added, average - verified.final_leakage), 0.0),
        mixed_neighbours=mixed,
    )


def _verification(
    figures: Figures, levels: int, caveat: str, warning: str, *, is_skipped: bool = False
) -> Verification:
    errors = figures.infidelity, figures.average_infidelity, figures.final_leakage
    return Verification(*errors, levels, caveat, warning, is_skipped)


def _converge(scored: ScoredSequence) -> _Convergence:
    """Adds levels until the infidelity settles, or until there are no more."""
    simulation = scored.simulation
    device, truncation = simulation.device, simulation.device.truncation
    ensemble = scored.averaging.ensemble(finer=True)
    is_exact = simulation.spread is None and device.time_steps is None
    figures = scored.figures if is_exact else scored.rescore(device.levels, ensemble)
    infidelity_at_model_levels = figures.infidelity

    # Levels that change nothing may have bright ones above them, so those all come in at once.
    max_levels = truncation.max_verified_levels
    if truncation.verifies_all_states:
        min_levels = max_levels
    else:
        min_levels = min(truncation.bright_levels, max_levels - truncation.verification_step)

    levels = device.levels
    is_settled = False
    while levels < max_levels and not is_settled:
        had_bright_levels = levels >= min_levels
        previous_infidelity = figures.infidelity
        levels = max(min(levels + truncation.verification_step, max_levels), min_levels)
        figures = scored.rescore(levels, ensemble)
        change = abs(figures.infidelity - previous_infidelity)
        tolerance = _SETTLED_CHANGE * figures.infidelity + _rounding_error(simulation)
        is_settled = had_bright_levels and change <= tolerance
        if _is_too_slow_for_more(scored, len(ensemble), levels):
            break
    return _Convergence(figures, levels, is_settled, infidelity_at_model_levels)


def _is_too_slow_for_more(scored: ScoredSequence, samples: int, levels: int) -> bool:
    simulation = scored.simulation
    if scored.averaging == simulation.averaging and not scored.averaging.samples:
        return False
    states = replace(simulation.device, levels=levels).dimension
    per_slot = samples * states**2 * simulation.essential
    # A stream's segments are each worked out once.
    slots = sum(scored.segments.slots) if scored.segments else simulation.played_slots
    return slots * per_slot > _MAX_MULTIPLICATIONS


def _caveat(scored: ScoredSequence, converged: _Convergence) -> str:
    simulation = scored.simulation
    truncation = simulation.device.truncation
    levels = converged.levels
    if not has_spare_levels(simulation):
        return NO_SPARE_LEVELS
    if truncation.bright_levels > levels:
        return f"not verified: the pulses reach beyond {levels} levels, the most that are tried"
    if not converged.is_settled and not truncation.verifies_all_states:
        most = "available" if levels >= truncation.max_verified_levels else "that time allows"
        return f"had not settled at {levels} levels, the most {most}"
    return _disagreement(scored, converged.infidelity_at_model_levels)


def sampling_caveat(scored: ScoredSequence) -> str:
    """Why the mean over the spread cannot be trusted; empty if it can. No level is added."""
    if not scored.averaging.samples:
        return ""
    other_samples = scored.averaging.ensemble(finer=True)
    return _disagreement(
        scored, scored.rescore(scored.simulation.device.levels, other_samples).infidelity
    )


def _disagreement(scored: ScoredSequence, resampled: float) -> str:
    """A caveat if the spread was sampled, and other samples give this other infidelity."""
    in_model = scored.figures.infidelity
    tolerance = _SAMPLING_TOLERANCE * min(scored.figures.objective, 1)
    if scored.averaging.samples and abs(resampled - in_model) > tolerance:
        return (
            f"{scored.simulation.why_sampled}, and two sets of samples give infidelities of "
            f"{in_model:.2e} and {resampled:.2e}"
        )
    return ""


def _underestimate_warning(scored: ScoredSequence, converged: _Convergence) -> str:
    simulation = scored.simulation
    in_model = scored.figures.infidelity
    verified = converged.figures.infidelity
    negligible = 0 if simulation.noise is None else _NEGLIGIBLE_FRACTION * scored.figures.objective
    if verified > _WARNING_RATIO * in_model + _rounding_error(simulation) + negligible:
        cause, remedy = _cause_and_remedy(simulation, converged)
        return (
            f"{cause} makes the model underestimate the infidelity: it is {in_model:.2e} in the "
            f"model, but {verified:.2e} when verified on {converged.levels} levels; {remedy}"
        )
    return ""


def _cause_and_remedy(simulation: Simulation, converged: _Convergence) -> tuple[str, str]:
    """Truncation is the cause if the added levels alone raise the figure by √`_WARNING_RATIO`."""
    device, truncation = simulation.device, simulation.device.truncation
    if converged.figures.infidelity > _WARNING_RATIO**0.5 * converged.infidelity_at_model_levels:
        if device.traits.qubits:
            advised = converged.levels - truncation.verification_step
        else:
            advised = device.levels + truncation.search_step
        advised = min(max(advised, device.levels + 1), converged.levels, truncation.max_levels)
        remedy = f"optimize again with levels={advised}, starting from this result"
        return f"truncation at {device.levels} levels", remedy
    if device.time_steps is not None:
        return "time stepping", "optimize again without time_steps"
    return "the sampling of the spread", "optimize again with a wider spread"


def _rounding_error(simulation: Simulation) -> float:
    return _ROUNDING + _ROUNDING_PER_SLOT * simulation.played_slots

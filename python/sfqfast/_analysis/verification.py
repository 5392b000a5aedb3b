"""The infidelity again, with more levels until it settles."""

from dataclasses import dataclass

from .._simulation.scored import ScoredSequence
from .._simulation.simulation import Simulation

_SETTLED = 1e-3
# A verified infidelity this many times the model's gets a warning.
_UNDERESTIMATED = 1.5
_IMMATERIAL = 0.005
_SAMPLES_AGREE = 0.05
_ROUNDING = 1e-12
NO_SPARE_LEVELS = "not verified: the Qudit has no levels to spare"


@dataclass(frozen=True)
class Verification:
    infidelity: float
    average_infidelity: float
    final_leakage: float
    levels: int
    caveat: str
    """Why the figure is not certain; empty if it is."""
    warning: str
    """What to do, if the model's own figure was too good."""
    is_skipped: bool = False
    """Whether these are only the model's own figures."""


def has_spare_levels(simulation: Simulation) -> bool:
    return simulation.device.levels < simulation.device.truncation.spare_levels_below


def skipped(scored: ScoredSequence) -> Verification:
    figures, caveat = scored.figures, "not verified: interrupted; evaluate the result to verify it"
    stated = figures.infidelity, figures.average_infidelity, figures.final_leakage
    return Verification(*stated, scored.simulation.device.levels, caveat, "", is_skipped=True)


def verify(scored: ScoredSequence) -> Verification:
    simulation, stated = scored.simulation, scored.figures.infidelity
    device, truncation = simulation.device, simulation.device.truncation
    most, step = truncation.max_verified_levels, truncation.verification_step
    ensemble = simulation.ensemble(finer=True)
    rounding = _ROUNDING + 1e-15 * simulation.played_slots
    is_exact = simulation.spread is None and device.time_steps is None
    figures = scored.figures if is_exact else scored.rescore(device.levels, ensemble)
    levels, at_own_levels, is_settled = device.levels, figures.infidelity, False
    # Levels that change nothing may have bright ones above them, so those all come first.
    first = most if truncation.verifies_all_states else min(truncation.bright_levels, most - step)
    while levels < most and not is_settled:
        fewer, levels = levels, max(min(levels + step, most), first)
        previous, figures = figures.infidelity, scored.rescore(levels, ensemble)
        change = abs(figures.infidelity - previous)
        is_settled = fewer >= first and change <= _SETTLED * figures.infidelity + rounding
    caveat, warning, infidelity = "", "", figures.infidelity
    if not has_spare_levels(simulation):
        caveat = NO_SPARE_LEVELS
    elif truncation.bright_levels > levels:
        caveat = f"not verified: the pulses reach beyond {levels} levels, the most that are tried"
    elif not is_settled and not truncation.verifies_all_states:
        caveat = f"had not settled at {levels} levels, the most available"
    elif simulation.why_sampled and abs(at_own_levels - stated) > _SAMPLES_AGREE * min(
        scored.figures.objective, 1
    ):
        caveat = (
            f"the spread is too wide for an exact mean over {simulation.duration:g} ns, and two "
            f"sets of samples give infidelities of {stated:.2e} and {at_own_levels:.2e}"
        )
    # Beside noise, a coherent error matters only as a share of the total.
    immaterial = 0 if simulation.noise is None else _IMMATERIAL * scored.figures.objective
    if infidelity > _UNDERESTIMATED * stated + rounding + immaterial:
        if infidelity > _UNDERESTIMATED**0.5 * at_own_levels:
            enough = (
                levels - step if device.traits.qubits else device.levels + truncation.search_step
            )
            enough = min(max(enough, device.levels + 1), levels, truncation.max_levels)
            cause = f"truncation at {device.levels} levels"
            remedy = f"optimize again with levels={enough}, starting from this result"
        elif device.time_steps is not None:
            cause, remedy = "time stepping", "optimize again without time_steps"
        else:
            cause, remedy = "the sampling of the spread", "optimize again with a wider spread"
        warning = (
            f"{cause} makes the model underestimate the infidelity: it is {stated:.2e} in the "
            f"model, but {infidelity:.2e} when verified on {levels} levels; {remedy}"
        )
    return Verification(
        infidelity, figures.average_infidelity, figures.final_leakage, levels, caveat, warning
    )

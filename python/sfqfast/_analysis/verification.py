"""The infidelity again, with more levels until it settles."""

from dataclasses import dataclass

from .._simulation.figures import Scored
from .._simulation.simulation import Simulation

_SETTLED = 1e-3
_FLATTERED = 1.5
_IMMATERIAL = 0.005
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
    return simulation.device.levels < simulation.device.outline.spare_levels_below


def skipped(simulation: Simulation, scored: Scored) -> Verification:
    figures, caveat = scored.figures, "not verified: interrupted; evaluate the result to verify it"
    stated = figures.infidelity, figures.average_infidelity, figures.final_leakage
    return Verification(*stated, simulation.device.levels, caveat, "", is_skipped=True)


def verify(simulation: Simulation, scored: Scored) -> Verification:
    device, stated = simulation.device, scored.figures.infidelity
    most, bright = device.outline.most_verified_levels, device.outline.bright_levels
    step = bright if device.outline.is_generic else device.outline.level_step
    members = simulation.members(finer=True)
    rounding = _ROUNDING + 1e-15 * simulation.played_slots
    levels, is_settled = device.levels, False
    is_exact = simulation.spread is None and device.time_steps is None
    figures = scored.figures if is_exact else simulation.rescore(scored, levels, members)
    infidelity = at_own_levels = figures.infidelity
    # A Hamiltonian is the whole truth, so with all its states there is nothing left to settle.
    is_whole = device.outline.is_generic and most == device.outline.available_levels
    if is_whole:
        figures = simulation.rescore(scored, most, members) if levels < most else figures
        levels, infidelity, is_settled = most, figures.infidelity, True
    while levels < most and not is_settled:
        # Levels that change nothing may have bright ones above them, so those all come first.
        fewer, levels = levels, max(min(levels + step, most), min(bright, most - step))
        figures = simulation.rescore(scored, levels, members)
        previous, infidelity = infidelity, figures.infidelity
        is_settled = abs(infidelity - previous) <= _SETTLED * infidelity + rounding
        is_settled &= fewer >= min(bright, most - step)
    caveat = "" if is_settled else f"had not settled at {levels} levels, the most available"
    if bright > levels and not is_whole:
        caveat = f"not verified: the pulses reach beyond {levels} levels, the most that are tried"
    if not has_spare_levels(simulation):
        caveat = NO_SPARE_LEVELS
    warning = ""
    # Beside noise, a coherent error matters only as a share of the total.
    immaterial = 0 if simulation.noise is None else _IMMATERIAL * scored.figures.objective
    if infidelity > _FLATTERED * stated + rounding + immaterial:
        if infidelity > _FLATTERED**0.5 * at_own_levels:
            enough = min(max(levels - step, device.levels + 1), device.outline.most_levels)
            if device.outline.is_generic:
                more = device.levels + device.outline.level_step
                enough = min(more, levels, device.outline.most_levels)
            cause = f"truncation at {device.levels} levels"
            remedy = f"optimize again with levels={enough}, starting from this result"
        elif device.time_steps is not None:
            cause, remedy = "time stepping", "optimize again without time_steps"
        else:
            cause, remedy = "the sampling of the spread", "optimize again with a wider spread"
        warning = (
            f"{cause} has flattered the infidelity: it is {stated:.2e} in the "
            f"model, but {infidelity:.2e} when verified on {levels} levels; {remedy}"
        )
    return Verification(
        infidelity, figures.average_infidelity, figures.final_leakage, levels, caveat, warning
    )

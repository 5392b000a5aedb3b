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


def has_spare_levels(simulation: Simulation) -> bool:
    return simulation.device.levels < simulation.device.outline.spare_levels_below


def verify(simulation: Simulation, scored: Scored) -> Verification:
    device, stated = simulation.device, scored.figures.infidelity
    step = device.outline.level_step
    most = min(device.outline.available_levels, device.outline.most_levels + 2 * step)
    members = simulation.members(finer=True)
    rounding = _ROUNDING + 1e-15 * simulation.played_slots
    levels, is_settled = device.levels, False
    is_exact = simulation.spread is None and device.time_steps is None
    figures = scored.figures if is_exact else simulation.rescore(scored, levels, members)
    infidelity = at_own_levels = figures.infidelity
    while levels < most and not is_settled:
        levels = int(min(levels + step, most))
        figures = simulation.rescore(scored, levels, members)
        previous, infidelity = infidelity, figures.infidelity
        is_settled = abs(infidelity - previous) <= _SETTLED * infidelity + rounding
    caveat = "" if is_settled else f"had not settled at {levels} levels, the most available"
    if not has_spare_levels(simulation):
        caveat = NO_SPARE_LEVELS
    warning = ""
    # Beside noise, a coherent error matters only as a share of the total.
    immaterial = 0 if simulation.noise is None else _IMMATERIAL * scored.figures.objective
    if infidelity > _FLATTERED * stated + rounding + immaterial:
        if infidelity > _FLATTERED**0.5 * at_own_levels:
            enough = min(max(levels - step, device.levels + 1), device.outline.most_levels)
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

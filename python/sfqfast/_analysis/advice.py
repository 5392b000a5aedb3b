"""What to try when a search has failed."""

import math

from .._simulation.figures import Figures
from .._simulation.simulation import Simulation
from .reach import slots_needed


def out_of_reach(simulation: Simulation) -> str:
    """Why no sequence can make the target; empty if one might."""
    needed = slots_needed(simulation)
    if needed is None:
        return ""
    if needed == math.inf:
        return "the target is out of reach at any length: the coupling or the drive is too weak"
    time = needed * simulation.repeats / simulation.device.clock
    can_entangle = simulation.device.outline.entangling_time < math.inf
    return (
        f"the target is out of reach: {simulation.slots} slots are too few at this "
        f"{'tip angle and coupling' if can_entangle else 'tip angle'}, "
        f"and it needs about {needed} slots ({time:.4g} ns) or more"
    )


def remedies(simulation: Simulation, figures: Figures, method: str) -> str:
    ideas = ["more slots", "more starts"]
    if method == "trust-region":
        ideas.append("the default method")
    if simulation.repeats > 1:
        ideas.append("a register that lasts a whole number of qubit periods")
    if not simulation.goal.has_free_phases:
        ideas.append("frame='free_z'")
    if figures.objective > 2 * figures.infidelity:
        ideas.append("a smaller leakage_weight")
    return f"no good enough sequence was found; try {', '.join(ideas[:-1])} or {ideas[-1]}"

"""What to try when a search has failed."""

import math

import numpy as np

from .._model.drive import pulse_of
from .._simulation.scored import Figures
from .._simulation.simulation import Simulation
from .reach import Turn, slots_needed, turns

# The mean of exp(2 i phase) over the slots, above which the pulses have nearly one axis.
_ALIGNED = 0.5
_VISIBLE = 1e-2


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


def wrong_axis(simulation: Simulation, figures: Figures) -> str:
    """If the failure is that the pulses all turn about one axis, which is not the target's."""
    if simulation.goal.frame == "virtual_z":
        return ""
    too_short = out_of_reach(simulation.in_frame("virtual_z"))
    for turn in turns(simulation, np.array([simulation.slots])):
        least = _infidelity_about_one_axis(simulation, turn, bool(too_short))
        # Unless the gate is too short as well, the axis must explain much of the error.
        if least > (_VISIBLE if too_short else max(figures.infidelity / 3, 1e-7)):
            return (
                f"this clock fires at nearly one phase of the qubit, so its pulses cannot turn "
                f"about the target's axis in the {simulation.goal.frame} frame; "
                "use frame='virtual_z', or a clock that is no simple fraction of twice f01"
            ) + (f"; even then {too_short}" if too_short else "")
    return ""


def _infidelity_about_one_axis(simulation: Simulation, turn: Turn, is_too_short: bool) -> float:
    """The least of an ideal qubit whose pulses share an axis; 0 if they do not."""
    slots = np.arange(min(simulation.played_slots, 100_000))
    centre = pulse_of(turn.drive).centre * turn.drive.clock
    axes = np.exp(-1j * turn.rate * (slots + centre))
    if abs(alignment := np.mean(axes**2)) < _ALIGNED:
        return 0.0
    axis = np.exp(0.5j * np.angle(alignment))
    senses = (axes / axis).real
    forward, back = np.maximum(senses, 0).sum(), np.maximum(-senses, 0).sum()
    if turn.drive.bipolar:
        forward = back = forward + back
    limits = np.clip(turn.drive.tip_angle * np.array([-back, forward]), -2 * np.pi, 2 * np.pi)
    if is_too_short:
        # Judge the axis alone: more slots would allow half a turn in each sense that there is.
        limits = np.sign(limits.round(2)) * np.pi
    halves = np.linspace(limits[0], limits[1], 20_001)[:, None, None] / 2
    gates = np.cos(halves) * np.eye(2) + np.sin(halves) * np.array([[0, axis], [-axis.conj(), 0]])
    if simulation.goal.frame == "lab":
        gates[:, 1] *= np.exp(-1j * turn.rate * simulation.played_slots)
    by_row = (gates * turn.gate.conj()).sum(axis=2)
    overlaps = abs(by_row).sum(axis=1) if simulation.goal.free_sides else abs(by_row.sum(axis=1))
    return float(1 - overlaps.max() ** 2 / 4)


def remedies(simulation: Simulation, figures: Figures, method: str) -> str:
    ideas = ["more slots", "more starts"]
    if method == "trust-region":
        ideas.append("the default method")
    if simulation.repeats > 1:
        ideas.append("a register that lasts a whole number of qubit periods")
    has_qubits = simulation.essential > 1 and simulation.device.spectrum.has_qubits
    if has_qubits and not simulation.goal.free_sides:
        ideas.append("frame='free_z'")
    if simulation.leakage_weight * figures.leakage > figures.infidelity:
        ideas.append("a smaller leakage_weight")
    return f"no good enough sequence was found; try {', '.join(ideas[:-1])} or {ideas[-1]}"

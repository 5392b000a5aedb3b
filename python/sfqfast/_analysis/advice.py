"""What to try when a search has failed."""

import math

import numpy as np

from .._model.drive import pulse_of
from .._model.rules import Rule, given_rules, spacing_name
from .._model.switch import Line
from .._simulation.scored import Figures
from .._simulation.simulation import Simulation
from .reach import Turn, is_entangling, slots_needed, turns

# The mean of exp(2 i phase) over the slots, above which the pulses have nearly one axis.
_ALIGNED = 0.5
_VISIBLE = 1e-2


def out_of_reach(simulation: Simulation) -> str:
    """Why no sequence can make the target; empty if one might."""
    if stuck := _stuck_lines(simulation):
        return stuck
    needed = slots_needed(simulation)
    if needed is None:
        return ""
    if needed == math.inf:
        return "the target is out of reach at any length: the coupling or the drive is too weak"
    time = needed * simulation.repeats / simulation.device.clock
    can_entangle = simulation.device.traits.entangling_time < math.inf
    has_gaps = any(rule.spacing > 1 for rule in simulation.rules) and not is_entangling(simulation)
    limit = "min_gap" if has_gaps else "coupling" if can_entangle else ""
    return (
        f"the target is out of reach: {simulation.slots} slots are too few at this tip angle"
        f"{limit and ' and '}{limit}, and it needs about {needed} slots ({time:.4g} ns) or more"
        f"{', or else a smaller min_gap' * has_gaps}"
    )


def _stuck_lines(simulation: Simulation) -> str:
    """Of those whose rules leave them nothing to play."""
    device, parts = simulation.device, []
    for name, line, rule in zip(
        device.traits.line_names, device.drives, simulation.rules, strict=True
    ):
        if cause := _why_stuck(simulation, line, rule):
            parts.append(f"{name if device.lines > 1 else 'the line'} can only stay off: {cause}")
    return "; ".join(parts)


def _why_stuck(simulation: Simulation, line: Line, rule: Rule) -> str:
    slots, repeats, name = simulation.slots, simulation.repeats, spacing_name(line)
    if not rule.is_switch:
        if repeats > 1 and slots < rule.spacing:
            return f"a pulse would repeat too soon; use {rule.spacing} slots, or a smaller {name}"
        return ""
    # Without ramps, a switch may stay on from one repeat to the next.
    runs = repeats if rule.end_margin else 1
    if rule.max_events is not None and rule.max_events < 2 * runs:
        return (
            f"on and off again takes {2 * runs} toggles; raise max_toggles from {rule.max_events}"
        )
    needed = rule.spacing + (rule.spacing if runs > 1 else rule.end_margin)
    if simulation.played_slots < needed * runs:
        names = " or ".join(key for key in given_rules(line) if key != "max_toggles")
        return f"on and off again takes {needed} slots; use more, or a smaller {names}"
    return ""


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
    for line, rule in zip(simulation.device.drives, simulation.rules, strict=True):
        ideas += [f"a smaller {spacing_name(line)}"] * (rule.spacing > 1)
        ideas += ["a larger max_toggles"] * (rule.max_events is not None)
    ideas = list(dict.fromkeys(ideas))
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

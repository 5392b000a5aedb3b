"""What to try when a search has failed."""

import math

import numpy as np

from .._model.drive import pulse_of
from .._model.neighbour_collisions import nearest_to_system
from .._model.rules import Rule, rule_arguments, spacing_name
from .._model.switch import Line
from .._simulation.scored import Figures, ScoredSequence
from .._simulation.simulation import Simulation
from .entangling import entangling_length
from .reach import RequiredRotation, is_entangling, required_rotations, slots_needed

# The pulses have nearly one axis if the mean of exp(2i azimuth) over the slots is at least this.
_MIN_ALIGNMENT = 0.5
# That mean is taken over no more slots than this.
_MAX_AVERAGED_SLOTS = 100_000
# The number of rotation angles about that axis that are compared with the target.
_ANGLE_COUNT = 20_001
# In a gate that is too short as well, the axis is blamed if it alone costs this infidelity.
_BLAMED_IF_TOO_SHORT = 1e-2
# In other gates it is blamed for a third of the infidelity, but never for less than this.
_MIN_BLAMED = 1e-7


def out_of_reach(simulation: Simulation) -> str:
    """The reason why no sequence can make the target; empty if one might."""
    if stuck := _stuck_lines(simulation):
        return stuck
    needed = slots_needed(simulation)
    if needed is None:
        return ""
    if needed == math.inf:
        cause = (
            "the qubits have no coupling" if is_entangling(simulation) else "the drive is too weak"
        )
        return f"the target is out of reach at any length: {cause}"
    duration = needed * simulation.repeats / simulation.device.clock
    limits = "tip angle"
    alternative = ""
    if any(rule.spacing > 1 for rule in simulation.rules) and not is_entangling(simulation):
        limits += " and min_gap"
        alternative = ", or else a smaller min_gap"
    elif simulation.device.traits.entangling_time < math.inf:
        limits += " and coupling"
    return (
        f"the target is out of reach: {simulation.slots} slots are too few at this {limits}, "
        f"and it needs about {needed} slots ({duration:.4g} ns) or more{alternative}"
    )


def too_short_to_entangle(simulation: Simulation) -> str:
    """The length that a pair's gate needs, if envelopes show that it is too short; else empty."""
    length = entangling_length(simulation)
    if length is None or simulation.slots >= length.slots:
        return ""
    size = f"{length.slots} slots ({length.slots / simulation.device.clock:.4g} ns)"
    first, second = simulation.device.spectrum.qubit_frequencies / (2 * np.pi)
    # Above the coupling's own limit, a luckier search might find a way through higher levels.
    verb = "seems" if slots_needed(simulation) is None else "is"
    remedy = f"about {size} would do"
    if not length.will_do:
        remedy = f"no cross-resonance of up to {size} makes it either"
    return (
        f"the target {verb} out of reach: {simulation.slots} slots are too few at this tip angle "
        f"and coupling, with the qubits {1e3 * abs(first - second):.0f} MHz apart; {remedy}"
    )


def disturbed_neighbour(scored: ScoredSequence) -> str:
    """The neighbour that adds the most, if the neighbours cause most of the error; else empty."""
    simulation = scored.simulation
    parts = simulation.neighbour_infidelities(scored.sequence)
    if sum(parts) <= scored.figures.infidelity / 2:
        return ""
    index = int(np.argmax(parts))
    _, nearest = nearest_to_system(simulation.device.system, simulation.device.neighbours[index])
    return (
        f"neighbours[{index}] adds {parts[index]:.2e} to the infidelity, where {nearest}; try more "
        "slots, or else detune them or lower their coupling"
    )


def _stuck_lines(simulation: Simulation) -> str:
    """A message about the lines whose rules leave them nothing to play; empty if there are none."""
    device = simulation.device
    messages = []
    for name, line, rule in zip(
        device.traits.line_names, device.drives, simulation.rules, strict=True
    ):
        if cause := _why_stuck(simulation, line, rule):
            subject = name if device.lines > 1 else "the line"
            messages.append(f"{subject} can only stay off: {cause}")
    return "; ".join(messages)


def _why_stuck(simulation: Simulation, line: Line, rule: Rule) -> str:
    if not rule.is_switch:
        if simulation.repeats > 1 and simulation.slots < rule.spacing:
            name = spacing_name(line)
            return f"a pulse would repeat too soon; use {rule.spacing} slots, or a smaller {name}"
        return ""
    # Without ramps, a switch may stay on from one repeat to the next.
    times_on = simulation.repeats if rule.end_margin else 1
    toggles = 2 * times_on
    if rule.max_events is not None and rule.max_events < toggles:
        return f"on and off again takes {toggles} toggles; raise max_toggles from {rule.max_events}"
    slots_off = rule.spacing if times_on > 1 else rule.end_margin
    needed = rule.spacing + slots_off
    if simulation.played_slots < needed * times_on:
        names = " or ".join(key for key in rule_arguments(line) if key != "max_toggles")
        return f"on and off again takes {needed} slots; use more, or a smaller {names}"
    return ""


def wrong_axis(simulation: Simulation, figures: Figures) -> str:
    """Advice if the pulses all rotate about one axis, which is not the target's; else empty."""
    if simulation.goal.frame == "virtual_z" or is_entangling(simulation):
        return ""
    too_short = out_of_reach(simulation.in_frame("virtual_z"))
    threshold = _BLAMED_IF_TOO_SHORT if too_short else max(figures.infidelity / 3, _MIN_BLAMED)
    for rotation in required_rotations(simulation, np.array([simulation.slots])):
        if _min_infidelity_about_one_axis(simulation, rotation, bool(too_short)) > threshold:
            message = (
                f"this clock fires at nearly one phase of the qubit, so its pulses cannot turn "
                f"about the target's axis in the {simulation.goal.frame} frame; "
                "use frame='virtual_z', or a clock that is no simple fraction of twice f01"
            )
            return f"{message}; even then {too_short}" if too_short else message
    return ""


def _min_infidelity_about_one_axis(
    simulation: Simulation, rotation: RequiredRotation, is_too_short: bool
) -> float:
    """The lowest infidelity of an ideal qubit whose pulses share an axis; 0 if they do not."""
    drive = rotation.drive

    # Each slot's axis in the rotating frame is exp(i azimuth). Squaring makes opposite axes equal.
    slots = np.arange(min(simulation.played_slots, _MAX_AVERAGED_SLOTS))
    pulse_centre = pulse_of(drive).centre * drive.clock
    axes = np.exp(-1j * rotation.phase_per_slot * (slots + pulse_centre))
    alignment = np.mean(axes**2)
    if abs(alignment) < _MIN_ALIGNMENT:
        return 0.0
    axis = np.exp(0.5j * np.angle(alignment))

    # Find how far the pulses can rotate about that axis, in each direction.
    projections = (axes / axis).real
    forward = np.maximum(projections, 0).sum()
    backward = np.maximum(-projections, 0).sum()
    if drive.bipolar:
        forward = backward = forward + backward
    angle_range = np.clip(drive.tip_angle * np.array([-backward, forward]), -2 * np.pi, 2 * np.pi)
    if is_too_short:
        # Judge the axis alone: more slots would reach π in each direction that has any pulses.
        angle_range = np.sign(angle_range.round(2)) * np.pi

    # Compare each rotation U in that range with the target V, by 1 - |Tr UV†|² / 4.
    half_angles = np.linspace(angle_range[0], angle_range[1], _ANGLE_COUNT)[:, None, None] / 2
    generator = np.array([[0, axis], [-axis.conj(), 0]])
    unitaries = np.cos(half_angles) * np.eye(2) + np.sin(half_angles) * generator
    if simulation.goal.frame == "lab":
        unitaries[:, 1] *= np.exp(-1j * rotation.phase_per_slot * simulation.played_slots)
    diagonals = (unitaries * rotation.target.conj()).sum(axis=2)
    # A free Z rotation brings the two diagonal elements of UV† into phase.
    traces = abs(diagonals).sum(axis=1) if simulation.goal.free_sides else diagonals.sum(axis=1)
    return float(1 - abs(traces).max() ** 2 / 4)


def remedies(simulation: Simulation, figures: Figures, method: str) -> str:
    """General advice, for a failure with no known cause."""
    ideas = ["more slots", "more starts"]
    for line, rule in zip(simulation.device.drives, simulation.rules, strict=True):
        if rule.spacing > 1:
            ideas.append(f"a smaller {spacing_name(line)}")
        if rule.max_events is not None:
            ideas.append("a larger max_toggles")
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

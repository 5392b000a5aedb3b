"""A sequence's figures as the rows that a result prints."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import cast

import numpy as np

from .._errors import InputError, already_warned
from .._formats.program import Program
from .._model.device import Device
from .._model.neighbours import couplings_of
from .._model.noise import Noise
from .._model.qubits import Qubit
from .._model.rules import rule_arguments
from .._model.switch import Line, Switch
from .._model.systems import with_cosines
from .._simulation.goal import ZAngles
from .._simulation.scored import Figures
from .._simulation.simulation import Simulation
from .analysed import AnalysedSequence
from .budget import ErrorBudget
from .floor import floors, lowest_floor

Row = tuple[str, str]
"""A label and its text."""


def rows(analysed: AnalysedSequence) -> list[Row]:
    simulation, verification = analysed.simulation, analysed.verification
    device, goal = simulation.device, simulation.goal
    length = f"{simulation.slots} slots"
    if simulation.repeats > 1:
        length += f" x {simulation.repeats}"
    if not device.is_switched.all():
        length += f", {simulation.pulses(analysed.sequence)} pulses"
    if device.is_switched.any():
        length += f", {simulation.toggles(analysed.sequence).sum():.0f} toggles"
    figures = analysed.figures._asdict()
    infidelity = f"{figures.pop('infidelity'):.3e} on {device.levels} levels"
    if simulation.spread is not None:
        infidelity += ", averaged over the spread"
    if device.neighbours:
        infidelity += ", with the neighbours"
    verified = f"{verification.infidelity:.3e} on {verification.levels} levels"
    return [
        ("gate", f"{goal.label} in {simulation.duration:g} ns ({length}), {goal.frame} frame"),
        ("system", repr(device.system)),
        *(("drive", _line_text(line) + _rules_text(line)) for line in dict.fromkeys(device.drives)),
        *_neighbour_rows(analysed),
        *_noise_rows(simulation, analysed.budget),
        ("infidelity", infidelity),
        ("verified infidelity", "" if verification.is_skipped else verified),
        ("on a cosine transmon", "" if analysed.skips_analyses else _cosine_text(analysed)),
        *((name.replace("_", " "), f"{value:.3e}") for name, value in figures.items()),
        ("z angles before", ", ".join(f"{angle:.6f}" for angle in analysed.z_angles.before)),
        ("z angles", ", ".join(f"{angle:.6f}" for angle in analysed.z_angles.after)),
        ("note", verification.caveat),
        ("warning", analysed.broken_rules),
        ("warning", verification.warning),
        ("warning", analysed.assessment.warning),
        ("program", _program_text(analysed.program) if analysed.program else ""),
    ]


def _program_text(program: Program) -> str:
    tail = "the head reversed" if program.is_mirrored else f"a tail of {len(program.tail)}"
    body = f"a body of {len(program.body)} played {program.count} times"
    return f"a head of {len(program.head)} slots, {body}, and {tail}"


def as_text(table: Iterable[Row]) -> str:
    """The rows as aligned lines, leaving out those without text."""
    return "\n".join(f"{name:<21}{text}" for name, text in table if text)


def _neighbour_rows(analysed: AnalysedSequence) -> list[Row]:
    """Each neighbour, with its part of the infidelity on the nominal device."""
    device = analysed.simulation.device
    if not device.neighbours:
        return []
    labels = [f"neighbour {index}" for index in range(len(device.neighbours))]
    names = [*(("the qubit",) if device.lines == 1 else device.traits.line_names), *labels]
    parts = analysed.simulation.neighbour_infidelities(analysed.sequence)
    table = []
    for label, neighbour, part in zip(labels, device.neighbours, parts, strict=True):
        couplings = " and ".join(
            f"{g:.6g} GHz to {names[other]}" for other, g in couplings_of(neighbour).items()
        )
        table.append((label, f"adds {part:.3e}: {neighbour.qubit!r}, coupled by {couplings}"))
    return table


def _noise_rows(simulation: Simulation, budget: ErrorBudget) -> list[Row]:
    if simulation.noise is None and not any(simulation.device.toggle_errors):
        return []
    noise = {name: value for name, value in asdict(simulation.noise or Noise()).items() if value}
    if "jumps" in noise:
        noise["jumps"] = f"{len(noise['jumps'])} operators"
    return [
        ("noise", ", ".join(f"{name}={value}" for name, value in noise.items())),
        ("total error", f"{budget.total:.3e}"),
        *((f"  {cause}", f"{part:.3e}") for cause, part in asdict(budget).items() if part),
        ("floor", _floor_text(simulation)),
    ]


def _floor_text(simulation: Simulation) -> str:
    if (lowest := lowest_floor(simulation)) is None:
        return ""
    min_floor, its_slots = lowest
    text = f"about {floors(simulation, np.array([simulation.slots]))[0]:.2e} at this length"
    if its_slots < simulation.slots:
        duration = simulation.duration * its_slots / simulation.slots
        text += f", and {min_floor:.2e} at {duration:.3g} ns"
    return text


def _cosine_text(analysed: AnalysedSequence) -> str:
    """The infidelity on cosine transmons of the same f01 and f12, if the model has Duffing ones."""
    simulation = analysed.simulation
    try:
        if (device := _on_cosines(simulation.device)) == simulation.device:
            return ""
        cosine = replace(simulation, device=device, noise=None)
        ensemble = cosine.averaging_for(analysed.sequence).ensemble()
        engine = cosine.scoring_engine(analysed.verification.levels, ensemble, ZAngles())
    except InputError as error:
        return f"none: {error}"
    infidelity = Figures(*engine.figures(analysed.sequence, analysed.segments)[0]).infidelity
    return f"{infidelity:.3e} is the infidelity; the other figures are the Duffing model's"


def _on_cosines(device: Device) -> Device:
    with already_warned():
        neighbours = tuple(
            replace(one, qubit=cast(Qubit, with_cosines(one.qubit))) for one in device.neighbours
        )
    return replace(device, system=with_cosines(device.system), neighbours=neighbours)


def _line_text(line: Line) -> str:
    if isinstance(line, Switch):
        return f"a switch of {line.strength:.6g} GHz, clocked at {line.clock:g} GHz"
    shape = line.shape if isinstance(line.shape, str) else "sampled"
    kind = "pulses" if shape == "spline" else f"{shape} pulses"
    pulses = f"{line.pulse_width:g} ns {kind}" if line.pulse_width else "ideal kicks"
    if line.bipolar:
        pulses = f"bipolar {pulses}"
    return f"{pulses} of {line.tip_angle:.6g} rad at {line.clock:g} GHz"


def _rules_text(line: Line) -> str:
    return "".join(f", {name}={value:g}" for name, value in rule_arguments(line).items())

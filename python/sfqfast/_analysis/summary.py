"""A sequence's figures as the rows that a result prints."""

from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np

from .._errors import InputError
from .._formats.program import Program
from .._model.noise import Noise
from .._model.rules import given_rules
from .._model.switch import Line, Switch
from .._model.systems import with_cosines
from .._simulation.goal import ZAngles
from .._simulation.scored import Figures
from .._simulation.simulation import Simulation
from .analysed import AnalysedSequence
from .budget import ErrorBudget
from .floor import floors, lowest_floor

Row = tuple[str, str]


def rows(gate: AnalysedSequence) -> list[Row]:
    simulation, verification = gate.simulation, gate.verification
    device, goal = simulation.device, simulation.goal
    length = f"{simulation.slots} slots"
    if simulation.repeats > 1:
        length += f" x {simulation.repeats}"
    if not device.is_switched.all():
        length += f", {simulation.pulses(gate.sequence)} pulses"
    if device.is_switched.any():
        length += f", {simulation.toggles(gate.sequence).sum():.0f} toggles"
    figures = gate.figures._asdict()
    infidelity = f"{figures.pop('infidelity'):.3e} on {device.levels} levels"
    if simulation.spread is not None:
        infidelity += ", averaged over the spread"
    verified = f"{verification.infidelity:.3e} on {verification.levels} levels"
    return [
        ("gate", f"{goal.label} in {simulation.duration:g} ns ({length}), {goal.frame} frame"),
        ("system", repr(device.system)),
        *(("drive", _described(drive) + _rules(drive)) for drive in dict.fromkeys(device.drives)),
        *_noise_rows(simulation, gate.budget),
        ("infidelity", infidelity),
        ("verified infidelity", "" if verification.is_skipped else verified),
        ("on a cosine transmon", "" if gate.is_hurried else _on_cosines(gate)),
        *((name.replace("_", " "), f"{value:.3e}") for name, value in figures.items()),
        ("z angles before", ", ".join(f"{angle:.6f}" for angle in gate.z_angles.before)),
        ("z angles", ", ".join(f"{angle:.6f}" for angle in gate.z_angles.after)),
        ("note", verification.caveat),
        ("warning", gate.broken_rules),
        ("warning", verification.warning),
        ("warning", gate.assessment.warning),
        ("program", _program(gate.program) if gate.program else ""),
    ]


def _program(program: Program) -> str:
    tail = "the head reversed" if program.is_mirrored else f"a tail of {len(program.tail)}"
    body = f"a body of {len(program.body)} played {program.count} times"
    return f"a head of {len(program.head)} slots, {body}, and {tail}"


def as_text(table: Iterable[Row]) -> str:
    """Rows without text are left out."""
    return "\n".join(f"{name:<21}{text}" for name, text in table if text)


def _noise_rows(simulation: Simulation, budget: ErrorBudget) -> list[Row]:
    if simulation.noise is None and not any(simulation.device.toggle_errors):
        return []
    floor = f"about {floors(simulation, np.array([simulation.slots]))[0]:.2e} at this length"
    lowest = lowest_floor(simulation)
    if lowest is None:
        floor = ""
    elif lowest[1] < simulation.slots:
        time = simulation.duration * lowest[1] / simulation.slots
        floor += f", and {lowest[0]:.2e} at {time:.3g} ns"
    given = {name: value for name, value in asdict(simulation.noise or Noise()).items() if value}
    if "jumps" in given:
        given["jumps"] = f"{len(given['jumps'])} operators"
    return [
        ("noise", ", ".join(f"{name}={value}" for name, value in given.items())),
        ("total error", f"{budget.total:.3e}"),
        *((f"  {cause}", f"{part:.3e}") for cause, part in asdict(budget).items() if part),
        ("floor", floor),
    ]


def _on_cosines(gate: AnalysedSequence) -> str:
    """The infidelity on real transmons of the same f01 and f12, if the model has Duffing ones."""
    simulation = gate.simulation
    try:
        system = with_cosines(simulation.device.system)
        if system == simulation.device.system:
            return ""
        real = replace(simulation, device=replace(simulation.device, system=system), noise=None)
        engine = real.scoring_engine(gate.verification.levels, real.ensemble(), ZAngles())
    except InputError as error:
        return f"none: {error}"
    infidelity = Figures(*engine.figures(gate.sequence, gate.segments)[0]).infidelity
    return f"{infidelity:.3e} is the infidelity; the other figures are the Duffing model's"


def _described(drive: Line) -> str:
    if isinstance(drive, Switch):
        return f"a switch of {drive.strength:.6g} GHz, clocked at {drive.clock:g} GHz"
    shape = drive.shape if isinstance(drive.shape, str) else "sampled"
    kind = "pulses" if shape == "spline" else f"{shape} pulses"
    pulses = f"{drive.pulse_width:g} ns {kind}" if drive.pulse_width else "ideal kicks"
    if drive.bipolar:
        pulses = f"bipolar {pulses}"
    return f"{pulses} of {drive.tip_angle:.6g} rad at {drive.clock:g} GHz"


def _rules(drive: Line) -> str:
    return "".join(f", {name}={value:g}" for name, value in given_rules(drive).items())

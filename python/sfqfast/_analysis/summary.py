"""A sequence's figures as the rows that a result prints."""

from collections.abc import Iterable

import numpy as np

from .._model.drive import Drive
from .._simulation.figures import Scored
from .._simulation.simulation import Simulation
from .verification import Verification

Row = tuple[str, str]


def rows(simulation: Simulation, scored: Scored, verification: Verification) -> list[Row]:
    device, goal = simulation.device, simulation.goal
    length = f"{simulation.slots} slots"
    if simulation.repeats > 1:
        length += f" x {simulation.repeats}"
    pulses = np.count_nonzero(scored.sequence) * simulation.repeats
    gate = f"{goal.name or 'matrix'} in {simulation.duration:g} ns"
    figures = scored.figures._asdict()
    infidelity = f"{figures.pop('infidelity'):.3e} on {device.levels} levels"
    if simulation.spread is not None:
        infidelity += ", averaged over the spread"
    return [
        ("gate", f"{gate} ({length}, {pulses} pulses), {goal.frame} frame"),
        ("system", repr(device.system)),
        *(("drive", _described(drive)) for drive in dict.fromkeys(device.drives)),
        ("infidelity", infidelity),
        ("verified infidelity", f"{verification.infidelity:.3e} on {verification.levels} levels"),
        *((name.replace("_", " "), f"{value:.3e}") for name, value in figures.items()),
        ("z angles", ", ".join(f"{angle:.6f}" for angle in scored.z_angles)),
        ("note", verification.caveat),
        ("warning", verification.warning),
    ]


def as_text(table: Iterable[Row]) -> str:
    """Rows without text are left out."""
    return "\n".join(f"{name:<21}{text}" for name, text in table if text)


def _described(drive: Drive) -> str:
    pulses = f"{drive.pulse_width:g} ns pulses" if drive.pulse_width else "ideal kicks"
    if drive.bipolar:
        pulses = f"bipolar {pulses}"
    return f"{pulses} of {drive.tip_angle:.6g} rad at {drive.clock:g} GHz"

"""Each row of a chip's table, posed as a qubit that is alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._errors import InputError, SfqWarning, already_warned, warn
from .._formats.chip_rows import abridged_list
from .._formats.chip_table import QubitRow
from .._formats.disk import blamed_on
from .._model.angles import parse_angle
from .._model.drive import Drive
from .._model.noise import Noise, times_by_qubit
from .._model.qubits import Transmon
from .._objects.problem import Problem
from .._runner.progress import progress_bar
from .._simulation.simulation import Simulation


def lone_qubits(
    table: Path,
    rows: Sequence[QubitRow],
    template: Problem,
    coupling_capacitance: float | None,
    progress: bool | None,
) -> dict[str, Simulation]:
    """The template with each row's values, by the qubit's name.

    A `coupling_capacitance` sets the tip angle of each qubit whose row gives none.
    """
    posed = {}
    with progress_bar(progress, len(rows), "row") as show, blamed_on(table):
        for row in rows:
            posed[row.name] = _pose(row, template, coupling_capacitance)
            show(len(posed))
    _warn_of_times(table, rows, template)
    _warn_of_pulse_errors(table, rows, template)
    return posed


def _pose(row: QubitRow, template: Problem, coupling_capacitance: float | None) -> Simulation:
    assert isinstance(template.system, Transmon)
    assert isinstance(template.drive, Drive)
    offset_charge, drive = template.system.offset_charge, template.drive
    t1, t2 = _times(row, template)
    try:
        # The table's reader has warned of the row's values, and the template of the others.
        with already_warned():
            qubit = Transmon(row.frequency, row.anharmonicity, "cosine", offset_charge)
            if row.tip_angle is not None:
                drive = replace(drive, tip_angle=parse_angle("tip_angle", row.tip_angle))
            elif coupling_capacitance is not None:
                drive = replace(drive, tip_angle=qubit.tip_angle(coupling_capacitance))
            noise = replace(template.noise or Noise(), t1=t1, t2=t2)
            if row.pulse_error is not None:
                noise = replace(noise, pulse_error=row.pulse_error)
            return template.replace(system=qubit, drive=drive, noise=noise)._simulation
    except InputError as error:
        raise InputError(_in_table_terms(error, row, template)) from error


def _in_table_terms(error: InputError, row: QubitRow, template: Problem) -> str:
    """The error's text with the table's cell in it, since a column may not be in GHz or ns."""
    quantity, _, cause = str(error).partition(": ")
    if quantity not in row.cells or getattr(row, quantity) is None:
        return f"line {row.line} ({row.name[:40]}): {error}"
    cell = row.cells[quantity]
    if quantity == "anharmonicity":
        cause = f"no transmon at {row.cells['frequency'].shown} has {cell.shown}"
    elif quantity in ("t1", "t2"):
        cause = f"{cell.shown} is too short for a gate of {template.duration:g} ns"
    return f"{cell.where}: {cause}"


def _times(row: QubitRow, template: Problem) -> tuple[float, float]:
    """T1 and T2: the row's, or else the problem's, or else infinite."""
    noise = template.noise or Noise()
    t1 = times_by_qubit("t1", noise.t1, 1)[0] if row.t1 is None else row.t1
    t2 = times_by_qubit("t2", noise.t2, 1)[0] if row.t2 is None else row.t2
    return float(t1), float(t2)


def _warn_of_times(table: Path, rows: Sequence[QubitRow], template: Problem) -> None:
    """Warns of coherence times that are missing or too long, once for the whole table."""
    times = {row.name: _times(row, template) for row in rows}
    if too_long := [name for name, (t1, t2) in times.items() if 2 * t1 < t2 < math.inf]:
        warn(f"{table}: T2 is above 2 T1, and is taken as 2 T1, for {abridged_list(too_long)}")
    for place, label in enumerate(("T1", "T2")):
        lacking = [name for name, both in times.items() if both[place] == math.inf]
        _warn_of_lacking(table, label, lacking, rows)


def _warn_of_pulse_errors(table: Path, rows: Sequence[QubitRow], template: Problem) -> None:
    if not (template.noise or Noise()).pulse_error:
        lacking = [row.name for row in rows if row.pulse_error is None]
        _warn_of_lacking(table, "pulse error", lacking, rows)


def _warn_of_lacking(table: Path, label: str, lacking: list[str], rows: Sequence[QubitRow]) -> None:
    """Warns of a noise that some qubits have and others lack."""
    if 0 < len(lacking) < len(rows):
        cause = f"has no {label} for {abridged_list(lacking)}, whose errors leave it out"
        warn(f"{table}: {cause}", SfqWarning)

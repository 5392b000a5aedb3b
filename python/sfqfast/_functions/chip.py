"""A gate set for each qubit in a chip's table."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from .. import _checks as check
from .._errors import InputError, SfqWarning, already_warned, warn
from .._formats.chip_table import QubitRow, abridged_list, read_chip_table
from .._formats.disk import PathLike, as_path, blamed_on
from .._model.angles import parse_angle
from .._model.drive import Drive
from .._model.noise import Noise, times_by_qubit
from .._model.qubits import Transmon
from .._objects.chip import Chip, Key
from .._objects.problem import Problem
from .._runner.progress import progress_bar
from .._runner.remote import Executor
from .._simulation.simulation import Simulation
from .gate_sets import Gates, each_gate, gate_checkpoint, gate_jobs, targets_of
from .options import Options, runner_for


def chip(
    table: PathLike,
    problem: Problem,
    gates: Gates,
    *,
    bits: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[Options],
) -> Chip:
    """`gate_set` for each row of a CSV table, whose cosine transmon takes the system's place.

    The columns are `name`, `frequency` and `anharmonicity`, and optionally T1, T2, the tip angle
    and `pulse_error`, which replace the problem's. Units stand in the header, as in `t1_us` or
    `T1 (µs)`. Each qubit is simulated alone, so its figures leave out its neighbours.

    Gates are found side by side on `workers` threads; the other arguments are those of `gate_set`.
    A search that fails does not end the others: see `Chip.failures`. After Ctrl-C, what is done is
    the `chip` attribute of the `KeyboardInterrupt`.
    """
    template = check.instance("problem", problem, Problem)
    search = ChipSearch(as_path("table", table), template, gates, bits, options)
    try:
        search.run(executor, checkpoint)
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["chip"] = search.so_far()
        raise
    return search.so_far()


class ChipSearch:
    """The search of a chip. It poses every problem first, so that a bad row is named at once.

    A `coupling_capacitance` sets the tip angle of each qubit whose row gives none.
    """

    def __init__(
        self,
        table: Path,
        template: Problem,
        gates: Gates,
        bits: int | None,
        options: Options,
        coupling_capacitance: float | None = None,
    ) -> None:
        check.instance("the problem's system", template.system, Transmon)
        targets, rows = targets_of(gates), read_chip_table(table)
        # A bad gate is no row's fault.
        each_gate(template._simulation, targets)
        posed: dict[Key, Simulation] = {}
        with progress_bar(options.get("progress"), len(rows), "row") as show:
            for done, row in enumerate(rows, 1):
                with blamed_on(table):
                    qubit = _pose(row, template, coupling_capacitance)
                posed |= {(row.name, gate): one for gate, one in each_gate(qubit, targets).items()}
                show(done)
        _warn_of_times(table, rows, template)
        _warn_of_pulse_errors(table, rows, template)
        self.keys = list(posed)
        self._bits = bits
        self._options = options
        self.chooses_lengths = bits is not None or all(one.noise for one in posed.values())
        # With repeats, a free Z gate is still one plain slot.
        plain = [".mem", ".prog"] if template.repeats > 1 else [".mem"]
        self.image_suffixes = plain if bits is None else [".prog"]
        jobs, self._settings = gate_jobs(list(posed.values()), bits, options)
        self._jobs = [job._replace(computes_budget=True) for job in jobs]
        self._runner = runner_for(options)

    def run(self, executor: Executor | None, checkpoint: PathLike | None) -> None:
        store = gate_checkpoint(checkpoint, self._bits, self._options)
        self._runner.run(self._jobs, self._settings, "gate", executor, store, isolated=True)

    def so_far(self) -> Chip:
        outcomes = self._runner.results | self._runner.failures
        return Chip({key: outcomes.get(number) for number, key in enumerate(self.keys)})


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


def _warn_of_times(table: Path, rows: list[QubitRow], template: Problem) -> None:
    """Warns of coherence times that are missing or too long, once for the whole table."""
    times = {row.name: _times(row, template) for row in rows}
    if too_long := [name for name, (t1, t2) in times.items() if 2 * t1 < t2 < math.inf]:
        warn(f"{table}: T2 is above 2 T1, and is taken as 2 T1, for {abridged_list(too_long)}")
    for place, label in enumerate(("T1", "T2")):
        lacking = [name for name, both in times.items() if both[place] == math.inf]
        _warn_of_lacking(table, label, lacking, rows)


def _warn_of_pulse_errors(table: Path, rows: list[QubitRow], template: Problem) -> None:
    if not (template.noise or Noise()).pulse_error:
        lacking = [row.name for row in rows if row.pulse_error is None]
        _warn_of_lacking(table, "pulse error", lacking, rows)


def _warn_of_lacking(table: Path, label: str, lacking: list[str], rows: list[QubitRow]) -> None:
    """Warns of a noise that some qubits have and others lack."""
    if 0 < len(lacking) < len(rows):
        cause = f"has no {label} for {abridged_list(lacking)}, whose errors leave it out"
        warn(f"{table}: {cause}", SfqWarning)

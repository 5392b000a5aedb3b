"""A gate set for each qubit in a chip's table, and for each pair in that of its couplings."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Unpack

from .. import _checks as check
from .._errors import InputError
from .._formats.chip_table import read_chip_table
from .._formats.disk import PathLike, as_path
from .._model.qubits import Transmon
from .._objects.chip import Chip
from .._objects.chip_gate_rows import Key, Outcome, Owner
from .._objects.problem import Problem
from .._runner.progress import progress_bar
from .._runner.remote import Executor
from .._search.job import Job
from .._simulation.simulation import Simulation
from .._simulation.swapping import swapped
from .chip_clusters import CoupledChip
from .chip_gates import ChipGates, Targets, shortened, sorted_gates
from .chip_qubits import lone_qubits
from .gate_sets import Gates, checked_gate_job, each_gate, gate_checkpoint, gate_settings
from .options import Options, as_bits, runner_for

_Posed = Iterator[tuple[Key, Simulation | str]]
"""Each gate with its simulation, or the reason why it has none."""


def chip(
    table: PathLike,
    problem: Problem,
    gates: Gates,
    *,
    couplings: PathLike | None = None,
    bits: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[Options],
) -> Chip:
    """`gate_set` for each row of a CSV table, whose cosine transmon takes the system's place.

    The columns are `name`, `frequency` and `anharmonicity`, and optionally T1, T2, the tip angle
    and `pulse_error`, which replace the problem's. Units stand in the header, as in `t1_us` or
    `T1 (µs)`.

    `couplings` is a second table, with the columns `a`, `b`, and `coupling` or `zz`. With it, the
    frequencies are the measured ones, each gate is found among its neighbours, and two-qubit gates
    are found for each pair. Without it each qubit is simulated alone, so its figures leave out its
    neighbours.

    With noise, the problem's length is the most that a gate may take. Without noise it is exact,
    but if there are two-qubit gates it is theirs, and one-qubit gates take only the time that they
    need. `bits` applies to the one-qubit gates alone.

    Gates are found side by side on `workers` threads; the other arguments are those of `gate_set`.
    Qubits that collide, or a search that fails, do not end the others: see `Chip.failures`. After
    Ctrl-C, what is done is the `chip` attribute of the `KeyboardInterrupt`.
    """
    template = check.instance("problem", problem, Problem)
    pairs_table = None if couplings is None else as_path("couplings", couplings)
    search = ChipSearch(as_path("table", table), pairs_table, template, gates, bits, options)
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
        couplings: Path | None,
        template: Problem,
        gates: Gates,
        bits: int | None,
        options: Options,
        coupling_capacitance: float | None = None,
    ) -> None:
        check.instance("the problem's system", template.system, Transmon)
        if template.neighbours:
            raise InputError(
                "neighbours: a chip's come from the table of its couplings; give that as "
                "couplings=, or with --couplings, and leave them out of the problem"
            )
        targets = sorted_gates(gates, template._simulation, has_couplings=couplings is not None)
        self._bits = None if bits is None else as_bits(bits)
        if bits is not None and not targets.for_qubits:
            raise InputError("bits: a program serves one line, and all these gates have two")
        self._options = options
        self._settings = gate_settings(options)
        self._runner = runner_for(options)

        progress = options.get("progress")
        alone = lone_qubits(table, read_chip_table(table), template, coupling_capacitance, progress)
        coupled = None if couplings is None else CoupledChip(alone, couplings)
        self.graph = coupled.graph if coupled else None
        if self.graph and not self.graph.couplings and not targets.for_qubits:
            raise InputError(f"{couplings}: couples no qubits, so there is nothing to find")
        posed = _on_coupled(coupled, targets, progress) if coupled else _on_lone(alone, targets)

        # Each job is made as its gate is posed, while the caches still hold its device.
        jobs = {key: one if isinstance(one, str) else self._job(one, targets) for key, one in posed}
        self.keys = list(jobs)
        self._refused = {key: cause for key, cause in jobs.items() if isinstance(cause, str)}
        # The pairs go first, since they take far longer.
        ordered = sorted(jobs.items(), key=lambda entry: isinstance(entry[0][0], str))
        self._jobs = {key: job for key, job in ordered if isinstance(job, Job)}
        self.chooses_lengths = all(
            job.simulation.noise or self._bits_for(job.simulation) for job in self._jobs.values()
        )
        # With repeats, a free Z gate is still one plain slot. A pair's gate is never a program.
        is_mixed = template.repeats > 1 or (bits is not None and targets.for_pairs)
        self.image_suffixes = [".mem", ".prog"] if is_mixed else [".prog" if bits else ".mem"]

    def run(self, executor: Executor | None, checkpoint: PathLike | None) -> None:
        store = gate_checkpoint(checkpoint, self._bits, self._options)
        if jobs := list(self._jobs.values()):
            self._runner.run(jobs, self._settings, "gate", executor, store, isolated=True)

    def so_far(self) -> Chip:
        by_number = self._runner.results | self._runner.failures
        outcomes: dict[Key, Outcome] = {key: self._refused.get(key) for key in self.keys}
        outcomes |= {key: by_number.get(number) for number, key in enumerate(self._jobs)}
        return Chip(outcomes, self.graph)

    def _bits_for(self, simulation: Simulation) -> int | None:
        return self._bits if simulation.device.lines == 1 else None

    def _job(self, simulation: Simulation, targets: ChipGates) -> Job:
        bits = self._bits_for(simulation)
        if targets.for_pairs and simulation.device.lines == 1 and not (bits or simulation.noise):
            simulation = shortened(simulation)
        job = checked_gate_job(simulation, bits, self._settings, self._options)
        return job._replace(computes_budget=True)


def _on_lone(alone: Mapping[str, Simulation], targets: ChipGates) -> _Posed:
    for name, qubit in alone.items():
        yield from _each_gate(name, qubit, targets.for_qubits)


def _on_coupled(coupled: CoupledChip, targets: ChipGates, progress: bool | None) -> _Posed:
    names = [qubit.name for qubit in coupled.graph.qubits if targets.for_qubits]
    pairs = [(row.a, row.b) for row in coupled.graph.couplings if targets.for_pairs]
    with progress_bar(progress, len(names) + len(pairs), "cluster") as show:
        for done, name in enumerate(names, 1):
            yield from _each_gate(name, coupled.posed((name,)), targets.for_qubits)
            show(done)
        for done, (a, b) in enumerate(pairs, len(names) + 1):
            pair = coupled.posed((a, b))
            yield from _each_gate((a, b), pair, targets.for_pairs)
            if targets.directed:
                backwards = pair if isinstance(pair, str) else swapped(pair)
                yield from _each_gate((b, a), backwards, targets.directed)
            show(done)


def _each_gate(owner: Owner, idle: Simulation | str, targets: Targets) -> _Posed:
    posed = dict.fromkeys(targets, idle) if isinstance(idle, str) else each_gate(idle, targets)
    return (((owner, name), one) for name, one in posed.items())

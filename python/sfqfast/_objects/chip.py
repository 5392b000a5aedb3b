"""The gate sets of a chip's qubits and pairs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import SfqWarning, warn
from .._formats import chip_folder, documents
from .._formats.chip_graph import ChipGraph, Pair
from .._formats.chip_rows import abridged_list
from .._formats.chip_update import NOT_FINISHED, Writer, update_folder
from .._formats.disk import PathLike, as_path, write_atomically
from .._formats.documents import Document
from .._formats.exports import Pattern, export_sequence
from .._simulation.goal import ZAngles
from .._simulation.scored import ScoredSequence
from .._simulation.swapping import swapped
from . import chip_summary
from .chip_gate_rows import Key, Outcome, Owner, gate_label, owner_of, rows_of
from .gate_set import GateSet
from .result import Result, result_of


class Chip(Mapping[str, GateSet]):
    """What `chip` returns: each qubit's `GateSet` by its name, in the table's order.

    `chip[a, b]` is the `GateSet` of a coupled pair, in either order: a is the first qubit of its
    gates and has the first column of their sequences. `in` and `get` take pairs too, but `len` and
    iteration are over the qubits alone.

    A gate that could not be posed, or whose search raised an error, is left out of its set. A qubit
    or a pair with none is left out, and its `KeyError` says why. Without couplings, each qubit's
    figures are those of that qubit alone.
    """

    # Pickles from before chips had couplings lack this.
    _graph: ChipGraph | None = None

    def __init__(self, outcomes: Mapping[Key, Outcome], graph: ChipGraph | None = None) -> None:
        """An outcome is a result, the cause of a failure, or None if the search never ended.

        A pair's gate that has an outcome in one order alone is symmetric, and serves both.
        """
        self._outcomes = dict(outcomes)
        self._graph = graph
        self._sets = {
            owner: GateSet(results)
            for owner, results in self._results.items()
            if isinstance(owner, str)
        }

    @property
    def pairs(self) -> list[Pair]:
        """The pairs that have a gate, each once, in the order of the couplings' table."""
        couplings = self._graph.couplings if self._graph else ()
        orders = ([(row.a, row.b), (row.b, row.a)] for row in couplings)
        found = ([pair for pair in both if pair in self._results] for both in orders)
        return [both[0] for both in found if both]

    @property
    def failures(self) -> dict[Key, str]:
        """Why each gate has no result, or one that is no success, by qubit or pair and by gate."""
        return {
            key: outcome if isinstance(outcome, str) else outcome.message
            for key, outcome in self._outcomes.items()
            if isinstance(outcome, str) or (outcome is not None and not outcome.success)
        }

    @cached_property
    def rows(self) -> list[Document]:
        """The rows of gates.csv, one for each line of each gate; `pandas.DataFrame` takes them."""
        return rows_of(self._outcomes, self._sets, self._graph)

    def export(self, folder: PathLike) -> None:
        """Write gates.csv, each line's memory images, the gate sets and errors.png.

        With couplings there are map.png and chip.json too. They replace those of an earlier chip.
        A file that sfqfast did not write, or that has been changed since, is never touched: if one
        is in the way, this raises `FileExistsError`. If one is open in another program, the chip
        goes into a spare subfolder, which the `PermissionError` names.
        """
        if failures := write_folder(self, self._graph, as_path("folder", folder)):
            raise failures[0]

    def __getitem__(self, key: Owner) -> GateSet:
        if key not in self:
            raise KeyError(self._why_missing(key))
        if isinstance(key, str):
            return self._sets[key]
        if key not in self._pair_sets:
            self._pair_sets[key] = GateSet(
                {
                    gate: result if owner == key else _swapped(result)
                    for gate, (owner, result) in self._sources(key).items()
                }
            )
        return self._pair_sets[key]

    def __contains__(self, key: object) -> bool:
        return bool(self._sources(key)) if isinstance(key, tuple) else key in self._sets

    def __iter__(self) -> Iterator[str]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)

    def __bool__(self) -> bool:
        return bool(self._results)

    def __eq__(self, other: object) -> bool:
        return self._results == other._results if isinstance(other, Chip) else super().__eq__(other)

    def __reduce__(self) -> tuple[Any, ...]:
        return Chip, (self._outcomes, self._graph)

    def __repr__(self) -> str:
        pairs = f", {len(self.pairs)} pairs" if self._graph else ""
        return f"Chip({len(self)} qubits{pairs})"

    def __str__(self) -> str:
        results = {key: one for key, one in self._outcomes.items() if isinstance(one, Result)}
        unverified = [key for key, result in results.items() if result._record.verification.caveat]
        text = chip_summary.printout(self.rows, self.failures, unverified, self._graph)
        if left := sum(outcome is None for outcome in self._outcomes.values()):
            text += f"\nnot finished: {left} of {len(self._outcomes)} gates"
        return text

    @cached_property
    def _results(self) -> dict[Owner, dict[str, Result]]:
        """The results as they were found, by qubit or pair and then by gate."""
        by_owner: dict[Owner, dict[str, Result]] = {}
        for (owner, gate), outcome in self._outcomes.items():
            if isinstance(outcome, Result):
                by_owner.setdefault(owner, {})[gate] = outcome
        return by_owner

    @cached_property
    def _pair_sets(self) -> dict[Pair, GateSet]:
        """The pairs' sets that have been asked for so far."""
        return {}

    def _sources(self, pair: Any) -> dict[str, tuple[Pair, Result]]:
        """Each of the pair's gates, with the order of the qubits in which it was found."""
        backwards = self._results.get(pair[::-1], {})
        return {
            gate: (pair[::-1], result)
            for gate, result in backwards.items()
            if (pair, gate) not in self._outcomes
        } | {gate: (pair, result) for gate, result in self._results.get(pair, {}).items()}

    def _why_missing(self, key: Any) -> str:
        owners = (key, key[::-1]) if isinstance(key, tuple) else (key,)
        for (owner, gate), outcome in self._outcomes.items():
            if owner in owners and not isinstance(outcome, Result):
                cause = NOT_FINISHED if outcome is None else f"failed: {outcome}"
                return f"{key!r} has no gate; {gate_label((owner, gate))}: {cause}"
        if self._graph is None:
            if isinstance(key, tuple):
                return f"{key!r}: this chip was made without couplings, and so has no pairs"
            return f"{key!r} is no qubit of this chip, which has {abridged_list(list(self))}"
        coupled_to = self._graph.coupled_to
        names = key if isinstance(key, tuple) and len(key) == 2 else (key,)
        if unknown := [name for name in names if name not in coupled_to]:
            known = abridged_list(list(coupled_to))
            return f"{unknown[0]!r} is no qubit of this chip, which has {known}"
        if len(names) == 2 and names[1] not in coupled_to[names[0]]:
            return f"{names[0]!r} and {names[1]!r} are not coupled"
        size = "one" if len(names) == 1 else "two"
        return f"{key!r} has no gate, since no {size}-qubit gate was asked for"


def write_folder(chip: Chip, graph: ChipGraph | None, folder: Path) -> list[Exception]:
    """Writes the chip's files, and returns the errors of those that could not be written."""
    writers: dict[str, Writer] = {}
    for row in chip.rows:
        if row["file"]:
            gates = chip[owner := owner_of(row)]
            result = gates[row["gate"]]
            writers[row["file"]] = (
                result.export
                if isinstance(owner, str)
                else partial(_export_line, result, owner.index(row["name"]))
            )
            writers[row["gate_set"]] = gates.save
    pictures: dict[str, Callable[[], bytes | None]] = {}
    if chip_summary.has_qubit_errors(chip.rows):
        pictures[chip_folder.PICTURE] = partial(chip_summary.errors_picture, chip.rows)
    if graph:
        writers[chip_folder.GRAPH] = partial(documents.save, document=graph.document())
        pictures[chip_folder.MAP] = partial(
            chip_summary.map_picture, chip.rows, chip.failures, graph
        )
    writers |= {name: partial(_save_picture, draw) for name, draw in pictures.items()}
    failures = update_folder(folder, chip.rows, writers)
    for name in pictures:
        if not failures and not (folder / name).exists():
            note = 'is skipped, since it needs Matplotlib: install sfqfast with its "plot" extra'
            warn(f"{folder / name}: {note}", SfqWarning)
    return failures


def _swapped(result: Result) -> Result:
    """A symmetric gate of a pair, with the other qubit first. Its verification still holds."""
    found = result._record
    scored = ScoredSequence.of(
        swapped(found.simulation), np.ascontiguousarray(found.sequence[:, ::-1])
    )
    # A diagonal gate may have its angles on either side, so these are not the engine's new ones.
    scored.z_angles = ZAngles(*(angles[::-1] for angles in found.z_angles))
    return result_of(replace(found, **vars(scored)))


def _export_line(result: Result, line: int, path: Path) -> None:
    simulation = result.problem._simulation
    lowest = [simulation.device.lowest_amplitudes[line]]
    pattern = Pattern(result.sequence[:, line], lowest, simulation.repeats, simulation.device.clock)
    export_sequence(pattern, path, None)


def _save_picture(draw: Callable[[], bytes | None], path: Path) -> None:
    if (image := draw()) is not None:
        write_atomically(path, image)

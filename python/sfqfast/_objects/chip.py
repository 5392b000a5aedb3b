"""The gate sets of a chip's qubits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from .._analysis.composition import z_rotations
from .._errors import SfqWarning, warn
from .._formats import chip_folder
from .._formats.chip_table import abridged_list
from .._formats.chip_update import NOT_FINISHED, Writer, update_folder
from .._formats.disk import PathLike, as_path, write_atomically
from .._formats.documents import Document
from .gate_set import GateSet
from .result import Result

Key = tuple[str, str]
"""A qubit's name and a gate's."""
# This takes the place of a gate's name for the file with a qubit's whole set. No gate has it.
_WHOLE_SET = "\0set"
# The printout and the picture list the error per Clifford under this title.
_PER_CLIFFORD = "per Clifford"


class Chip(Mapping[str, GateSet]):
    """What `chip` returns: each qubit's `GateSet` by its name, in the table's order.

    A gate whose search raised an error is left out of its set, and a qubit with none is left out.
    Each qubit's figures are those of that qubit alone, without its neighbours.
    """

    def __init__(self, outcomes: Mapping[Key, Result | str | None]) -> None:
        """An outcome is a result, the cause of a failure, or None if the search never ended."""
        self._outcomes = dict(outcomes)
        by_qubit: dict[str, dict[str, Result]] = {}
        for (qubit, gate), outcome in outcomes.items():
            if isinstance(outcome, Result):
                by_qubit.setdefault(qubit, {})[gate] = outcome
        self._sets = {qubit: GateSet(results) for qubit, results in by_qubit.items()}

    @property
    def failures(self) -> dict[Key, str]:
        """Why each search gave no result, or one that is no success, by qubit and gate."""
        return {
            key: outcome if isinstance(outcome, str) else outcome.message
            for key, outcome in self._outcomes.items()
            if isinstance(outcome, str) or (outcome is not None and not outcome.success)
        }

    @cached_property
    def rows(self) -> list[Document]:
        """The rows of gates.csv, one for each qubit and gate; `pandas.DataFrame` takes them."""
        stems, rows = _stems(list(self._outcomes)), []
        for (qubit, gate), outcome in self._outcomes.items():
            row: Document = dict.fromkeys(chip_folder.COLUMNS) | {"name": qubit, "gate": gate}
            if isinstance(outcome, Result):
                row |= _figures(outcome)
                row["file"] = stems[qubit, gate] + _image_suffix(outcome)
                row["gate_set"] = stems[qubit, _WHOLE_SET] + ".json"
                if not isinstance(cost := self[qubit]._record.clifford_cost, str):
                    row["error_per_clifford"] = cost.error
                    row["message"] = row["message"] or cost.caveat
            else:
                row |= {"success": False, "message": NOT_FINISHED if outcome is None else outcome}
            rows.append(row)
        return rows

    def export(self, folder: PathLike) -> None:
        """Write gates.csv, each gate's memory image, each qubit's gate set and errors.png.

        They replace those of an earlier chip. A file that sfqfast did not write, or that has been
        changed since, is never touched: if one is in the way, this raises `FileExistsError`.
        If one is open in another program, the chip goes into a spare subfolder, which the
        `PermissionError` names.
        """
        if failures := write_folder(self, as_path("folder", folder)):
            raise failures[0]

    def __getitem__(self, name: str) -> GateSet:
        return self._sets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)

    def __repr__(self) -> str:
        return f"Chip({len(self)} qubits)"

    def __str__(self) -> str:
        width = max(len(name) for name in [_PER_CLIFFORD, *(gate for _, gate in self._outcomes)])
        lines = [f"{'error':<{width}} {'qubits':>6} {'median':>12} {'worst':>10}"]
        for name, errors in _errors(self).items():
            worst = max(errors, key=errors.__getitem__)
            figures = f"{np.median(list(errors.values())):12.3e} {errors[worst]:10.3e}"
            lines.append(f"{name:<{width}} {len(errors):6} {figures} on {worst}")
        if failed := [f"{gate} on {qubit}" for qubit, gate in self.failures]:
            lines.append(f"failed: {abridged_list(failed)}")
        if left := sum(outcome is None for outcome in self._outcomes.values()):
            lines.append(f"not finished: {left} of {len(self._outcomes)} gates")
        return "\n".join(lines)


def possible_files(keys: Sequence[Key], image_suffixes: Sequence[str]) -> list[str]:
    """The names of all the files that `export` may write for these gates."""
    names = [chip_folder.TABLE, chip_folder.PICTURE]
    for (_, gate), stem in _stems(keys).items():
        names += [stem + suffix for suffix in ([".json"] if gate == _WHOLE_SET else image_suffixes)]
    return names


def write_folder(chip: Chip, folder: Path) -> list[Exception]:
    """Writes the chip's files, and returns the errors of those that could not be written."""
    writers: dict[str, Writer] = {}
    for row in chip.rows:
        if row["file"]:
            writers[row["file"]] = chip[row["name"]][row["gate"]].export
            writers[row["gate_set"]] = chip[row["name"]].save
    if errors := _errors(chip):
        writers[chip_folder.PICTURE] = partial(_draw, chip)
    failures = update_folder(folder, chip.rows, writers)
    if errors and not failures and not (picture := folder / chip_folder.PICTURE).exists():
        note = 'is skipped, since it needs Matplotlib: install sfqfast with its "plot" extra'
        warn(f"{picture}: {note}", SfqWarning)
    return failures


def _stems(keys: Sequence[Key]) -> dict[Key, str]:
    """The files' names without a suffix.

    They depend on what was asked for, and not on what was found, so a rerun keeps every name.
    """
    qubits = dict.fromkeys(qubit for qubit, _ in keys)
    return chip_folder.file_stems([*keys, *((qubit, _WHOLE_SET) for qubit in qubits)])


def _image_suffix(result: Result) -> str:
    """The suffix of a gate's memory image. Only a program's image can hold a count of repeats."""
    return ".prog" if result.program or result.problem.repeats > 1 else ".mem"


def _figures(result: Result) -> Document:
    gate, simulation = result._record, result.problem._simulation
    symbols, count = result.problem.slots, result.problem.repeats
    if result.program is not None:
        symbols, count = result.program.stored_symbols, result.program.count
    count_bits = count.bit_length() if _image_suffix(result) == ".prog" else 0
    symbol_bits = 2 if min(simulation.device.lowest_amplitudes) < 0 else 1
    before, after = z_rotations(gate)
    return {
        "duration": result.duration,
        "total_error": gate.budget.total,
        "slots": simulation.played_slots,
        "pulses": int(np.count_nonzero(simulation.played(result.sequence))),
        "bits": symbols * symbol_bits + count_bits,
        "z_before": before,
        "z_after": after,
        "verified_infidelity": gate.verification.infidelity,
        "success": result.success,
        "message": "" if result.success else result.message,
    }


def _errors(chip: Chip) -> dict[str, dict[str, float]]:
    """The total errors by gate and then by qubit, with the error per Clifford first."""
    errors: dict[str, dict[str, float]] = {}
    for row in chip.rows:
        if row["error_per_clifford"] is not None:
            errors.setdefault(_PER_CLIFFORD, {})[row["name"]] = row["error_per_clifford"]
    for row in chip.rows:
        # A free Z rotation has next to no error, and would squash the picture of the others.
        if row["pulses"]:
            errors.setdefault(row["gate"], {})[row["name"]] = row["total_error"]
    return errors


def _draw(chip: Chip, path: Path) -> None:
    qubits = list(dict.fromkeys(row["name"] for row in chip.rows))
    errors = {
        name: [by_qubit.get(qubit, math.nan) for qubit in qubits]
        for name, by_qubit in _errors(chip).items()
    }
    if (image := chip_folder.picture(qubits, errors)) is not None:
        write_atomically(path, image)

"""A chip's gates as the rows of gates.csv, and the names of their files."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from .._analysis.composition import z_rotations
from .._formats import chip_folder
from .._formats.chip_folder import FileKey
from .._formats.chip_graph import ChipGraph, Pair
from .._formats.chip_update import NOT_FINISHED
from .._formats.documents import Document
from .._search.solution import Solution
from .gate_set import GateSet
from .result import Result

Owner = str | Pair
"""What has a gate set: a qubit's name, or a pair's two."""
Key = tuple[Owner, str]
"""An owner and a gate's name."""
Outcome = Result | str | None
"""A result, the cause of a failure, or None if the search never ended."""
# This takes the place of a gate's name for the file with a whole set. No gate has it.
_WHOLE_SET = "\0set"


def qubits_in(owner: Owner) -> tuple[str, ...]:
    return (owner,) if isinstance(owner, str) else owner


def owner_of(row: Document) -> Owner:
    return (row["a"], row["b"]) if row.get("a") else str(row["name"])


def owner_label(owner: Owner) -> str:
    return "-".join(qubits_in(owner))


def gate_label(key: Key) -> str:
    owner, gate = key
    return f"{gate} on {owner_label(owner)}"


def rows_of(
    outcomes: Mapping[Key, Outcome], sets: Mapping[str, GateSet], graph: ChipGraph | None
) -> list[Document]:
    """A row for each line of each gate. `sets` has the qubits' gate sets."""
    columns = chip_folder.COLUMNS + (chip_folder.COUPLED_COLUMNS if graph else ())
    stems, rows = _stems(list(outcomes)), []
    for (owner, gate), outcome in outcomes.items():
        qubits = qubits_in(owner)
        shared: Document = dict.fromkeys(columns) | {"gate": gate}
        if not isinstance(owner, str):
            shared["a"], shared["b"] = owner
        if not isinstance(outcome, Result):
            shared |= {"success": False, "message": NOT_FINISHED if outcome is None else outcome}
            rows += [shared | {"name": name} for name in qubits]
            continue
        shared |= _figures(outcome) | {"gate_set": stems[FileKey(qubits, _WHOLE_SET)] + ".json"}
        if graph:
            shared |= _main_cause(outcome._record, graph.neighbours(qubits))
            verification = outcome._record.verification
            shared["message"] = shared["message"] or verification.caveat or verification.warning
        if isinstance(owner, str):
            shared |= _clifford_figures(sets[owner], shared["message"])
        for line, image in enumerate(_images(owner, gate)):
            file = stems[image] + _image_suffix(outcome)
            rows.append(shared | {"name": qubits[line], "file": file} | _of_line(outcome, line))
    return rows


def possible_files(
    keys: Sequence[Key], image_suffixes: Sequence[str], graph: ChipGraph | None
) -> list[str]:
    """The names of all the files that `Chip.export` may write for these gates."""
    names = [chip_folder.TABLE, chip_folder.PICTURE]
    if graph:
        names += [chip_folder.MAP, chip_folder.GRAPH]
    for key, stem in _stems(keys).items():
        names += [stem + end for end in ([".json"] if key.gate == _WHOLE_SET else image_suffixes)]
    return names


def _images(owner: Owner, gate: str) -> list[FileKey]:
    if isinstance(owner, str):
        return [FileKey((owner,), gate)]
    return [FileKey(owner, gate, line) for line in owner]


def _stems(keys: Sequence[Key]) -> dict[FileKey, str]:
    """The files' names without a suffix.

    They depend on what was asked for, and not on what was found, so a rerun keeps every name.
    """
    images = [image for key in keys for image in _images(*key)]
    sets = dict.fromkeys(FileKey(image.qubits, _WHOLE_SET) for image in images)
    return chip_folder.file_stems([*images, *sets])


def _image_suffix(result: Result) -> str:
    """The suffix of a gate's memory image. Only a program's image can hold a count of repeats."""
    return ".prog" if result.program or result.problem.repeats > 1 else ".mem"


def _figures(result: Result) -> Document:
    gate = result._record
    return {
        "duration": result.duration,
        "total_error": gate.budget.total,
        "slots": gate.simulation.played_slots,
        "verified_infidelity": gate.verification.infidelity,
        "success": result.success,
        "message": "" if result.success else result.message,
    }


def _clifford_figures(gates: GateSet, message: str) -> Document:
    if isinstance(cost := gates._record.clifford_cost, str):
        return {}
    return {"error_per_clifford": cost.error, "message": message or cost.caveat}


def _main_cause(gate: Solution, neighbours: Sequence[str]) -> Document:
    """The largest part of the error budget and, if that is the neighbours', who is to blame."""
    parts = asdict(gate.budget)
    if (cause := max(parts, key=parts.__getitem__)) != "neighbours":
        return {"main_cause": cause}
    if mixed := gate.verification.mixed_neighbours:
        return {"main_cause": cause, "neighbour": " with ".join(neighbours[i] for i in mixed)}
    by_neighbour = gate.simulation.neighbour_infidelities(gate.sequence)
    return {"main_cause": cause, "neighbour": neighbours[int(np.argmax(by_neighbour))]}


def _of_line(result: Result, line: int) -> Document:
    """The figures of one line's image."""
    simulation = result.problem._simulation
    symbols, count = result.problem.slots, result.problem.repeats
    if result.program is not None:
        symbols, count = result.program.stored_symbols, result.program.count
    count_bits = count.bit_length() if _image_suffix(result) == ".prog" else 0
    symbol_bits = 2 if simulation.device.lowest_amplitudes[line] < 0 else 1
    before, after = z_rotations(result._record, line)
    return {
        "pulses": int(np.count_nonzero(simulation.played(result.sequence)[:, line])),
        "bits": symbols * symbol_bits + count_bits,
        "z_before": before,
        "z_after": after,
    }

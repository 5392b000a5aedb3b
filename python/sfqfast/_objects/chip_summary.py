"""A chip's errors in brief: its printout, and what its pictures show."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._formats import chip_folder, chip_map
from .._formats.chip_graph import ChipGraph
from .._formats.chip_rows import abridged_list
from .._formats.documents import Document
from .chip_gate_rows import Key, Owner, gate_label, owner_label, owner_of, qubits_in

# The printout and the picture list the error per Clifford under this title.
_PER_CLIFFORD = "per Clifford"
# The printout names this many of the worst qubits, of the worst pairs, and of causes of failure.
_NAMED = 3
# The printout of a chip without couplings ends with this.
_WITHOUT_NEIGHBOURS = (
    "these figures leave out neighbours, which can multiply them; give the couplings to count them"
)


def printout(
    rows: Sequence[Document],
    failures: Mapping[Key, str],
    unverified: Sequence[Key],
    graph: ChipGraph | None,
) -> str:
    width = max(len(name) for name in [_PER_CLIFFORD, *(row["gate"] for row in rows)])
    counted = "count" if graph else "qubits"
    lines = [f"{'error':<{width}} {counted:>6} {'median':>12} {'worst':>10}"]
    for name, errors in _errors(rows).items():
        worst = max(errors, key=errors.__getitem__)
        figures = f"{np.median(list(errors.values())):12.3e} {errors[worst]:10.3e}"
        lines.append(f"{name:<{width}} {len(errors):6} {figures} on {owner_label(worst)}")
    if graph:
        lines += _worst_lines(rows)
        if alone := [name for name, others in graph.coupled_to.items() if not others]:
            lines.append(f"in no pair, and so simulated alone: {abridged_list(alone)}")
        if unverified:
            labels = abridged_list(list(map(gate_label, unverified)))
            lines.append(f"not verified in full, as their rows' messages say: {labels}")
        return "\n".join([*lines, *_failure_lines(failures)])
    if failures:
        lines.append(f"failed: {abridged_list(list(map(gate_label, failures)))}")
    return "\n".join([*lines, _WITHOUT_NEIGHBOURS])


def has_qubit_errors(rows: Sequence[Document]) -> bool:
    return any(isinstance(owner, str) for errors in _errors(rows).values() for owner in errors)


def errors_picture(rows: Sequence[Document]) -> bytes | None:
    """The PNG of the one-qubit gates' errors; None without Matplotlib."""
    rows = [row for row in rows if isinstance(owner_of(row), str)]
    qubits = list(dict.fromkeys(row["name"] for row in rows))
    errors = {
        name: [by_qubit.get(qubit, math.nan) for qubit in qubits]
        for name, by_qubit in _errors(rows).items()
    }
    return chip_folder.picture(qubits, errors)


def map_picture(
    rows: Sequence[Document], failures: Mapping[Key, str], graph: ChipGraph
) -> bytes | None:
    """The PNG of the chip with each qubit's and each pair's worst gate; None without Matplotlib."""
    errors = {place: row["total_error"] for place, row in _worst_rows(rows).items()}
    return chip_map.picture(graph, errors, {frozenset(qubits_in(owner)) for owner, _ in failures})


def _played(rows: Sequence[Document]) -> list[Document]:
    """A free Z rotation has next to no error, and would squash the picture of the others."""
    return [row for row in rows if row["pulses"] or (row.get("a") and row["file"])]


def _errors(rows: Sequence[Document]) -> dict[str, dict[Owner, float]]:
    """The total errors by gate and then by qubit or pair, with the error per Clifford first."""
    errors: dict[str, dict[Owner, float]] = {}
    for row in rows:
        if row["error_per_clifford"] is not None:
            errors.setdefault(_PER_CLIFFORD, {})[row["name"]] = row["error_per_clifford"]
    for row in _played(rows):
        errors.setdefault(row["gate"], {})[owner_of(row)] = row["total_error"]
    return errors


def _worst_rows(rows: Sequence[Document]) -> dict[frozenset[str], Document]:
    """The row of each qubit's and each pair's worst gate, from the worst down."""
    worst: dict[frozenset[str], Document] = {}
    for row in sorted(_played(rows), key=lambda row: -row["total_error"]):
        worst.setdefault(frozenset(qubits_in(owner_of(row))), row)
    return worst


def _worst_lines(rows: Sequence[Document]) -> list[str]:
    lines, worst = [], _worst_rows(rows)
    for size, title in (1, "worst qubits"), (2, "worst pairs"):
        named = [row for place, row in worst.items() if len(place) == size][:_NAMED]
        labels = [gate_label((owner_of(row), row["gate"])) for row in named]
        if named:
            lines.append(f"{title}, and the main cause:")
        for label, row in zip(labels, named, strict=True):
            cause = f"neighbour {row['neighbour']}" if row["neighbour"] else row["main_cause"]
            lines.append(f"  {label:<{max(map(len, labels))}} {row['total_error']:10.3e}  {cause}")
    return lines


def _failure_lines(failures: Mapping[Key, str]) -> list[str]:
    """The failed gates by their cause, the commonest first. One collision fails several."""
    by_cause: dict[str, list[str]] = {}
    for key, cause in failures.items():
        by_cause.setdefault(cause, []).append(gate_label(key))
    groups = sorted(by_cause.items(), key=lambda group: -len(group[1]))
    lines = [f"failed: {abridged_list(labels)}: {cause}" for cause, labels in groups[:_NAMED]]
    if others := [label for _, labels in groups[_NAMED:] for label in labels]:
        lines.append(f"failed for other causes: {abridged_list(others)}")
    return lines

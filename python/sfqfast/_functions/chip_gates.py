"""The gates that a chip is asked for: which are for qubits and which for pairs, and how long."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._analysis.reach import needed_fraction
from .._errors import InputError, already_warned
from .._model.circuits import on_own_qubits
from .._model.foreign_gates import as_matrix
from .._model.gates import gate
from .._model.pair import CoupledPair
from .._model.qubits import Transmon
from .._simulation.posing import with_arguments, with_slots
from .._simulation.simulation import Simulation
from .._simulation.swapping import is_symmetric
from .gate_sets import Gates, each_gate, targets_of

# Beside its rotation, a short gate has this many periods of the anharmonicity to undo its leakage.
_SPARE_PERIODS = 3

Targets = Mapping[str, str | ArrayLike]


class ChipGates(NamedTuple):
    """The targets by their names."""

    for_qubits: Targets
    for_pairs: Targets
    directed: Targets
    """Those for pairs that change with the order of the qubits, as CNOT does."""


def sorted_gates(gates: Gates, template: Simulation, *, has_couplings: bool) -> ChipGates:
    """The gates by their size. Each is tried on the template, since a bad one is no row's fault."""
    targets = targets_of(gates)
    for_pairs = {name: target for name, target in targets.items() if _is_for_pair(target)}
    for_qubits = {name: target for name, target in targets.items() if name not in for_pairs}
    each_gate(template, for_qubits)
    if not for_pairs:
        return ChipGates(for_qubits, {}, {})
    if not has_couplings:
        raise InputError(
            f"gates: {next(iter(for_pairs))!r} is a two-qubit gate, and needs a table of the "
            "coupled pairs; give one as couplings=, or with --couplings"
        )
    posed = each_gate(_on_pair(template), for_pairs)
    directed = [name for name, one in posed.items() if not is_symmetric(one.goal.target)]
    return ChipGates(for_qubits, for_pairs, {name: targets[name] for name in directed})


def shortened(simulation: Simulation) -> Simulation:
    """A one-qubit gate at the first length that leaves it room, or else at its own."""
    qubit = simulation.device.system
    assert isinstance(qubit, Transmon)
    lengths = np.arange(1, simulation.slots + 1)
    durations = lengths * simulation.repeats / simulation.device.clock
    rotating = needed_fraction(simulation, lengths) * durations
    has_room = durations >= rotating + _SPARE_PERIODS / abs(qubit.anharmonicity)
    return with_slots(simulation, int(lengths[has_room].min(initial=simulation.slots)))


def _is_for_pair(target: object) -> bool:
    """Whether the target has four states. A circuit is taken on one qubit if it can be."""
    for size in 2, 4:
        with suppress(InputError):
            own = on_own_qubits(target, size, may_drop_idle=True)
            entries = gate(own) if isinstance(own, str) else as_matrix(own)
            return check.array("target", entries, "biufc").shape == (4, 4)
    return False


def _on_pair(template: Simulation) -> Simulation:
    """The template with two of its qubit, uncoupled. What no pair can have is refused."""
    qubit = template.device.system
    assert isinstance(qubit, Transmon)
    try:
        with already_warned():
            return with_arguments(template, system=CoupledPair(qubit, qubit, 0.0), target="II")
    except InputError as error:
        raise InputError(f"{error}; that is for the gates of the chip's pairs") from error

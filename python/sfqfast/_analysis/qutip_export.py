"""A sequence as a time-dependent Hamiltonian for QuTiP."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._checks import Complexes, Symbols
from .._errors import InputError, SfqWarning, warn
from .._model.device import Device
from .._model.dressing import dress
from .._model.drive import Drive, pulse_of
from .._model.hamiltonian import Hamiltonian, space_of
from .._model.layout import occupations_of
from .._model.neighbours import couplings_of
from .._model.pair import CoupledPair
from .._model.qubits import truncated
from .._model.rules import ramp_slots
from .._model.switch import Line, Switch, angle_of
from .._model.systems import qubits_of
from .._model.truncation import idle_levels
from .._simulation.simulation import Simulation

# A system and its neighbours may have this many states. Their dressed basis then takes seconds.
_MAX_CLUSTER_STATES = 2100


@dataclass(frozen=True, eq=False)
class _Train:
    """One line's signal as a function of time; a class, so that it can be pickled."""

    amplitudes: Symbols
    drive: Line

    def at(self, t: float, _args: object = None) -> float:
        """The signal at the time t, in ns.

        QuTiP 4, and QuTiP 5 in its "dict" style, also pass arguments. QuTiP 5 would take a
        parameter named `args` for that style, which it is removing.
        """
        slot = int(t * self.drive.clock)
        time_in_slot = t - slot / self.drive.clock
        if not 0 <= slot < len(self.amplitudes):
            return 0.0
        if isinstance(self.drive, Switch):
            return self._switch_amplitude(t * self.drive.clock) * self.drive.clock
        if time_in_slot > (pulse := pulse_of(self.drive)).end:
            return 0.0
        return float(self.amplitudes[slot] * pulse.at(np.array(time_in_slot)))

    def _switch_amplitude(self, now: float) -> float:
        """A switch's mean amplitude over one rise time before `now`, which is in slots."""
        if not (ramp := ramp_slots(self.drive)):
            return float(self.amplitudes[int(now)])
        slots = np.arange(max(int(now - ramp), 0), int(now) + 1)
        overlaps = np.minimum(slots + 1, now) - np.maximum(slots, now - ramp)
        return float(overlaps @ self.amplitudes[slots]) / ramp


def to_qutip(simulation: Simulation, sequence: Symbols) -> Any:
    device = simulation.device
    if not all(drive.pulse_width for drive in device.drives if isinstance(drive, Drive)):
        raise InputError(
            "pulse_width: an ideal kick has no finite Hamiltonian; evaluate the sequence on a "
            "problem whose drive has a small width, such as 1e-4 ns"
        )
    import qutip

    matrices, dims = _of_cluster(device) if device.neighbours else _of_system(device)
    drift, *controls = (qutip.Qobj(matrix, dims=dims) for matrix in matrices)
    lines = zip(controls, simulation.played(sequence).T, device.drives, strict=True)
    terms = [[control, _Train(amplitudes, drive).at] for control, amplitudes, drive in lines]
    return qutip.QobjEvo([drift, *terms])


def _of_system(device: Device) -> tuple[list[Complexes], list[Any]]:
    """The drift and each line's control Hamiltonian, and QuTiP's `dims` for them."""
    order = device.spectrum.product_order
    if isinstance(device.system, Hamiltonian):
        _warn_if_dressed(device.spectrum.vectors[:, order])
    matrices = device.spectrum.drift, *device.control_hamiltonians
    return [matrix[np.ix_(order, order)] for matrix in matrices], _dims(device)


def _of_cluster(device: Device) -> tuple[list[Complexes], list[Any]]:
    """The same for the system and all its neighbours, in their common dressed basis."""
    assert not isinstance(device.system, Hamiltonian)
    idle = [neighbour.qubit for neighbour in device.neighbours]
    sizes = (*device.spectrum.sizes, *map(idle_levels, idle))
    if (states := math.prod(sizes)) > _MAX_CLUSTER_STATES:
        raise InputError(
            f"neighbours: with them there are {states:,} states, and to_qutip takes at most "
            f"{_MAX_CLUSTER_STATES:,}; evaluate the sequence with fewer levels, or with a few "
            "neighbours at a time, whose parts of the error about add up"
        )
    energies, operators = zip(
        *map(truncated, (*qubits_of(device.system), *idle), sizes), strict=True
    )

    def on(*parts: int) -> Complexes:
        """The product of these qubits' operators Q, on the whole space."""
        factors = (operators[k] if k in parts else np.eye(size) for k, size in enumerate(sizes))
        return np.asarray(reduce(np.kron, factors), complex)

    drift = np.diag(reduce(np.add.outer, energies).ravel()).astype(complex)
    if isinstance(device.system, CoupledPair):
        drift += device.system.coupling * on(0, 1)
    for part, neighbour in enumerate(device.neighbours, device.lines):
        drift += sum(g * on(other, part) for other, g in couplings_of(neighbour).items())
    is_essential = (occupations_of(np.arange(states), sizes) < 2).all(axis=1)
    basis = dress(drift, np.flatnonzero(is_essential).tolist(), sizes)
    if basis.ambiguity:
        warn(f"to_qutip: {basis.ambiguity}", SfqWarning)
    order = np.argsort(basis.labels)
    vectors = basis.vectors[:, order]
    controls = [
        angle_of(drive) * vectors.conj().T @ on(line) @ vectors
        for line, drive in enumerate(device.drives)
    ]
    return [np.diag(math.tau * basis.energies[order] + 0j), *controls], [list(sizes)] * 2


def _warn_if_dressed(vectors: Complexes) -> None:
    """Warns only if every level is kept. With fewer, QuTiP itself refuses the user's operators."""
    dimension, states = vectors.shape
    if states == dimension and (change := abs(vectors - np.eye(dimension)).max()) > 1e-9:
        warn(
            "to_qutip: the matrices are in the dressed basis, as `unitary` is, which differs from "
            f"the bare by up to {change:.2g}, so jumps and states on the bare space do not apply; "
            "for those, evaluate the sequence on the Hamiltonian with basis='bare'",
            SfqWarning,
        )


def _dims(device: Device) -> list[Any]:
    """QuTiP's `dims`: a tensor product if every level is kept, and otherwise one flat space."""
    states = len(device.spectrum.eigenfrequencies)
    if states < len(device.spectrum.vectors):
        return [[states]] * 2
    system = device.system
    if isinstance(system, Hamiltonian) and (space := space_of(system)).excitations is not None:
        from qutip.core.energy_restricted import EnrSpace

        return [EnrSpace(space.sizes, space.excitations)] * 2
    return [list(device.spectrum.sizes)] * 2

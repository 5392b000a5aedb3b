"""The slots of a system with one of its neighbours, in their dressed basis.

The coupling is weak, so a pulse is the system's own, as a kick at the middle of its shape.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Complexes
from .device import Device, Propagators, cached_propagators
from .dressing import dress
from .drive import Drive, pulse_of
from .hamiltonian import Hamiltonian
from .matrices import product
from .neighbour_shifts import coupling_operator, with_neighbour
from .neighbours import Neighbour, couplings_of
from .truncation import idle_levels
from .undressing import zz_of


class NeighbourSlots(NamedTuple):
    propagators: Propagators
    """D and B. The neighbour's 0 and 1 alternate in them, and its other levels follow in blocks."""
    own_levels: list[int]
    """The device's levels that they keep."""


def kick_time(device: Device) -> float:
    """The middle of the lines' pulses, in ns from the start of a slot."""
    drives = [line for line in device.drives if isinstance(line, Drive)]
    return float(np.mean([pulse_of(drive).centre for drive in drives]))


def kicks(device: Device, slots: Complexes) -> Complexes:
    """Propagators or derivatives of the device's slots, without the drift around `kick_time`."""
    eigenfrequencies, time = device.spectrum.eigenfrequencies, kick_time(device)
    after = np.exp(1j * eigenfrequencies * (1 / device.clock - time))
    return np.asarray(after[:, None] * slots * np.exp(1j * eigenfrequencies * time))


def neighbour_slots(device: Device, index: int) -> NeighbourSlots:
    # The coupling will bring this neighbour's mean shift again.
    neighbour, device = device.neighbours[index], device.without([index])
    system, spectrum = device.system, device.spectrum
    assert not isinstance(system, Hamiltonian)
    kept = _kept_levels(device)
    states = spectrum.vectors[:, kept]
    coupling = product(
        states.conj().T, coupling_operator(system, neighbour, spectrum.sizes), states
    )
    drift = with_neighbour(spectrum.drift[np.ix_(kept, kept)] / (2 * np.pi), coupling, neighbour)
    labels = np.arange(len(drift)).reshape(len(kept), -1)
    basis = dress(drift, labels[: spectrum.essential, :2].ravel().tolist(), labels.shape)
    order = np.argsort(basis.labels)[np.append(labels[:, :2], labels[:, 2:].T)]
    eigenfrequencies, vectors = 2 * np.pi * basis.energies[order], basis.vectors[:, order]

    time = kick_time(device)
    before = vectors * np.exp(-1j * eigenfrequencies * time)
    after = np.exp(-1j * eigenfrequencies * (1 / device.clock - time))[:, None] * vectors.conj().T
    matrices, derivatives = (
        product(after, np.kron(part, np.eye(labels.shape[1])), before)
        for part in _kicks_on(device, kept)
    )
    # The engine gains by the exact zeros of an empty slot.
    empty = device.symbols.index((0,) * device.lines)
    matrices[empty] = np.diag(np.exp(-1j * eigenfrequencies / device.clock))
    return NeighbourSlots((matrices, derivatives), kept)


def states_with(device: Device, neighbour: Neighbour) -> int:
    """The number of states in `neighbour_slots`."""
    return len(_kept_levels(device)) * idle_levels(neighbour.qubit)


def zz_among_neighbours(device: Device, index: int) -> float:
    """The root of the summed squares of a neighbour's ZZ with the earlier ones, in GHz."""
    neighbour, own = device.neighbours[index], device.traits.qubits
    return math.hypot(
        *(
            zz_of((device.neighbours[other - own].qubit, neighbour.qubit), coupling)
            for other, coupling in couplings_of(neighbour).items()
            if other >= own
        )
    )


def _kept_levels(device: Device) -> list[int]:
    """The levels that a gate populates enough to move a neighbour."""
    occupations, rough = device.spectrum.occupations, device.truncation.rough_levels
    is_kept = (occupations.max(axis=1) < rough) & (occupations.sum(axis=1) <= rough)
    return np.flatnonzero(is_kept).tolist()


def _kicks_on(device: Device, kept: list[int]) -> Propagators:
    """The kicks and their derivatives on some levels, unitary as if the others were not there."""
    matrices, derivatives = (
        kicks(device, part) for part in cached_propagators(device, with_derivatives=True)
    )
    generators = product(matrices.conj().swapaxes(1, 2)[:, None], derivatives)
    left, _, right = np.linalg.svd(matrices[:, kept][..., kept])
    unitaries = product(left, right)
    return unitaries, product(unitaries[:, None], generators[:, :, kept][..., kept])

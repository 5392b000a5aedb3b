"""A device's neighbours for the core: one at a time for an engine, or all in one cluster."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .. import _core
from .._checks import Complexes
from .._model.device import Device, cached_propagators
from .._model.hamiltonian import Hamiltonian
from .._model.matrices import product
from .._model.neighbour_shifts import coupling_operator
from .._model.neighbour_slots import kick_time, kicks, neighbour_slots, zz_among_neighbours
from .._model.neighbours import couplings_of
from .._model.qubits import truncated
from .._model.truncation import idle_levels

NeighbourAlphabet = tuple[_core.Alphabet, list[int], float]
"""The fields of the engine's `Neighbour`."""


def neighbour_alphabets(device: Device) -> list[NeighbourAlphabet]:
    return _alphabets(replace(device, time_steps=None)) if device.neighbours else []


# A pair's tables take some megabytes for each neighbour.
@lru_cache(maxsize=4)
def _alphabets(device: Device) -> list[NeighbourAlphabet]:
    alphabets = []
    for index in range(len(device.neighbours)):
        (matrices, derivatives), own_levels = neighbour_slots(device, index)
        alphabet = _core.Alphabet(
            device.lowest_amplitudes,
            matrices,
            derivatives.reshape(-1, *matrices.shape[1:]),
            [0.0] * matrices.shape[1],
            has_small_tables=True,
            ramps=None,
            switch_eigensystems=[],
        )
        zz = 2 * np.pi * zz_among_neighbours(device, index) / device.clock
        alphabets.append((alphabet, own_levels, zz))
    return alphabets


def cluster_of(device: Device, group: Sequence[int]) -> _core.Cluster:
    """The device with the neighbours of these indices, in the bare basis and in radians a slot.

    The other neighbours give only their mean shifts.
    """
    neighbours, device = device.neighbours, device.without(group)
    system, spectrum = device.system, device.spectrum
    assert not isinstance(system, Hamiltonian)
    per_slot = 2 * np.pi / device.clock
    to_bare, from_bare = spectrum.vectors, spectrum.vectors.conj().T
    drifts, couplings = [product(to_bare, spectrum.drift / device.clock, from_bare)], []
    # Each neighbour so far, by its number in `Neighbour.of`, with its part and its Q.
    earlier: dict[int, tuple[int, Complexes]] = {}
    for part, index in enumerate(group, 1):
        neighbour = neighbours[index]
        energies, operator = truncated(neighbour.qubit, idle_levels(neighbour.qubit))
        operator = operator.astype(complex)
        drifts.append(np.diag(per_slot * energies).astype(complex))
        on_system = per_slot * coupling_operator(system, neighbour, spectrum.sizes)
        couplings.append(((0, part), (on_system, operator)))
        for number, coupling in couplings_of(neighbour).items():
            if number in earlier:
                its_part, its_operator = earlier[number]
                couplings.append(((its_part, part), (per_slot * coupling * its_operator, operator)))
        earlier[device.traits.qubits + index] = part, operator
    slots, _ = cached_propagators(device, with_derivatives=False)
    return _core.Cluster(
        device.lowest_amplitudes,
        drifts,
        couplings,
        to_bare[:, : spectrum.essential],
        product(to_bare, kicks(device, slots), from_bare),
        kick_time(device) * device.clock,
    )

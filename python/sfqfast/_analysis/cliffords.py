"""The 24 one-qubit Cliffords as circuits over a set of generators."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Reals
from .._model.gates import gate
from .composition import Circuit

# The number of one-qubit Cliffords.
COUNT = 24
# Gates such as T generate endlessly many others, so the search ends after this many products.
_MAX_PRODUCTS = 2000
_PAULIS = np.array([gate(axis) for axis in "XYZ"])


class Generator(NamedTuple):
    target: Complexes
    length: int
    """The number of gates that it plays: 0 for a virtual Z rotation, and otherwise 1."""
    error: float


def shortest_circuits(generators: Sequence[Generator]) -> list[Circuit]:
    """The shortest circuit for each Clifford that the generators make, by Dijkstra's algorithm.

    Ties go to the circuit with the lowest error, and then to that with fewer virtual Z rotations.
    """
    rotations = [_bloch_rotation(generator.target) for generator in generators]
    # An entry has the three keys of that order, the circuit, and its rotation.
    queue: list[tuple[int, float, int, Circuit, Reals]] = [(0, 0.0, 0, (), np.eye(3))]
    seen: set[bytes] = set()
    circuits: dict[bytes, Circuit] = {}
    while queue and len(circuits) < COUNT and len(seen) < _MAX_PRODUCTS:
        length, error, _, circuit, product = heapq.heappop(queue)
        # Adding zero changes -0.0 to 0.0.
        rounded = product.round(6) + 0
        if (key := rounded.tobytes()) in seen:
            continue
        seen.add(key)
        # A Clifford maps axes to axes.
        if np.array_equal(rounded, rounded.round()):
            circuits[key] = circuit
        for index, (generator, rotation) in enumerate(zip(generators, rotations, strict=True)):
            priority = length + generator.length, error + generator.error, len(circuit)
            heapq.heappush(queue, (*priority, (*circuit, index), rotation @ product))
    return [circuits[key] for key in sorted(circuits)]


def is_clifford(unitary: Complexes) -> bool:
    rotation = _bloch_rotation(unitary)
    return bool(np.allclose(rotation, rotation.round(), atol=1e-6))


def _bloch_rotation(unitary: Complexes) -> Reals:
    """The unitary's rotation of the Bloch sphere, in which its global phase drops out."""
    rotated_paulis = unitary @ _PAULIS @ unitary.conj().T
    return np.asarray(np.einsum("iab,jba->ij", _PAULIS, rotated_paulis).real / 2)

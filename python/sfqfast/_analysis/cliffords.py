"""The 24 one-qubit Cliffords as words over a set of gates."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Reals
from .._model.gates import gate

COUNT = 24
# Gates such as T generate endlessly many others, so the search for words has to end somewhere.
_MAX_PRODUCTS = 2000
_PAULIS = np.array([gate(axis) for axis in "XYZ"])

Word = tuple[int, ...]
"""Numbers of letters, in time order."""


class Letter(NamedTuple):
    target: Complexes
    length: int
    """0 if it is free, and otherwise 1."""
    error: float


def shortest_words(letters: Sequence[Letter]) -> list[Word]:
    """For each Clifford that the letters make; of equally short words, that of least error."""
    rotations = [_rotation(letter.target) for letter in letters]
    waiting: list[tuple[int, float, int, Word, Reals]] = [(0, 0.0, 0, (), np.eye(3))]
    seen: set[bytes] = set()
    words: dict[bytes, Word] = {}
    while waiting and len(words) < COUNT and len(seen) < _MAX_PRODUCTS:
        length, error, _, word, product = heapq.heappop(waiting)
        # Adding zero turns -0.0 into 0.0.
        rounded = product.round(6) + 0
        if (key := rounded.tobytes()) in seen:
            continue
        seen.add(key)
        # A Clifford maps axes to axes.
        if np.array_equal(rounded, rounded.round()):
            words[key] = word
        for number, (letter, rotation) in enumerate(zip(letters, rotations, strict=True)):
            costs = length + letter.length, error + letter.error, len(word)
            heapq.heappush(waiting, (*costs, (*word, number), rotation @ product))
    return [words[key] for key in sorted(words)]


def is_clifford(unitary: Complexes) -> bool:
    rotation = _rotation(unitary)
    return bool(np.allclose(rotation, rotation.round(), atol=1e-6))


def _rotation(unitary: Complexes) -> Reals:
    """Of the Bloch sphere, which has no global phase."""
    turned = unitary @ _PAULIS @ unitary.conj().T
    return np.asarray(np.einsum("iab,jba->ij", _PAULIS, turned).real / 2)

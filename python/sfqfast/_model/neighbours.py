"""An idle qubit that is coupled to the system."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .hamiltonian import Hamiltonian
from .pair import checked_coupling
from .qubits import Qubit, refused_system
from .systems import System, qubits_of

# A problem may have this many neighbours, as a pair on a square lattice has.
MAX_NEIGHBOURS = 6


@dataclass(frozen=True)
class Neighbour:
    """An idle qubit n, which adds Hn + 2 pi g Q (x) Qn to the system's Hamiltonian.

    A gate must leave it alone, whatever its state, up to a Z angle. Like a `CoupledPair`'s, its
    qubit is bare: it has the frequencies that it would have without its couplings.

    Args:
        qubit: a `Transmon` or a `Qudit`.
        coupling: g in GHz.
        of: the system's qubit to which it is coupled: 0, or 1 for the second of a pair.

    If it closes a loop of couplings, `of` lists several qubits and `coupling` has a g for each.
    The problem's earlier neighbours are then numbered on from the system's qubits.
    """

    qubit: Qubit
    coupling: float | Sequence[float]
    of: int | Sequence[int] = 0

    def __post_init__(self) -> None:
        if not isinstance(self.qubit, Qubit):
            raise refused_system("qubit", "a Transmon or a Qudit", self.qubit)
        others = [check.whole("of", other, 0, MAX_NEIGHBOURS) for other in _listed(self.of)]
        if not others or len(set(others)) < len(others):
            raise check.expected("of", "a qubit's number, or several different ones", self.of)
        if len(given := _listed(self.coupling)) != len(others):
            raise check.expected("coupling", f"one g for each of of={self.of!r}", self.coupling)
        couplings = [checked_coupling(g, self.qubit.frequency) for g in given]
        if len(others) == 1:
            check.freeze(self, coupling=couplings[0], of=others[0])
        else:
            check.freeze(self, coupling=tuple(couplings), of=tuple(others))


Neighbours = tuple[Neighbour, ...]


def couplings_of(neighbour: Neighbour) -> dict[int, float]:
    """The coupling to each qubit, by its number: the system's first, and then the neighbours."""
    return dict(zip(_listed(neighbour.of), _listed(neighbour.coupling), strict=True))


def as_neighbours(value: object, system: System) -> Neighbours:
    """The checked argument `neighbours` of a problem."""
    listed = [] if value is None else _listed(value)
    if not all(isinstance(neighbour, Neighbour) for neighbour in listed):
        raise check.expected("neighbours", "a list of Neighbour(qubit, coupling)", value)
    if not listed:
        return ()
    if isinstance(system, Hamiltonian):
        raise InputError(
            "neighbours: a Hamiltonian has no qubit to couple them to; put them in its matrices"
        )
    if len(listed) > MAX_NEIGHBOURS:
        raise InputError(f"neighbours: expected at most {MAX_NEIGHBOURS}, got {len(listed)}")
    own = len(qubits_of(system))
    for index, neighbour in enumerate(listed):
        others = couplings_of(neighbour)
        if min(others) >= own:
            what = "0 or 1, a qubit of the pair" if own == 2 else "0, the system's only qubit"
            raise check.expected(f"neighbours[{index}].of", what, neighbour.of)
        if max(others) >= own + index:
            what = f"the system's qubits and earlier neighbours, from 0 to {own + index - 1}"
            raise check.expected(f"neighbours[{index}].of", what, neighbour.of)
    return tuple(listed)


def _listed(value: object) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple) else [value]

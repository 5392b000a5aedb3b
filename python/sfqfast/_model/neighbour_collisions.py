"""Which transitions of a neighbour meet, or nearly meet, those of another qubit."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .hamiltonian import Hamiltonian
from .layout import occupations_of
from .neighbour_shifts import dressed_with
from .neighbours import Neighbour, Neighbours, couplings_of
from .pair import CoupledPair
from .qubits import Qubit, transition_text, truncated
from .systems import System, qubits_of
from .undressing import meeting_transitions


class Nearest(NamedTuple):
    """The f01 or f12 of one qubit that is nearest to a transition of another."""

    gap: float
    """Their distance in GHz."""
    text: str


def check_no_collision(system: System, neighbours: Neighbours) -> None:
    """Refuses a neighbour that mixes so strongly with a qubit that neither is a qubit any more."""
    if isinstance(system, Hamiltonian):
        return
    own = len(qubits_of(system))
    for index, neighbour in enumerate(neighbours):
        causes = [collision(system, neighbour, (*_names(system), "this neighbour"))]
        for other, coupling in couplings_of(neighbour).items():
            if other >= own:
                names = f"neighbours[{other - own}]", "this neighbour"
                alone = Neighbour(neighbour.qubit, coupling)
                causes.append(collision(neighbours[other - own].qubit, alone, names))
        if cause := next(filter(None, causes), ""):
            raise InputError(f"neighbours[{index}]: {cause}; detune them, or lower the coupling")


def collision(system: Qubit | CoupledPair, neighbour: Neighbour, names: Sequence[str]) -> str:
    """The transitions that meet, if any do. `names` has the system's qubits, then the neighbour."""
    basis, dims = dressed_with(system, neighbour)
    if not basis.ambiguity:
        return ""
    # The essential state that keeps the least of its bare state, and the bare state that it takes.
    count = 2 ** len(dims)
    weights = abs(basis.vectors[:, :count]) ** 2
    column = int(np.argmin(weights[basis.labels[:count], np.arange(count)]))
    weights[basis.labels[column], column] = 0
    states = occupations_of(np.array([basis.labels[column], np.argmax(weights[:, column])]), dims)
    qubits = (*qubits_of(system), neighbour.qubit)
    transitions = meeting_transitions(qubits, names, *states.tolist())
    return f"{transitions}, so their dressed states cannot be told apart"


def nearest_to_system(system: System, neighbour: Neighbour) -> Nearest:
    assert not isinstance(system, Hamiltonian)
    qubits = zip(qubits_of(system), _names(system), strict=True)
    return min(_nearest(qubit, (neighbour.qubit, "the neighbour")) for qubit in qubits)


def nearest_two(neighbours: Neighbours) -> tuple[Nearest, tuple[int, int]]:
    """The nearest transitions of any two of several neighbours, and the indices of those."""
    named = [(one.qubit, f"neighbours[{index}]") for index, one in enumerate(neighbours)]
    pairs = itertools.combinations(range(len(named)), 2)
    return min((_nearest(named[j], named[k]), (j, k)) for j, k in pairs)


def _nearest(*named: tuple[Qubit, str]) -> Nearest:
    def transitions(qubit: Qubit, name: str) -> list[tuple[float, str]]:
        frequencies = enumerate(np.diff(truncated(qubit, 3)[0]).tolist())
        return [(f, transition_text(qubit, name, n, n + 1)) for n, f in frequencies]

    ours, theirs = itertools.starmap(transitions, named)
    # Two f12 that meet would join no computational state to another.
    pairs = [*itertools.product(ours[:1], theirs), *itertools.product(ours[1:], theirs[:1])]
    gap, first, second = min((abs(f - g), first, second) for (f, first), (g, second) in pairs)
    return Nearest(gap, f"{first} is {1e3 * gap:.3g} MHz from {second}")


def _names(system: Qubit | CoupledPair) -> tuple[str, ...]:
    return ("qubit a", "qubit b") if isinstance(system, CoupledPair) else ("the qubit",)

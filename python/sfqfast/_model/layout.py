"""How QuTiP, Qiskit and Cirq lay out a space of several parts.

Qiskit's qubit 0 is the least significant. QuTiP's and Cirq's first part is the most significant.
"""

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Complexes
from .._errors import InputError
from .level_phases import PartPhases

# Each library's name in messages, by the name of its package.
_LIBRARIES = {"qutip": "QuTiP", "qiskit": "Qiskit", "cirq": "Cirq"}


@dataclass(frozen=True)
class Layout:
    """What an object says of its space, beyond its matrix. A plain array says nothing."""

    library: str = ""
    sizes: tuple[int, ...] = ()
    """The number of levels of each part, with the first most significant."""
    excitations: int | None = None
    """The limit on a state's excitations, in a restricted space of QuTiP."""
    qubits: tuple[str, ...] = ()
    """Cirq's names for the parts."""
    phases: tuple[PartPhases, ...] = ()
    """How the levels of each part of a scqubits space were rephased."""

    @property
    def has_parts(self) -> bool:
        return sum(size > 1 for size in self.sizes) > 1

    @property
    def is_little_endian(self) -> bool:
        return self.library == "Qiskit" and self.has_parts

    @property
    def numbered_sizes(self) -> tuple[int, ...]:
        """The parts' sizes, from the library's part number 0 up."""
        return self.sizes[::-1] if self.is_little_endian else self.sizes

    @property
    def occupations(self) -> NDArray[np.intp]:
        """A row for each state, with the level of each part."""
        if self.excitations is None:
            return occupations_of(range(math.prod(self.sizes)), self.sizes)
        import qutip

        return np.array(list(qutip.state_number_enumerate(self.sizes, self.excitations)))


def occupations_of(states: ArrayLike, dims: Sequence[int]) -> NDArray[np.intp]:
    """A row for each of these states of a product space, with the level of each part."""
    return np.transpose(np.unravel_index(np.asarray(states), dims))


def is_instance_of(value: object, class_name: str) -> bool:
    """`isinstance` by the class's name, so that its library need not be imported."""
    return any(kind.__name__ == class_name for kind in type(value).__mro__)


def library_of(value: object) -> str:
    """The name of the object's library, if that is one of the three. Nothing is imported."""
    packages = (str(kind.__module__).partition(".")[0] for kind in type(value).__mro__)
    return next((_LIBRARIES[package] for package in packages if package in _LIBRARIES), "")


def layout_of(name: str, value: Any) -> Layout:
    """The layout of an operator, a gate or a ket."""
    library = library_of(value)
    if library == "QuTiP":
        return _qutip_layout(name, value)
    if library == "Qiskit":
        for method in "input_dims", "dims":
            if hasattr(value, method):
                return Layout(library, tuple(getattr(value, method)())[::-1])
        return Layout(library, (2,) * value.num_qubits)
    if library == "Cirq":
        import cirq

        is_circuit = isinstance(value, cirq.AbstractCircuit)
        if qubits := value.all_qubits() if is_circuit else getattr(value, "qubits", ()):
            return cirq_layout(qubits)
        return Layout(library, cirq.qid_shape(value, ()))
    return Layout()


def cirq_layout(qubits: Iterable[Any]) -> Layout:
    """The layout of these qubits of Cirq, in their sorted order."""
    ordered = sorted(qubits)
    dims = tuple(qubit.dimension for qubit in ordered)
    return Layout("Cirq", dims, qubits=tuple(map(repr, ordered)))


def check_same_parts(name: str, layout: Layout, space: Layout) -> None:
    """Refuses other parts than the space's. Neighbours may be grouped, as [2, 3, 2] in [6, 2]."""
    if not (layout.has_parts and space.has_parts):
        return
    cuts, space_cuts = _cuts(layout), _cuts(space)
    is_grouping = max(cuts) == max(space_cuts) and (cuts <= space_cuts or space_cuts <= cuts)
    if not is_grouping or layout.excitations != space.excitations:
        raise InputError(
            f"{name}: has {_described(layout)}, but the system has {_described(space)}; "
            "give the same parts in the same order"
        )


def permuted(array: Complexes, dims: Sequence[int], order: Sequence[int]) -> Complexes:
    """A ket or an operator, whose part `order[i]` becomes part i."""
    indices = np.arange(len(array)).reshape(dims).transpose(order).ravel()
    return array[np.ix_(*[indices] * array.ndim)]


def _cuts(layout: Layout) -> set[int]:
    """The running products of the parts' sizes. Grouping two parts drops one of them."""
    return set(itertools.accumulate((1, *layout.numbered_sizes), operator.mul))


def _described(layout: Layout) -> str:
    limit = "" if layout.excitations is None else f" up to {layout.excitations} excitations"
    return f"dims {list(layout.numbered_sizes)}{limit}"


def _qutip_layout(name: str, value: Any) -> Layout:
    import qutip

    if getattr(value, "type", None) not in ("oper", "ket"):
        return Layout()
    rows, columns = value.dims
    if value.type == "oper" and value.shape[0] == value.shape[1] and rows != columns:
        raise InputError(f"{name}: has dims {value.dims}, which differ for its rows and columns")
    if math.prod(rows) == value.shape[0]:
        return Layout("QuTiP", tuple(rows))
    # The space is restricted, so find the limit on excitations that gives its number of states.
    for excitations in range(sum(rows)):
        if (count := qutip.enr_state_dictionaries(rows, excitations)[0]) == value.shape[0]:
            return Layout("QuTiP", tuple(rows), excitations)
        if count > value.shape[0]:
            break
    # A product of restricted spaces: its states are known only by their indices.
    return Layout("QuTiP", value.shape[:1])

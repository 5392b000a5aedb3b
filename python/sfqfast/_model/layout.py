"""How QuTiP, Qiskit and Cirq lay out a space of several parts.

Qiskit's qubit 0 is the least significant. QuTiP's and Cirq's first part is the most significant.
"""

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Complexes
from .._errors import InputError
from .level_phases import PartPhases

_LIBRARIES = {"qutip": "QuTiP", "qiskit": "Qiskit", "cirq": "Cirq"}


@dataclass(frozen=True)
class Layout:
    """What an object says of its space, beyond its matrix. A plain array says nothing."""

    library: str = ""
    sizes: tuple[int, ...] = ()
    """Of the parts, first most significant."""
    excitations: int | None = None
    """The most that a state has, in a restricted space of QuTiP."""
    qubits: tuple[str, ...] = ()
    """Cirq's names for the parts."""
    phases: tuple[PartPhases, ...] = ()
    """By part of a scqubits space: how its levels were rephased."""

    @property
    def has_parts(self) -> bool:
        return sum(size > 1 for size in self.sizes) > 1

    @property
    def is_little_endian(self) -> bool:
        return self.library == "Qiskit" and self.has_parts

    @property
    def numbered_sizes(self) -> tuple[int, ...]:
        """Of the parts, from number 0 up."""
        return self.sizes[::-1] if self.is_little_endian else self.sizes

    @property
    def occupations(self) -> NDArray[np.intp]:
        """By state: the level of each part."""
        if self.excitations is None:
            return occupations_of(range(math.prod(self.sizes)), self.sizes)
        import qutip

        return np.array(list(qutip.state_number_enumerate(self.sizes, self.excitations)))


def occupations_of(states: ArrayLike, sizes: Sequence[int]) -> NDArray[np.intp]:
    """By state of a product space: the level of each part."""
    return np.transpose(np.unravel_index(np.asarray(states), sizes))


def library_of(value: object) -> str:
    """Empty for any other object. Nothing is imported."""
    packages = (str(kind.__module__).partition(".")[0] for kind in type(value).__mro__)
    return next((_LIBRARIES[package] for package in packages if package in _LIBRARIES), "")


def layout_of(name: str, value: Any) -> Layout:
    """Of an operator, a gate or a ket."""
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
        if qubits := sorted(value.all_qubits() if is_circuit else getattr(value, "qubits", ())):
            sizes = tuple(qubit.dimension for qubit in qubits)
            return Layout(library, sizes, qubits=tuple(map(repr, qubits)))
        return Layout(library, cirq.qid_shape(value, ()))
    return Layout()


def check_same_parts(name: str, own: Layout, space: Layout) -> None:
    """Neighbouring parts may be taken together, as [6, 2] is of [2, 3, 2]."""
    if not (own.has_parts and space.has_parts):
        return
    ours, theirs = (
        set(itertools.accumulate((1, *one.numbered_sizes), operator.mul)) for one in (own, space)
    )
    is_grouping = max(ours) == max(theirs) and (ours <= theirs or theirs <= ours)
    if not is_grouping or own.excitations != space.excitations:
        raise InputError(
            f"{name}: has {_described(own)}, but the system has {_described(space)}; "
            "give the same parts in the same order"
        )


def permuted(array: Complexes, sizes: Sequence[int], order: Sequence[int]) -> Complexes:
    """A ket or an operator, whose part `order[i]` becomes part i."""
    places = np.arange(len(array)).reshape(sizes).transpose(order).ravel()
    return array[np.ix_(*[places] * array.ndim)]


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
    for most in range(sum(rows)):
        if (count := qutip.enr_state_dictionaries(rows, most)[0]) == value.shape[0]:
            return Layout("QuTiP", tuple(rows), most)
        if count > value.shape[0]:
            break
    # A product of restricted spaces: its states are known only by their indices.
    return Layout("QuTiP", value.shape[:1])

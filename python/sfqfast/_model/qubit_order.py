"""A target's qubits, matched to those of a Hamiltonian's states."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._checks import Complexes
from .._errors import ImprobableValueWarning, InputError, SfqWarning, warn
from .encoding import parts_by_axis, qubit_count
from .layout import Layout, permuted


def on_states(target: Complexes, layout: Layout, space: Layout, states: Sequence[int]) -> Complexes:
    """A library's gate or ket, which comes with its qubit 0 first, in the order of `states`."""
    if layout.qubits and set(layout.qubits) <= set(space.qubits):
        return _on_named_qubits(target, layout, space, states)
    if not layout.has_parts or layout.excitations is not None:
        return target
    dims = layout.numbered_sizes
    if not space.has_parts:
        # Such matrices may be Qiskit's own, which look like any others.
        if layout.is_little_endian and math.prod(space.sizes).bit_count() == 1:
            _warn_of_plain_matrices(target, dims)
        return target
    orders = _fitting_orders(dims, space, states)
    if space.is_little_endian:
        if orders:
            return permuted(target, dims, orders[0])
        warn(
            "target: the states are in no order of Qiskit's qubits, so the target's qubit 0 is "
            "taken as the most significant in their list; list them as [0, 1, 2, 3]",
            SfqWarning,
        )
    elif orders and all(tuple(dims[part] for part in order) != dims for order in orders):
        wanted = [dims[part] for part in orders[0]]
        raise InputError(
            f"target: has dims {list(dims)}, but the states have {wanted}; "
            "give the same parts in the same order"
        )
    return target


def warn_if_ambiguous(
    target: Complexes, space: Layout, states: Sequence[int], is_named: bool
) -> None:
    """Warns where it matters that a name or an array does not number its qubits as Qiskit does."""
    if not space.is_little_endian or len(states).bit_count() > 1 or len(states) < 4:
        return
    dims = (2,) * qubit_count(len(states))
    orders = _fitting_orders(dims, space, states)
    if orders and not np.allclose(target, permuted(target, dims, orders[0])):
        message = (
            "target: acts on the states in their order, so its first qubit is Qiskit's highest "
            "and not its qubit 0; give a Qiskit circuit or Operator, whose order is known"
        )
        # A pickle gives every target but a name as an array, and must not be warned of again.
        warn(message, SfqWarning if is_named else ImprobableValueWarning)


def _on_named_qubits(
    target: Complexes, layout: Layout, space: Layout, states: Sequence[int]
) -> Complexes:
    """A target of Cirq, with its qubits in the order in which `states` has them."""
    parts = parts_by_axis(space.occupations[list(states)], layout.sizes) or []
    names = [space.qubits[part] for axis in parts for part in axis]
    if sorted(names) != sorted(layout.qubits):
        raise InputError(
            f"target: acts on {', '.join(layout.qubits)}, "
            "but `states` are not those of these qubits"
        )
    return permuted(target, layout.sizes, [layout.qubits.index(name) for name in names])


def _fitting_orders(
    dims: tuple[int, ...], space: Layout, states: Sequence[int]
) -> list[tuple[int, ...]]:
    """The orders of the target's parts in which the states are a product.

    On Qiskit's space, an order fits only if the parts keep their numbers in it.
    """
    occupations = space.occupations[list(states)]
    numbers = range(len(dims))
    # Beyond the essential states' three parts, only a ket of the whole space has more.
    candidates = itertools.permutations(numbers) if len(dims) <= 3 else (numbers, numbers[::-1])
    orders = []
    for order in candidates:
        parts = parts_by_axis(occupations, [dims[part] for part in order])
        if parts is None:
            continue
        # Qiskit numbers its qubits from the last position up.
        positions = [max(parts[order.index(number)], default=0) for number in numbers]
        if not space.is_little_endian or positions == sorted(positions, reverse=True):
            orders.append(tuple(order))
    return orders


def _warn_of_plain_matrices(target: Complexes, dims: tuple[int, ...]) -> None:
    if not np.allclose(target, permuted(target, dims, range(len(dims))[::-1])):
        warn(
            "target: Qiskit's qubit 0 is taken as the most significant, but the drift does not "
            "state its order; give it dims, or give Qiskit's operators and not their matrices",
            SfqWarning,
        )

"""A target's qubits, matched to those of a Hamiltonian's states."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._checks import Complexes
from .._errors import ImprobableValueWarning, InputError, SfqWarning, warn
from .encoding import parts_by_axis
from .layout import Layout, permuted


def on_states(target: Complexes, own: Layout, space: Layout, states: Sequence[int]) -> Complexes:
    """A library's gate or ket, which comes with its qubit 0 first, in the order of `states`."""
    if own.qubits and set(own.qubits) <= set(space.qubits):
        return _on_named_qubits(target, own, space, states)
    if not own.has_parts or own.excitations is not None:
        return target
    sizes = own.numbered_sizes
    if not space.has_parts:
        # Such matrices may be Qiskit's own, which look like any others.
        if own.is_little_endian and math.prod(space.sizes).bit_count() == 1:
            _warn_of_plain_matrices(target, sizes)
        return target
    orders = _fitting_orders(sizes, space, states)
    if space.is_little_endian:
        if orders:
            return permuted(target, sizes, orders[0])
        warn(
            "target: the states are in no order of Qiskit's qubits, so the target's qubit 0 is "
            "taken as the most significant in their list; list them as [0, 1, 2, 3]",
            SfqWarning,
        )
    elif orders and all(tuple(sizes[part] for part in order) != sizes for order in orders):
        wanted = [sizes[part] for part in orders[0]]
        raise InputError(
            f"target: has dims {list(sizes)}, but the states have {wanted}; "
            "give the same parts in the same order"
        )
    return target


def warn_if_ambiguous(
    target: Complexes, space: Layout, states: Sequence[int], is_named: bool
) -> None:
    """A name or a plain array does not say which of Qiskit's qubits is its first."""
    if not space.is_little_endian or len(states).bit_count() > 1 or len(states) < 4:
        return
    sizes = (2,) * (len(states).bit_length() - 1)
    orders = _fitting_orders(sizes, space, states)
    if orders and not np.allclose(target, permuted(target, sizes, orders[0])):
        message = (
            "target: acts on the states in their order, so its first qubit is Qiskit's highest "
            "and not its qubit 0; give a Qiskit circuit or Operator, whose order is known"
        )
        # A pickle gives every target but a name as an array, and must not be warned of again.
        warn(message, SfqWarning if is_named else ImprobableValueWarning)


def _on_named_qubits(
    target: Complexes, own: Layout, space: Layout, states: Sequence[int]
) -> Complexes:
    parts = parts_by_axis(space.occupations[list(states)], own.sizes) or []
    names = [space.qubits[part] for axis in parts for part in axis]
    if sorted(names) != sorted(own.qubits):
        raise InputError(
            f"target: acts on {', '.join(own.qubits)}, but `states` are not those of these qubits"
        )
    return permuted(target, own.sizes, [own.qubits.index(name) for name in names])


def _fitting_orders(
    sizes: tuple[int, ...], space: Layout, states: Sequence[int]
) -> list[tuple[int, ...]]:
    """The orders of the target's parts in which the states are a product.

    On Qiskit's space, only that in which they keep their numbers.
    """
    occupations, found = space.occupations[list(states)], []
    # Beyond the essential states' three parts, only a ket of the whole space has more.
    numbers = range(len(sizes))
    for order in itertools.permutations(numbers) if len(sizes) <= 3 else (numbers, numbers[::-1]):
        parts = parts_by_axis(occupations, [sizes[part] for part in order])
        if parts is None:
            continue
        by_number = [max(parts[order.index(number)], default=0) for number in numbers]
        if not space.is_little_endian or by_number == sorted(by_number, reverse=True):
            found.append(tuple(order))
    return found


def _warn_of_plain_matrices(target: Complexes, sizes: tuple[int, ...]) -> None:
    if not np.allclose(target, permuted(target, sizes, range(len(sizes))[::-1])):
        warn(
            "target: Qiskit's qubit 0 is taken as the most significant, but the drift does not "
            "state its order; give it dims, or give Qiskit's operators and not their matrices",
            SfqWarning,
        )

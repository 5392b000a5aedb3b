"""Other libraries' operators, brought onto one space. It has the drift's own order of states."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError, already_warned, warn
from . import from_scqubits, operators
from .layout import Layout, check_same_parts, layout_of, permuted
from .level_phases import PartPhases, rephased
from .noise import Noise, jump_layouts


def on_one_space(
    drift: Any, controls: list[Any]
) -> tuple[Layout, tuple[int, ...], list[Complexes]]:
    """That space, the default of `dims`, and the matrices: the drift's and then the controls'."""
    phases: tuple[PartPhases, ...] = ()
    if from_scqubits.is_space(drift):
        operators.check_size("drift", drift.dimension)
        phases = from_scqubits.space_phases(drift)
        drift, controls = from_scqubits.space_operators(drift, controls)
    given = {"drift": drift} | {f"controls[{i}]": one for i, one in enumerate(controls)}
    own = {name: operators.as_hermitian(name, value) for name, value in given.items()}
    layouts = [layout_of(name, value) for name, value in given.items()]
    space = replace(_shared_layout(list(given.values()), layouts), phases=phases)
    size = math.prod(space.sizes) if space.qubits else len(own["drift"])
    operators.check_size("drift", size)
    if size < 2:
        raise InputError("drift: expected at least two states, got one")
    matrices: list[Complexes] = []
    for (name, matrix), layout in zip(own.items(), layouts, strict=True):
        if not (layout.qubits and space.qubits):
            operators.as_operator(name, matrix, size)
        if matrices and not matrix.any():
            raise InputError(f"{name}: is zero, so its line could do nothing")
        matrix = rephased(_aligned(name, matrix, layout, space), phases)
        matrices.append(operators.as_hermitian(name, matrix))
    dims = space.sizes if space.qubits else layouts[0].sizes
    # Dims have the first part most significant, and every state of their product.
    if layouts[0].library == "Qiskit" or math.prod(dims) != size:
        dims = (size,)
    return replace(space, sizes=space.sizes or (size,)), dims, matrices


def with_jumps_on(space: Layout, noise: Noise) -> Noise:
    """The noise with its jumps in the space's order and phases. Doing so twice changes nothing."""
    jumps = []
    for index, (jump, own) in enumerate(zip(noise.jumps, jump_layouts(noise), strict=True)):
        jump = _aligned(f"jumps[{index}]", jump, own, space)
        # A plain matrix may be one that has been rephased before.
        jumps.append(rephased(jump, space.phases) if own.library and not own.phases else jump)
    with already_warned():
        placed = replace(noise, jumps=jumps)
    check.freeze(placed, _layouts=(space,) * len(jumps))
    return placed


def _shared_layout(values: Sequence[Any], layouts: Sequence[Layout]) -> Layout:
    """That of the first operator with several parts. Cirq's name only the qubits they touch."""
    if layouts[0].qubits:
        named = (value.qubits for value, own in zip(values, layouts, strict=True) if own.qubits)
        qubits = sorted(set().union(*named))
        sizes = tuple(qubit.dimension for qubit in qubits)
        return Layout("Cirq", sizes, qubits=tuple(map(repr, qubits)))
    return next((own for own in layouts if own.has_parts), layouts[0])


def _aligned(name: str, matrix: Complexes, own: Layout, space: Layout) -> Complexes:
    """An operator with its parts where the space has them."""
    if own.qubits and space.qubits:
        return _on_named_qubits(name, matrix, own, space)
    sizes = own.sizes if own.has_parts else space.sizes
    # Without a library on each side, the matrices are matched index by index.
    is_numbered = own.has_parts and space.has_parts and bool(own.library and space.library)
    check_same_parts(name, own, space if is_numbered else replace(space, library=own.library))
    if own.is_little_endian == space.is_little_endian or len(matrix) != math.prod(sizes):
        return matrix
    turned = permuted(matrix, sizes, range(len(sizes))[::-1])
    if abs(turned - matrix).max() > 1e-12 * abs(matrix).max():
        warn(
            f"{name}: is of {own.library} and the system of {space.library}, whose qubits have "
            "the opposite order; it is reordered, so that qubit 0 of one is qubit 0 of the other"
            if is_numbered
            else f"{name}: Qiskit's operators are mixed with plain matrices, and all are read in "
            "Qiskit's order, with qubit 0 least significant; give them all in one kind"
        )
    return turned if is_numbered else matrix


def _on_named_qubits(name: str, matrix: Complexes, own: Layout, space: Layout) -> Complexes:
    if unknown := [qubit for qubit in own.qubits if qubit not in space.qubits]:
        raise InputError(f"{name}: acts on {unknown[0]}, which the drift and the controls lack")
    names = [*own.qubits, *(qubit for qubit in space.qubits if qubit not in own.qubits)]
    sizes = [space.sizes[space.qubits.index(qubit)] for qubit in names]
    whole = np.kron(matrix, np.eye(math.prod(sizes) // len(matrix))).astype(complex)
    return permuted(whole, sizes, [names.index(qubit) for qubit in space.qubits])

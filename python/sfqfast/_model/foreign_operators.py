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
from .layout import Layout, check_same_parts, cirq_layout, layout_of, permuted
from .level_phases import PartPhases, rephased
from .noise import Noise, jump_layouts


def on_one_space(
    drift: Any, controls: list[Any]
) -> tuple[Layout, tuple[int, ...], list[Complexes]]:
    """The shared space, the default of `dims`, and the matrices of the drift and the controls."""
    phases: tuple[PartPhases, ...] = ()
    if from_scqubits.is_space(drift):
        operators.check_size("drift", drift.dimension)
        phases = from_scqubits.space_phases(drift)
        drift, controls = from_scqubits.space_operators(drift, controls)
    arguments = {"drift": drift} | {f"controls[{i}]": control for i, control in enumerate(controls)}
    unaligned = {name: operators.as_hermitian(name, value) for name, value in arguments.items()}
    layouts = [layout_of(name, value) for name, value in arguments.items()]
    space = replace(_shared_layout(list(arguments.values()), layouts), phases=phases)
    dimension = math.prod(space.sizes) if space.qubits else len(unaligned["drift"])
    operators.check_size("drift", dimension)
    if dimension < 2:
        raise InputError("drift: expected at least two states, got one")
    matrices: list[Complexes] = []
    for (name, matrix), layout in zip(unaligned.items(), layouts, strict=True):
        # Cirq's operators may be smaller, since they cover only the qubits that they touch.
        if not (layout.qubits and space.qubits):
            operators.as_operator(name, matrix, dimension)
        if name != "drift" and not matrix.any():
            raise InputError(f"{name}: is zero, so its line could do nothing")
        matrix = rephased(_aligned(name, matrix, layout, space), phases)
        matrices.append(operators.as_hermitian(name, matrix))
    dims = space.sizes if space.qubits else layouts[0].sizes
    # Dims have the first part most significant, and every state of their product.
    if layouts[0].library == "Qiskit" or math.prod(dims) != dimension:
        dims = (dimension,)
    return replace(space, sizes=space.sizes or (dimension,)), dims, matrices


def with_jumps_on(space: Layout, noise: Noise) -> Noise:
    """The noise with its jumps in the space's order and phases. Doing so twice changes nothing."""
    jumps = []
    for index, (jump, layout) in enumerate(zip(noise.jumps, jump_layouts(noise), strict=True)):
        jump = _aligned(f"jumps[{index}]", jump, layout, space)
        # A plain matrix may be one that has been rephased before.
        needs_rephasing = layout.library and not layout.phases
        jumps.append(rephased(jump, space.phases) if needs_rephasing else jump)
    with already_warned():
        aligned_noise = replace(noise, jumps=jumps)
    check.freeze(aligned_noise, _layouts=(space,) * len(jumps))
    return aligned_noise


def _shared_layout(values: Sequence[Any], layouts: Sequence[Layout]) -> Layout:
    """The layout of the first operator with several parts.

    Cirq's operators name only the qubits that they touch, so their layout has all of those.
    """
    if layouts[0].qubits:
        pairs = zip(values, layouts, strict=True)
        return cirq_layout(set().union(*(value.qubits for value, layout in pairs if layout.qubits)))
    return next((layout for layout in layouts if layout.has_parts), layouts[0])


def _aligned(name: str, matrix: Complexes, layout: Layout, space: Layout) -> Complexes:
    """The matrix of this layout, with its parts where the space has them."""
    if layout.qubits and space.qubits:
        return _on_named_qubits(name, matrix, layout, space)
    dims = layout.sizes if layout.has_parts else space.sizes
    # Without a library on each side, the matrices are matched index by index.
    both_number_parts = all(side.has_parts and side.library for side in (layout, space))
    reference = space if both_number_parts else replace(space, library=layout.library)
    check_same_parts(name, layout, reference)
    if layout.is_little_endian == space.is_little_endian or len(matrix) != math.prod(dims):
        return matrix
    reordered = permuted(matrix, dims, range(len(dims))[::-1])
    if abs(reordered - matrix).max() > 1e-12 * abs(matrix).max():
        if both_number_parts:
            warn(
                f"{name}: is of {layout.library} and the system of {space.library}, whose qubits "
                "have the opposite order; it is reordered, so that qubit 0 of one is qubit 0 of "
                "the other"
            )
        else:
            warn(
                f"{name}: Qiskit's operators are mixed with plain matrices, and all are read in "
                "Qiskit's order, with qubit 0 least significant; give them all in one kind"
            )
    return reordered if both_number_parts else matrix


def _on_named_qubits(name: str, matrix: Complexes, layout: Layout, space: Layout) -> Complexes:
    """An operator of Cirq, with the identity on the space's other qubits."""
    if unknown := [qubit for qubit in layout.qubits if qubit not in space.qubits]:
        raise InputError(f"{name}: acts on {unknown[0]}, which the drift and the controls lack")
    names = [*layout.qubits, *(qubit for qubit in space.qubits if qubit not in layout.qubits)]
    dims = [space.sizes[space.qubits.index(qubit)] for qubit in names]
    padded = np.kron(matrix, np.eye(math.prod(dims) // len(matrix))).astype(complex)
    return permuted(padded, dims, [names.index(qubit) for qubit in space.qubits])

"""Products and eigensystems of complex matrices, on the calling thread alone.

For matrices of a pair's size NumPy wakes OpenBLAS's threads, which gain nothing there. If the cores
are busy, as beside a search, each call then waits milliseconds for them.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Complexes, Reals

# Matrices with these numbers of rows go to the core. On fewer, OpenBLAS wakes no threads, and on
# more it is worth the wait.
_ROWS_FOR_CORE = range(26, 257)


def product(*matrices: NDArray[np.inexact]) -> Complexes:
    """The matrices multiplied in order. Stacks of them broadcast, as with `@`."""
    return reduce(_product_of_two, (np.asarray(matrix, complex) for matrix in matrices))


def _product_of_two(left: Complexes, right: Complexes) -> Complexes:
    if left.shape[-1] not in _ROWS_FOR_CORE:
        return left @ right
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    left, right = (np.broadcast_to(side, stack + side.shape[-2:]) for side in (left, right))
    result = np.empty((*stack, left.shape[-2], right.shape[-1]), complex)
    for index in np.ndindex(stack):
        result[index] = _core.matrix_product(left[index], right[index])
    return result


def eigh(matrices: Complexes) -> tuple[Reals, Complexes]:
    """What `numpy.linalg.eigh` gives for a Hermitian matrix, or for a stack of them."""
    if matrices.shape[-1] not in _ROWS_FOR_CORE:
        return np.linalg.eigh(matrices)
    values, vectors = np.empty(matrices.shape[:-1]), np.empty(matrices.shape, complex)
    for index in np.ndindex(matrices.shape[:-2]):
        matrix = np.asarray(matrices[index], complex)
        values[index], vectors[index] = _core.hermitian_eigensystem(matrix)
    return values, vectors

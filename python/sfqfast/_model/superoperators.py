"""Maps of density matrices.

A Hermitian matrix is held as the real vector Re + Im of its rows, which keeps inner products. So
a channel is a real matrix, and costs a quarter of a complex one.
"""

import math

import numpy as np

from .._checks import Complexes, Reals

# A Taylor series of this order is exact to rounding, up to a norm of 1.
_TAYLOR_ORDER = 18


def as_columns(matrices: Complexes) -> Reals:
    """A real column for each Hermitian matrix."""
    return np.asarray((matrices.real + matrices.imag).reshape(len(matrices), -1).T)


def as_matrices(columns: Reals) -> Complexes:
    """Undoes `as_columns`."""
    levels = math.isqrt(len(columns))
    held = columns.T.reshape(-1, levels, levels)
    return np.asarray(((1 + 1j) * held + (1 - 1j) * held.swapaxes(1, 2)) / 2)


def hermitian_basis(size: int) -> Complexes:
    """Orthonormal. Element `(size + 1) i` projects on state i."""
    return as_matrices(np.eye(size**2))


def exponential(generator: Reals) -> Reals:
    """By scaling and squaring."""
    halvings = max(math.frexp(np.linalg.norm(generator, 1))[1], 0)
    small = generator / 2**halvings
    square, identity = small @ small, np.eye(len(generator))
    # Horner's rule in the square, which takes half the products.
    power = identity / math.factorial(_TAYLOR_ORDER)
    for order in range(_TAYLOR_ORDER - 2, -1, -2):
        power = square @ power + (identity + small / (order + 1)) / math.factorial(order)
    return np.linalg.matrix_power(power, 2**halvings)


def unitary_of(phases: Complexes) -> Complexes:
    """exp(-i phases), of a Hermitian matrix."""
    values, vectors = np.linalg.eigh(phases)
    return np.asarray(vectors * np.exp(-1j * values) @ vectors.conj().T)


def sandwich(operator: Complexes) -> Complexes:
    """The map from X to A X A†, on a matrix's rows laid end to end."""
    product = operator[:, None, :, None] * operator.conj()[:, None, :]
    return np.asarray(product.reshape(operator.size, -1))


def commutator(hamiltonian: Complexes) -> Reals:
    """The map from X to -i [H, X]."""
    identity = np.eye(len(hamiltonian))
    return as_real(-1j * (np.kron(hamiltonian, identity) - np.kron(identity, hamiltonian.T)))


def as_real(channel: Complexes) -> Reals:
    """From one that acts on a matrix's rows, laid end to end."""
    levels = math.isqrt(len(channel))
    transposed = np.arange(len(channel)).reshape(levels, levels).T.ravel()
    return np.asarray(channel.real + channel.imag[:, transposed])

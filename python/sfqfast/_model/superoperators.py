"""Maps of density matrices.

A Hermitian matrix is stored as the real vector Re + Im of its rows, which keeps inner products. So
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
    # Re is the symmetric part of Re + Im, and Im is its antisymmetric part.
    sums = columns.T.reshape(-1, levels, levels)
    return np.asarray(((1 + 1j) * sums + (1 - 1j) * sums.swapaxes(1, 2)) / 2)


def hermitian_basis(size: int) -> Complexes:
    """An orthonormal basis of Hermitian matrices. Element `(size + 1) i` projects on state i."""
    return as_matrices(np.eye(size**2))


def exponential(generator: Reals) -> Reals:
    """The matrix exponential, by scaling and squaring."""
    halvings = max(math.frexp(np.linalg.norm(generator, 1))[1], 0)
    scaled = generator / 2**halvings
    square = scaled @ scaled
    identity = np.eye(len(generator))
    # Horner's scheme in the square takes half the products.
    series = identity / math.factorial(_TAYLOR_ORDER)
    for order in range(_TAYLOR_ORDER - 2, -1, -2):
        series = square @ series + (identity + scaled / (order + 1)) / math.factorial(order)
    return np.linalg.matrix_power(series, 2**halvings)


def unitary_of(hermitian: Complexes) -> Complexes:
    """exp(-i A), for a Hermitian matrix A or for each of a stack."""
    values, vectors = np.linalg.eigh(hermitian)
    return np.asarray(
        vectors * np.exp(-1j * values)[..., None, :] @ vectors.conj().swapaxes(-1, -2)
    )


def sandwich(operator: Complexes) -> Complexes:
    """The map from X to A X A†, on a matrix's rows laid end to end. A may be a stack."""
    product = operator[..., :, None, :, None] * operator.conj()[..., None, :, None, :]
    return np.asarray(product.reshape(*operator.shape[:-2], operator.shape[-1] ** 2, -1))


def jitter_damping(eigenfrequencies: Reals, jitter: float) -> Reals:
    """The factor on each element of a pulse's `sandwich`, in the mean over a Gaussian delay.

    A delay t multiplies an element by exp(i Ω t), where Ω is the difference of two transition
    frequencies. The mean of that is exp(-(jitter Ω)² / 2).
    """
    transitions = np.subtract.outer(eigenfrequencies, eigenfrequencies).ravel()
    differences = np.subtract.outer(transitions, transitions)
    return np.asarray(np.exp(-0.5 * (jitter * differences) ** 2))


def commutator(hamiltonian: Complexes) -> Reals:
    """The map from X to -i [H, X]."""
    identity = np.eye(len(hamiltonian))
    return as_real(-1j * (np.kron(hamiltonian, identity) - np.kron(identity, hamiltonian.T)))


def as_real(channel: Complexes) -> Reals:
    """The real form of a map that acts on a complex matrix's rows, laid end to end."""
    levels = math.isqrt(channel.shape[-1])
    transposed = np.arange(levels**2).reshape(levels, levels).T.ravel()
    return np.asarray(channel.real + channel.imag[..., transposed])

"""The objective, its gradient and Algorithm 1 as one would write them in NumPy, Numba and JAX."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numba
import numpy as np

import sfqfast as sfq
from sfqfast._model.device import propagators

jax.config.update("jax_enable_x64", True)


class Model(NamedTuple):
    propagators: np.ndarray
    derivatives: np.ndarray
    """The derivative of each symbol's propagator by each line's amplitude."""
    padded_target: np.ndarray
    """The target, with rows of zeros for the guard levels."""
    prices: np.ndarray
    """What each level's population in one slot adds to the objective."""


class Reference(NamedTuple):
    objective: Callable[[np.ndarray], float]
    gradient: Callable[[np.ndarray], np.ndarray]
    trust_region: Callable[[np.ndarray], np.ndarray]


def model_of(problem: sfq.Problem) -> Model:
    matrices, derivatives = propagators(problem._simulation.device)
    weights = problem._simulation.device.spectrum.level_weights(problem.guard_weights)
    padded_target = np.eye(len(weights), len(problem.target)) @ problem.target
    return Model(
        matrices, derivatives, padded_target, weights * problem.leakage_weight / problem.slots
    )


def _algorithm_one(
    forward: Callable, backward: Callable, model: Model, bits: np.ndarray
) -> np.ndarray:
    """`forward` gives the objective and a record, from which `backward` gives the gradient."""
    value, record = forward(model, bits)
    radius, gains, order, has_moved = len(bits), np.zeros(0), np.zeros(0, np.int64), True
    while radius:
        if has_moved:
            gains = backward(model, bits, record) * (2 * bits - 1)
            order = np.argsort(-gains)[: (gains > 0).sum()]
        flips, trial = order[:radius], bits.copy()
        if len(flips) == 0:
            break
        trial[flips] = 1 - trial[flips]
        trial_value, record = forward(model, trial)
        ratio = (value - trial_value) / gains[flips].sum()
        has_moved = ratio > 0
        if has_moved:
            bits, value = trial, trial_value
            radius *= 2 if ratio > 0.75 and len(flips) == radius else 1
        else:
            radius //= 2
    return bits


def _numpy_forward(model: Model, bits: np.ndarray) -> tuple[float, np.ndarray]:
    states = np.empty((len(bits) + 1, *model.padded_target.shape), complex)
    states[0] = np.eye(*model.padded_target.shape)
    for k, bit in enumerate(bits):
        np.dot(model.propagators[bit], states[k], out=states[k + 1])
    costs = (abs(states) ** 2).sum(axis=2) @ model.prices
    infidelity = 1 - abs(np.vdot(model.padded_target, states[-1])) ** 2 / 4
    return infidelity + costs.sum() - costs[-1] / 2, states


def _numpy_backward(model: Model, bits: np.ndarray, states: np.ndarray) -> np.ndarray:
    costates = 2 * model.prices[:, None] * states[1:]
    overlap = np.vdot(model.padded_target, states[-1])
    costates[-1] = (costates[-1] - overlap * model.padded_target) / 2
    inverses = model.propagators.conj().swapaxes(1, 2)
    for k in range(len(bits) - 1, 0, -1):
        costates[k - 1] += inverses[bits[k]] @ costates[k]
    return np.einsum("kne,kne->k", costates.conj(), model.derivatives[bits, 0] @ states[:-1]).real


@numba.njit(fastmath=True, inline="always")
def _multiply(matrix: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for first in range(0, columns.shape[1], 2):
        for row in range(len(matrix)):
            left = right = 0j
            for inner in range(len(matrix)):
                left += matrix[row, inner] * columns[inner, first]
                right += matrix[row, inner] * columns[inner, first + 1]
            out[row, first], out[row, first + 1] = left, right


@numba.njit(inline="always")
def _symbol(bits: np.ndarray, slot: int, lines: int) -> int:
    return bits[slot] if lines == 1 else 2 * bits[2 * slot] + bits[2 * slot + 1]


@numba.njit(fastmath=True)
def _numba_forward(model: Model, bits: np.ndarray) -> tuple[float, np.ndarray]:
    (levels, size), lines = model.padded_target.shape, model.derivatives.shape[1]
    states = np.empty((len(bits) // lines + 1, levels, size), np.complex128)
    states[0] = np.eye(levels, size)
    total = cost = 0.0
    for k in range(len(states) - 1):
        _multiply(model.propagators[_symbol(bits, k, lines)], states[k], states[k + 1])
        cost = 0.0
        for first in range(0, size, 2):
            for level in range(size, levels):
                a, b = states[k + 1, level, first], states[k + 1, level, first + 1]
                cost += model.prices[level] * (a.real**2 + a.imag**2 + b.real**2 + b.imag**2)
        total += cost
    overlap = (model.padded_target.conj() * states[-1]).sum() / size
    return 1 - abs(overlap) ** 2 + total - cost / 2, states


@numba.njit(fastmath=True)
def _numba_backward(model: Model, bits: np.ndarray, states: np.ndarray) -> np.ndarray:
    (levels, size), lines = model.padded_target.shape, model.derivatives.shape[1]
    inverses = np.ascontiguousarray(model.propagators.conj().transpose(0, 2, 1))
    costate = -2 * (model.padded_target.conj() * states[-1]).sum() * model.padded_target / size**2
    costate -= model.prices.reshape(-1, 1) * states[-1]
    gradient, other = np.zeros(len(bits)), np.empty_like(costate)
    for k in range(len(states) - 2, -1, -1):
        symbol = _symbol(bits, k, lines)
        for level in range(size, levels):
            for column in range(size):
                costate[level, column] += 2 * model.prices[level] * states[k + 1, level, column]
        for line in range(lines):
            _multiply(model.derivatives[symbol, line], states[k], other)
            total = 0.0
            for level in range(levels):
                for column in range(size):
                    total += (costate[level, column].conjugate() * other[level, column]).real
            gradient[k * lines + line] = total
        _multiply(inverses[symbol], costate, other)
        costate, other = other, costate
    return gradient


def _jax_objective(model: Model, perturbations: jax.Array, bits: jax.Array) -> jax.Array:
    def slot(state: jax.Array, inputs: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        bit, perturbation = inputs
        state = (model.propagators[bit] + perturbation * model.derivatives[bit, 0]) @ state
        return state, (state.real**2 + state.imag**2).sum(axis=1) @ model.prices

    state, costs = jax.lax.scan(
        slot, jnp.eye(*model.padded_target.shape, dtype=complex), (bits, perturbations)
    )
    return 1 - abs(jnp.vdot(model.padded_target, state)) ** 2 / 4 + costs.sum() - costs[-1] / 2


_jax_value = jax.jit(lambda model, bits: _jax_objective(model, jnp.zeros(len(bits)), bits))
_jax_gradient = jax.jit(
    lambda model, bits: jax.grad(_jax_objective, 1)(model, jnp.zeros(len(bits)), bits)
)


@cache
def references(problem: sfq.Problem) -> dict[str, Reference]:
    """The references by library. Only Numba's serves a pair.

    They take flat sequences, ordered by slot and then by line.
    """

    def assemble(
        forward: Callable, backward: Callable, search: Callable, model: Model
    ) -> Reference:
        return Reference(
            lambda bits: forward(model, bits)[0],
            lambda bits: backward(model, bits, forward(model, bits)[1]),
            partial(search, forward, backward, model),
        )

    model = model_of(problem)
    by_numba = assemble(_numba_forward, _numba_backward, numba.njit(_algorithm_one), model)
    if len(problem.shape) > 1:
        return {"Numba": by_numba}
    on_device = jax.tree.map(jnp.asarray, model)
    by_jax = assemble(
        lambda model, bits: (float(_jax_value(model, bits)), None),
        lambda model, bits, _: np.asarray(_jax_gradient(model, bits)),
        _algorithm_one,
        on_device,
    )
    return {
        "NumPy": assemble(_numpy_forward, _numpy_backward, _algorithm_one, model),
        "Numba": by_numba,
        # Autodiff makes its own forward pass.
        "JAX": by_jax._replace(gradient=lambda bits: np.asarray(_jax_gradient(on_device, bits))),
    }

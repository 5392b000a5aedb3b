"""The cost of noise to first order, along the gate's own trajectory, and how far it may be off."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Reals, Symbols
from .._model.jumps import Jump, loss, second_order_rates
from .._simulation.scored import Scored

# Under pure dephasing, which saturates soonest, a cost n is too large by this times n².
_SATURATION = 1.5
_BATCH_ENTRIES = 200_000


class FirstOrder(NamedTuple):
    costs: dict[str, float]
    """By cause."""
    doubt: float
    """About the most that the terms left out could add or take away."""


def first_order(scored: Scored) -> FirstOrder:
    simulation, doubt = scored.simulation, 0.0
    costs = defaultdict(float, pulses=simulation.counted_faults(scored.sequence))
    if simulation.jumps:
        states = simulation.trajectory(scored.sequence)[:, :, : simulation.goal.columns.shape[1]]
        played, bias = simulation.played(scored.sequence), np.zeros(states.shape[1:], complex)
        for jump in simulation.jumps:
            for batch, weights in _moments(jump, states, played, simulation.device.clock):
                cost = float(weights @ loss(batch, jump.operator))
                costs[jump.cause] += cost
                doubt += jump.excess * cost
                if jump.bias is not None:
                    bias += _gathered(batch, weights, jump.bias)
        doubt += _doubt_of_bias(scored, states[-1], bias, sum(costs.values()))
        doubt += _doubt_of_decay(scored, states)
    noise, coherent = sum(costs.values()), scored.figures.average_infidelity
    return FirstOrder(dict(costs), doubt + noise * (_SATURATION * noise + 2 * coherent))


def _moments(
    jump: Jump, states: Complexes, played: Symbols, clock: float
) -> Iterator[tuple[Complexes, Reals]]:
    """The states on which a jump acts, with their weights.

    In batches, so that a long gate needs little more memory and answers Ctrl-C.
    """
    if jump.symbol is None:
        weights = np.full(len(states), jump.weight / clock)
        weights[[0, -1]] /= 2
    else:
        states = states[:-1][(played == jump.symbol).all(axis=1)]
        weights = np.full(len(states), jump.weight)
    count = 1 + states.size // _BATCH_ENTRIES
    return zip(np.array_split(states, count), np.array_split(weights, count), strict=True)


def _gathered(states: Complexes, weights: Reals, bias: Complexes) -> Complexes:
    """Σ w X†AX: the small turn of the initial states that a bias A amounts to, as columns.

    One state cannot tell the turn's direction, so there the sizes of its parts are added.
    """
    pushed, turn = bias @ states, np.zeros(states.shape[1:], complex)
    inside = states.conj().swapaxes(1, 2) @ pushed
    if states.shape[2] == 1:
        turn[1] = weights @ np.linalg.norm(pushed - states * inside, axis=(1, 2))
    else:
        turn[: states.shape[2]] = np.tensordot(weights, inside, 1)
    return turn


def _doubt_of_bias(scored: Scored, final: Complexes, turn: Complexes, noise: float) -> float:
    """A bias adds up in amplitude, and with the gate's coherent error."""
    size = final.shape[1]
    if size == 1:
        # Decay moves a state, too, and may move it to its target or away.
        amplitude = float(np.linalg.norm(turn)) + noise
        return amplitude * (amplitude + 2 * math.sqrt(scored.figures.average_infidelity))
    turn = turn[:size] - np.trace(turn) / size * np.eye(size)
    error = scored.simulation.lab_target(scored.z_angles).conj().T @ final[:size]
    crossed = 2 * (np.trace(error).conjugate() * np.trace(error @ turn)).real / size
    return float((np.linalg.norm(turn) ** 2 + abs(crossed)) / (size + 1))


def _doubt_of_decay(scored: Scored, states: Complexes) -> float:
    """A state that a jump or a pulse has reached may decay again within the gate."""
    simulation, size = scored.simulation, states.shape[2]
    once, twice = second_order_rates(simulation.device, simulation.noise, size)
    sample = states[:: 1 + states.size // _BATCH_ENTRIES]
    leaked = states[-1] * (np.arange(states.shape[1]) >= simulation.essential)[:, None]
    of_jumps = simulation.duration / 2 * np.vdot(sample, twice @ sample) / len(sample)
    return float(simulation.duration * (of_jumps + np.vdot(leaked, once @ leaked)).real / size)

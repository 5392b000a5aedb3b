"""The cost of noise to first order, along the gate's own trajectory, and how far it may be off."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._checks import Complexes
from .._model.jumps import second_order_rates
from .._simulation.scored import ScoredSequence
from .._simulation.simulation import TrajectorySums

# Under pure dephasing, which saturates soonest, a cost n is too large by this times n².
_SATURATION = 1.5


class FirstOrder(NamedTuple):
    costs: dict[str, float]
    """By cause."""
    doubt: float
    """About the most that the terms left out could add or take away."""


def first_order(scored: ScoredSequence) -> FirstOrder:
    simulation, doubt = scored.simulation, 0.0
    costs = defaultdict(float, pulses=simulation.counted_faults(scored.sequence))
    if jumps := simulation.jumps:
        size, clock = simulation.goal.columns.shape[1], simulation.device.clock
        once, twice = second_order_rates(simulation.device, simulation.noise, size)
        probes = [(jump.operator, jump.symbol) for jump in jumps]
        probes += [(jump.bias, jump.symbol) for jump in jumps if jump.bias is not None]
        sums, final = simulation.sums_along(scored.sequence, [*probes, (twice, None)])
        biases, turn = iter(sums[len(jumps) :]), np.zeros_like(final)
        for jump, own in zip(jumps, sums, strict=False):
            weight = jump.weight / clock if jump.symbol is None else jump.weight
            # The sum of `loss` over the states.
            cost = weight * max(own.moved / size - own.kept / (size * (size + 1)), 0)
            costs[jump.cause] += cost
            doubt += jump.excess * cost
            if jump.bias is not None:
                turn += weight * _gathered(next(biases), len(final))
        doubt += _doubt_of_bias(scored, final, turn, sum(costs.values()))
        doubt += _doubt_of_decay(scored, final, once, np.trace(sums[-1].inside) / clock)
    noise, coherent = sum(costs.values()), scored.figures.average_infidelity
    return FirstOrder(dict(costs), doubt + noise * (_SATURATION * noise + 2 * coherent))


def _gathered(bias: TrajectorySums, levels: int) -> Complexes:
    """Σ X†AX: the small turn of the initial states that a bias A amounts to, as columns.

    One state cannot tell the turn's direction, so there the sizes of its parts are added.
    """
    turn = np.zeros((levels, size := len(bias.inside)), complex)
    if size == 1:
        turn[1] = bias.strayed
    else:
        turn[:size] = bias.inside
    return turn


def _doubt_of_bias(
    scored: ScoredSequence, final: Complexes, turn: Complexes, noise: float
) -> float:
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


def _doubt_of_decay(
    scored: ScoredSequence, final: Complexes, once: Complexes, twice: complex
) -> float:
    """A state that a jump or a pulse has reached may decay again within the gate.

    `once` is the rate of a jump as a form, and `twice` is that of two, summed over the gate's time.
    """
    simulation = scored.simulation
    leaked = final * (np.arange(len(final)) >= simulation.essential)[:, None]
    rate = twice / 2 + np.vdot(leaked, once @ leaked)
    return float(simulation.duration * rate.real / final.shape[1])

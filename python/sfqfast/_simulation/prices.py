"""Noise in the engine's terms: a price for each pulse, for time, and for guard population.

A jump's cost depends only on the subspace that the essential states span, and during a gate that
hardly moves. So each cost is nearly a constant, and the engine needs no physics. One state
does move, so for a ket each level has a price of its own.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._checks import Complexes
from .._model.device import Device
from .._model.jumps import jumps, loss
from .._model.noise import Noise

_PROBE_POPULATION = 1e-4
_STATES_ON_THE_WAY = 16


@dataclass(frozen=True)
class Prices:
    """What the objective charges. Rust reads it."""

    leakage: float
    is_averaged: bool = False
    """Whether the gate's error is its average infidelity."""
    pulses: tuple[float, ...] = ()
    fixed: float = 0.0
    toggles: tuple[float, ...] = ()


@dataclass(frozen=True)
class NoiseRates:
    per_ns: float
    per_pulse: tuple[float, ...]
    """By line."""
    per_leakage: float
    """For each ns and each unit of `leakage`: guard levels decohere faster."""
    per_level: tuple[float, ...] = ()
    """For a ket, in place of the two rates of time: for each ns and each level's population."""

    def prices(self, leakage_weight: float, duration: float) -> Prices:
        if self.per_level:
            return Prices(leakage=duration, is_averaged=True, pulses=self.per_pulse)
        return Prices(
            leakage=leakage_weight + self.per_leakage * duration,
            is_averaged=True,
            pulses=self.per_pulse,
            fixed=self.per_ns * duration,
        )


# A whole chip's are asked for again when its streams are costed.
@lru_cache(maxsize=256)
def noise_rates(device: Device, noise: Noise, guard_weights: tuple[float, ...]) -> NoiseRates:
    resting = np.eye(len(device.spectrum.eigenfrequencies), device.traits.essential, dtype=complex)

    def cost(states: Complexes, symbol: tuple[int, ...] | None) -> float:
        chosen = [jump for jump in jumps(device, noise) if jump.symbol == symbol]
        return float(sum(jump.weight * loss(states, jump.operator).mean() for jump in chosen))

    per_ns = cost(resting[None], None)
    alone = [tuple(symbol) for symbol in np.eye(device.lines, dtype=int).tolist()]
    per_pulse = tuple(
        0.0 if is_switch else cost(resting[None], symbol) + noise.pulse_error
        for symbol, is_switch in zip(alone, device.is_switched, strict=True)
    )
    # One price serves all guard levels: that of the mixture which the pulses excite.
    strengths = (abs(device.control_hamiltonians) ** 2).sum(axis=0)[:, : resting.shape[1]]
    strengths[: resting.shape[1]] = 0
    weights, extra, leakage = device.spectrum.level_weights(guard_weights), 0.0, 0.0
    for guard, essential in np.argwhere(strengths > 1e-3 * strengths.max()):
        leaked = np.repeat(resting[None], 4, axis=0)
        leaked[:, essential, essential] = np.sqrt(1 - _PROBE_POPULATION)
        leaked[:, guard, essential] = np.sqrt(_PROBE_POPULATION) * 1j ** np.arange(4)
        extra += strengths[guard, essential] * (cost(leaked, None) - per_ns) / _PROBE_POPULATION
        leakage += strengths[guard, essential] * weights[guard]
    return NoiseRates(per_ns, per_pulse, float(max(extra, 0) / leakage) if leakage else 0.0)


@lru_cache(maxsize=64)
def rates_of_ket(
    device: Device, noise: Noise, guard_weights: tuple[float, ...], ket: tuple[complex, ...]
) -> NoiseRates:
    """A jump L costs a state the variance of L, which is no sum over its levels.

    The square of L's distance from its mean in one state is such a sum. That state is the quieter
    of the two ends, where the search should wait, and the scale is right for the way between them.
    """
    way = _shortest_way(np.pad(ket, (0, len(device.spectrum.eigenfrequencies) - len(ket))))
    timed = [jump for jump in jumps(device, noise) if jump.symbol is None]
    costs = [jump.weight * loss(way, jump.operator) for jump in timed]
    first, last = sum((cost[[0, -1]] for cost in costs), np.zeros(2))
    quiet, per_level = way[0 if first <= last else -1], np.zeros(way.shape[1])
    for jump, cost in zip(timed, costs, strict=True):
        mean = np.vdot(quiet, jump.operator[: len(quiet)] @ quiet)
        squares = (abs(jump.operator - mean * np.eye(*jump.operator.shape)) ** 2).sum(axis=0)
        on_the_way = float(np.mean(abs(way[:, :, 0]) ** 2 @ squares))
        per_level += squares * (cost.mean() / on_the_way if on_the_way else jump.weight)
    return replace(
        noise_rates(device, noise, guard_weights),
        per_ns=float(sum(cost.mean() for cost in costs)),
        per_level=tuple(per_level.tolist()) if per_level.any() else (),
    )


def _shortest_way(ket: Complexes) -> Complexes:
    """States from the first level to the ket, as columns."""
    first = np.eye(len(ket))[0] * np.exp(1j * np.angle(ket[0]))
    away, angle = ket - abs(ket[0]) * first, np.arccos(min(abs(ket[0]), 1))
    angles = np.linspace(0, angle, _STATES_ON_THE_WAY)[:, None]
    way = np.cos(angles) * first + np.sin(angles) * away / (np.linalg.norm(away) or 1)
    return np.asarray(way[:, :, None], complex)

"""Noise in the engine's terms: a price for each pulse, for time, and for guard population.

A jump's cost depends only on the subspace that the essential states span, and during a gate that
hardly moves. So each cost is nearly a constant, and the engine needs no physics.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import Complexes
from .._model.device import Device
from .._model.jumps import jumps, loss
from .._model.noise import Noise

_PROBE_POPULATION = 1e-4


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

    def prices(self, leakage_weight: float, duration: float) -> Prices:
        return Prices(
            leakage=leakage_weight + self.per_leakage * duration,
            is_averaged=True,
            pulses=self.per_pulse,
            fixed=self.per_ns * duration,
        )


@lru_cache(maxsize=64)
def noise_rates(device: Device, noise: Noise, guard_weights: tuple[float, ...]) -> NoiseRates:
    resting = np.eye(len(device.spectrum.rates), device.outline.essential, dtype=complex)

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
    strengths = (abs(device.kicks) ** 2).sum(axis=0)[:, : resting.shape[1]]
    strengths[: resting.shape[1]] = 0
    weights, extra, leakage = device.spectrum.level_weights(guard_weights), 0.0, 0.0
    for guard, essential in np.argwhere(strengths > 1e-3 * strengths.max()):
        leaked = np.repeat(resting[None], 4, axis=0)
        leaked[:, essential, essential] = np.sqrt(1 - _PROBE_POPULATION)
        leaked[:, guard, essential] = np.sqrt(_PROBE_POPULATION) * 1j ** np.arange(4)
        extra += strengths[guard, essential] * (cost(leaked, None) - per_ns) / _PROBE_POPULATION
        leakage += strengths[guard, essential] * weights[guard]
    return NoiseRates(per_ns, per_pulse, float(max(extra, 0) / leakage) if leakage else 0.0)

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
from .._model.jumps import continuous_jumps, essential_columns, jump_infidelity, jumps
from .._model.noise import Noise, pulse_errors
from .._model.ramps import Symbol

# The price of a guard level is a finite difference, over this population in it.
_TEST_POPULATION = 1e-4
# That price leaves out the transitions that are weaker than this fraction of the strongest.
_MIN_RELATIVE_STRENGTH = 1e-3
# A ket's cost is averaged over this many states of the geodesic that leads to it.
_GEODESIC_POINTS = 16


@dataclass(frozen=True)
class Prices:
    """What the objective charges. Rust reads it."""

    leakage: float
    """The price of a unit of leakage."""
    is_averaged: bool = False
    """Whether the gate's error is its average infidelity."""
    pulses: tuple[float, ...] = ()
    """The price of a pulse on each line."""
    fixed: float = 0.0
    """What every sequence pays: the price of the gate's time."""
    toggles: tuple[float, ...] = ()
    """The price of a toggle on each line."""


@dataclass(frozen=True)
class NoiseRates:
    """The average infidelity that the noise adds, whatever the gate's length."""

    per_ns: float
    """The cost of each ns in the essential states."""
    per_pulse: tuple[float, ...]
    """The cost of a pulse on each line."""
    per_leakage: float
    """The added cost of each ns for a unit of `leakage`, since guard levels decohere faster."""
    per_level: tuple[float, ...] = ()
    """For a ket, the cost of each ns in each level. It replaces `per_ns` and `per_leakage`."""

    def prices(self, leakage_weight: float, duration: float) -> Prices:
        if self.per_level:
            return Prices(leakage=duration, is_averaged=True, pulses=self.per_pulse)
        return Prices(
            leakage=leakage_weight + self.per_leakage * duration,
            is_averaged=True,
            pulses=self.per_pulse,
            fixed=self.per_ns * duration,
        )


# The cache holds a whole chip's rates, which are asked for again when its streams are costed.
@lru_cache(maxsize=256)
def noise_rates(device: Device, noise: Noise, guard_weights: tuple[float, ...]) -> NoiseRates:
    """The rates of a gate, taken at the essential states themselves."""
    initial = essential_columns(device)[None]
    per_ns = _mean_cost(device, noise, initial)
    single_pulses = [tuple(symbol) for symbol in np.eye(device.lines, dtype=int).tolist()]
    errors = pulse_errors(noise, device.lines).tolist()
    per_pulse = tuple(
        0.0 if is_switch else _mean_cost(device, noise, initial, symbol) + error
        for symbol, error, is_switch in zip(single_pulses, errors, device.is_switched, strict=True)
    )
    return NoiseRates(per_ns, per_pulse, _rate_per_leakage(device, noise, guard_weights, per_ns))


def _mean_cost(
    device: Device, noise: Noise, states: Complexes, symbol: Symbol | None = None
) -> float:
    """The mean cost over `states` of the faults of one slot or, without a symbol, of one ns."""
    acting = [jump for jump in jumps(device, noise) if jump.symbol == symbol]
    return float(
        sum(jump.weight * jump_infidelity(states, jump.operator).mean() for jump in acting)
    )


def _rate_per_leakage(
    device: Device, noise: Noise, guard_weights: tuple[float, ...], per_ns: float
) -> float:
    """One rate for all the guard levels: that of the mixture which the lines excite.

    The lines move an essential state e to a guard level g in proportion to s = Σ |C[g, e]|², over
    their control Hamiltonians C. A population p that has moved so adds c p to the cost of each ns,
    and w p to the leakage, where w is the level's weight. The rate is Σ s c / Σ s w, over g and e.
    """
    essential = device.traits.essential
    strengths = (abs(device.control_hamiltonians) ** 2).sum(axis=0)[:, :essential]
    strengths[:essential] = 0
    level_weights = device.spectrum.level_weights(guard_weights)
    added_cost = added_leakage = 0.0
    for guard, source in np.argwhere(strengths > _MIN_RELATIVE_STRENGTH * strengths.max()):
        cost = _mean_cost(device, noise, _leaked_states(device, source, guard))
        added_cost += strengths[guard, source] * (cost - per_ns) / _TEST_POPULATION
        added_leakage += strengths[guard, source] * level_weights[guard]
    return float(max(added_cost, 0) / added_leakage) if added_leakage else 0.0


def _leaked_states(device: Device, source: int, guard: int) -> Complexes:
    """The essential columns, with the test population moved from one of them to a guard level.

    They come with four phases of that amplitude, so that terms which depend on its phase cancel.
    """
    phases = 1j ** np.arange(4)
    states = np.repeat(essential_columns(device)[None], len(phases), axis=0)
    states[:, source, source] = np.sqrt(1 - _TEST_POPULATION)
    states[:, guard, source] = np.sqrt(_TEST_POPULATION) * phases
    return states


@lru_cache(maxsize=64)
def noise_rates_for_ket(
    device: Device, noise: Noise, guard_weights: tuple[float, ...], ket: tuple[complex, ...]
) -> NoiseRates:
    """The rates for preparing a ket, with a cost for each level.

    A jump L costs a state ψ the variance |(L - <L>) ψ|², but the engine can only sum over
    populations. So level n costs a |(L - m) n|², with two constants for each jump:

    - m is <L> at the quieter end of the geodesic from the first level to the ket. That is where the
      search should wait.
    - a makes the mean cost along that geodesic equal to the true one.
    """
    geodesic = _geodesic(np.pad(ket, (0, device.dimension - len(ket))))
    populations = abs(geodesic[:, :, 0]) ** 2
    acting = continuous_jumps(device, noise)
    true_costs = [jump.weight * jump_infidelity(geodesic, jump.operator) for jump in acting]
    cost_at_start, cost_at_end = sum((costs[[0, -1]] for costs in true_costs), np.zeros(2))
    quieter_end = geodesic[0] if cost_at_start <= cost_at_end else geodesic[-1]

    per_level = np.zeros(device.dimension)
    for jump, costs in zip(acting, true_costs, strict=True):
        mean = np.vdot(quieter_end, jump.operator[: device.dimension] @ quieter_end)
        centred = jump.operator - mean * np.eye(*jump.operator.shape)
        unscaled = (abs(centred) ** 2).sum(axis=0)
        unscaled_mean = float(np.mean(populations @ unscaled))
        scale = costs.mean() / unscaled_mean if unscaled_mean else jump.weight
        per_level += unscaled * scale
    return replace(
        noise_rates(device, noise, guard_weights),
        per_ns=float(sum(costs.mean() for costs in true_costs)),
        per_level=tuple(per_level.tolist()) if per_level.any() else (),
    )


def _geodesic(ket: Complexes) -> Complexes:
    """Evenly spaced states on the great circle from the first level to the ket, each a column."""
    start = np.eye(len(ket))[0] * np.exp(1j * np.angle(ket[0]))
    orthogonal = ket - abs(ket[0]) * start
    angles = np.linspace(0, np.arccos(min(abs(ket[0]), 1)), _GEODESIC_POINTS)[:, None]
    norm = np.linalg.norm(orthogonal) or 1
    states = np.cos(angles) * start + np.sin(angles) * orthogonal / norm
    return np.asarray(states[:, :, None], complex)

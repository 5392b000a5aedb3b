"""The master equation of a qubit, at many points of its `ParameterSpace` at once.

Between pulses it is taken as secular, which holds while the decay rates are far below the
differences between the transitions' frequencies; rust/engine/secular.rs plays it.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Reals
from .device import Device, propagators
from .noise import Noise
from .parameter_space import ParameterSpace
from .superoperators import as_real, jitter_damping, sandwich, unitary_of


class SecularDevices(NamedTuple):
    """The fields of Rust's `SecularDevice`, with a first axis for the points."""

    pulses: Reals
    exponents: Complexes
    transfer: Reals
    initial_populations: Reals


class UnknownQubit:
    """A qubit that is exact at the device's values, and around them to first order in pulse width.

    Of the noise, it takes the jitter and the missed pulses; the points have the rest.
    """

    def __init__(self, device: Device, noise: Noise, space: ParameterSpace) -> None:
        self._space = space
        self._noise = noise
        self._slot = 1 / device.clock
        self._eigenfrequencies = device.spectrum.eigenfrequencies
        self._has_pulse = [any(symbol) for symbol in device.symbols]
        backwards = np.exp(1j * self._eigenfrequencies * self._slot)[:, None]
        unitaries = backwards * propagators(device, with_derivatives=False)[0]
        self._generators = np.array([_generator_of(unitary) for unitary in unitaries])
        # Level j decays to each level i below it at |Q[i, j]|² / T1.
        self._decays = abs(device.spectrum.lowering(0)) ** 2

    def devices(self, points: Reals, parity: int, pulses: Reals) -> SecularDevices:
        """The devices at some points, with the charge parity +1, -1, or 0 for neither.

        `pulses` are the points' `pulse_channels`, which are the same for each parity.
        """
        space, levels = self._space, len(self._eigenfrequencies)
        shifts = points @ space.level_shifts[:, :levels]
        shifts += parity * space.shifts_by_parity(points, levels)
        frequencies = self._eigenfrequencies + 2 * np.pi * shifts

        relaxation = space.values(points, "relaxation")[:, None, None]
        dephasing = space.values(points, "dephasing")[:, None, None]
        losses = self._decays.sum(axis=0)
        distances = np.subtract.outer(np.arange(levels), np.arange(levels))
        decay_rates = (relaxation * np.add.outer(losses, losses) + dephasing * distances**2) / 2
        precession = frequencies[:, :, None] - frequencies[:, None, :]
        flows = relaxation * (self._decays - np.diag(losses)) * self._slot

        initial_populations = np.zeros((len(points), levels))
        initial_populations[:, 1] = space.values(points, "thermal_population")
        initial_populations[:, 0] = 1 - initial_populations[:, 1]
        return SecularDevices(
            pulses=pulses,
            exponents=-(decay_rates + 1j * precession) * self._slot,
            transfer=np.eye(levels) + flows + flows @ flows / 2,
            initial_populations=initial_populations,
        )

    def pulse_channels(self, points: Reals) -> Reals:
        """The channel of each symbol's pulse, by point and by symbol."""
        space, noise, levels = self._space, self._noise, len(self._eigenfrequencies)
        identity = np.eye(levels**2)
        tips = 1 + space.values(points, "tip_angle")[:, None, None]
        factors = tips * space.element_factors(points, levels)
        channels = np.empty((len(points), len(self._generators), *identity.shape))
        channels[:] = identity
        for symbol in np.flatnonzero(self._has_pulse):
            channel = sandwich(unitary_of(factors * self._generators[symbol]))
            if noise.missed:
                channel = (1 - noise.missed) * channel + noise.missed * identity
            if noise.jitter:
                channel *= jitter_damping(self._eigenfrequencies, noise.jitter)
            errors = space.values(points, "pulse_error")
            channels[:, symbol] = _depolarized(as_real(channel), 2 * errors, levels)
        return channels


def _depolarized(channels: Reals, probabilities: Reals, levels: int) -> Reals:
    """Each channel, after which the qubit's two levels are mixed evenly with a probability."""
    by_entry = channels.reshape(len(channels), levels, levels, -1)
    mixed = probabilities[:, None] * (by_entry[:, 0, 0] + by_entry[:, 1, 1]) / 2
    is_spared = np.outer(np.arange(levels) > 1, np.arange(levels) > 1)
    by_entry = by_entry * np.where(is_spared, 1, 1 - probabilities[:, None, None])[..., None]
    by_entry[:, [0, 1], [0, 1]] += mixed[:, None]
    return by_entry.reshape(channels.shape)


def _generator_of(unitary: Complexes) -> Complexes:
    """The Hermitian G with U = exp(-iG), by the Cayley transform i (U - 1)/(U + 1) = tan(G/2)."""
    identity = np.eye(len(unitary))
    tangents, vectors = np.linalg.eigh(1j * np.linalg.solve(unitary + identity, unitary - identity))
    return np.asarray(vectors * (2 * np.arctan(tangents)) @ vectors.conj().T)

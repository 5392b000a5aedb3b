"""The channels, initial state and readout of a qubit, as functions of its unknown parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Reals
from .channels import OpenDevice
from .device import Device
from .jumps import coherence_rates
from .noise import Noise
from .ramps import Symbol
from .superoperators import commutator, exponential, unitary_of


class QubitParameters(NamedTuple):
    """The unknowns that the counts depend on. Changes are from a device's nominal values."""

    detuning: float = 0.0
    """The change of f01, in GHz."""
    anharmonicity: float = 0.0
    """The change of the anharmonicity, in GHz."""
    tip_angle: float = 0.0
    """The relative change of the tip angle."""
    element_12: float = 0.0
    """The relative change of the drive's matrix element between levels 1 and 2."""
    level_3: float = 0.0
    """The change of level 3's energy, in GHz. A second Josephson harmonic lowers that level."""
    relaxation: float = 0.0
    """The rate 1/T1, in 1/ns."""
    dephasing: float = 0.0
    """The rate 2/T2 - 1/T1, in 1/ns."""
    pulse_error: float = 0.0
    """The average infidelity that each pulse adds, by depolarizing the qubit."""
    thermal_population: float = 0.0
    """The population of level 1 before a sequence."""
    misread_0: float = 0.0
    """The probability of reading 1 from level 0."""
    misread_1: float = 0.0
    """The probability of reading 0 from level 1."""
    misread_2: float = 0.0
    """The probability of reading 0 from a higher level, less `misread_1`."""


class UnknownQubit:
    """A qubit whose channels can be had cheaply for any `QubitParameters`.

    They are exact at the device's nominal values, and first order in the pulse's width elsewhere.
    """

    def __init__(self, device: Device, noise: Noise) -> None:
        levels = np.arange(len(device.spectrum.eigenfrequencies))
        # Any T1 and T2 will do here, since the dissipators are divided by their rates.
        reference_noise = Noise(t1=1e5, t2=1e5, jitter=noise.jitter, missed=noise.missed)
        self._open_device = open_device = OpenDevice(device, reference_noise, levels)
        self._nominal_liouvillian = commutator(open_device.slot_hamiltonian((0,)))

        # An empty slot's Liouvillian is linear in three frequencies and two decay rates.
        level_shifts = 2 * np.pi * np.array([levels, levels * (levels - 1) / 2, levels == 3])
        by_frequency = [
            commutator(open_device.in_channel_basis(np.diag(shifts + 0j)))
            for shifts in level_shifts
        ]
        relaxation, dephasing = coherence_rates(reference_noise, 1)[:, 0]
        by_rate = [
            open_device.dissipator(["relaxation"]) / relaxation,
            open_device.dissipator(["dephasing"]) / dephasing,
        ]
        self._liouvillian_derivatives = np.array([*by_frequency, *by_rate]) / device.clock

        self._pulse_generators = {
            symbol: _generator_of(unitary)
            for symbol, unitary in open_device.pulse_unitaries.items()
        }
        is_element_12 = (np.add.outer(levels, levels) == 3) & np.outer(levels > 0, levels > 0)
        self._element_12_mask = abs(open_device.in_channel_basis(is_element_12 + 0j))
        self._level_projectors = open_device.vectorized(
            np.array([np.diag(row + 0j) for row in np.eye(len(levels))])
        )

    def channels(self, parameters: QubitParameters) -> Reals:
        """The channel of each symbol: its pulse, if any, and then a slot's free evolution."""
        coefficients = (
            parameters.detuning,
            parameters.anharmonicity,
            parameters.level_3,
            max(parameters.relaxation, 0),
            max(parameters.dephasing, 0),
        )
        free_evolution = exponential(
            self._nominal_liouvillian + np.tensordot(coefficients, self._liouvillian_derivatives, 1)
        )
        scale = (1 + parameters.tip_angle) * (1 + parameters.element_12 * self._element_12_mask)
        pulse_unitaries = {
            symbol: unitary_of(scale * generator)
            for symbol, generator in self._pulse_generators.items()
        }
        return np.array(
            [
                free_evolution @ self._pulse_channel(symbol, pulse_unitaries, parameters)
                if any(symbol)
                else free_evolution
                for symbol in pulse_unitaries
            ]
        )

    def initial_state(self, parameters: QubitParameters) -> Reals:
        excited = parameters.thermal_population
        return np.asarray(self._level_projectors[:, :2] @ [1 - excited, excited])

    def probabilities_of_one(self, parameters: QubitParameters, states: Reals) -> Reals:
        """The probability of reading 1 from each row of `states`."""
        levels = self._level_projectors.shape[1]
        by_level = np.full(levels, 1 - parameters.misread_1 - parameters.misread_2)
        by_level[0] = parameters.misread_0
        by_level[1] = 1 - parameters.misread_1
        return np.asarray(states @ (self._level_projectors @ by_level))

    def _pulse_channel(
        self,
        symbol: Symbol,
        pulse_unitaries: Mapping[Symbol, Complexes],
        parameters: QubitParameters,
    ) -> Reals:
        channel = self._open_device.pulse_channel(symbol, pulse_unitaries, ("jitter", "missed"))
        return self._open_device.depolarized(max(parameters.pulse_error, 0), 1, channel)


def _generator_of(unitary: Complexes) -> Complexes:
    """The Hermitian G with U = exp(-iG), by the Cayley transform i (U - 1)/(U + 1) = tan(G/2)."""
    identity = np.eye(len(unitary))
    tangents, vectors = np.linalg.eigh(1j * np.linalg.solve(unitary + identity, unitary - identity))
    return np.asarray(vectors * (2 * np.arctan(tangents)) @ vectors.conj().T)

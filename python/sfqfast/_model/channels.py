"""What each slot does to a density matrix: the master equation, and the mean over faulty pulses.

A pulse is so short that the noise during it is that of the time around it. So the channel of a slot
of length T is exp(T K) P: first the pulses P, averaged over their faults, and then free evolution
under the Lindbladian K = -i [H, ·] + dissipator. H is the drift plus the switches that are on.
"""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from . import ramps
from .device import Device, cached_propagators
from .jumps import continuous_jumps
from .noise import Noise, pulse_errors
from .ramps import SwitchValues, Symbol
from .ranking import MAX_TRANSFER, RANDOM_WALK_STEPS
from .superoperators import (
    as_columns,
    as_matrices,
    as_real,
    commutator,
    exponential,
    jitter_damping,
    sandwich,
    unitary_of,
)

# A level that only jumps lead to needs this fraction of what the likeliest jump moves, to be kept.
_MIN_FRACTION_OF_LIKELIEST = 1e-3
# Such a level also needs this population.
_MIN_POPULATION = 1e-7
# With more levels than this, those that stay all but empty are left out.
_FEW_STATES = 25
# A level counts as all but empty up to this population.
_ALL_BUT_EMPTY = 2e-6


class _Eigensystem(NamedTuple):
    eigenfrequencies: Reals
    eigenvectors: Complexes


@dataclass(frozen=True, eq=False)
class OpenDevice:
    """A device with its noise, on some of its levels.

    Its channels are in the drift's eigenbasis, where a pulse's delay only changes phases.
    """

    device: Device
    noise: Noise
    level_indices: NDArray[np.intp]
    """The device's levels that are kept. The essential ones come first."""

    def vectorized(self, matrices: Complexes) -> Reals:
        """The column that channels act on, for each Hermitian matrix on the first few levels."""
        basis = self._eigensystem.eigenvectors[: matrices.shape[-1]]
        return as_columns(basis.conj().T @ matrices @ basis)

    def in_channel_basis(self, operators: Complexes) -> Complexes:
        """The operators, taken from the device's levels to the channels' basis."""
        basis, indices = self._eigensystem.eigenvectors, self.level_indices
        return np.asarray(basis.conj().T @ operators[..., indices[:, None], indices] @ basis)

    def channels(self, causes: Collection[str], ramp_coefficients: Iterable[Reals] = ()) -> Reals:
        """The channel of each symbol, followed by that of each ramp slot's coefficients.

        Only the given causes of error act.
        """
        slot_dissipator = self.dissipator(causes) / self.device.clock

        @cache
        def free_evolution(switch_values: SwitchValues, slot_fraction: float) -> Reals:
            lindbladian = commutator(self.slot_hamiltonian(switch_values)) + slot_dissipator
            return exponential(slot_fraction * lindbladian)

        def steady_channel(symbol: Symbol) -> Reals:
            pulse_channel = self.pulse_channel(symbol, self.pulse_unitaries, causes)
            return free_evolution(self._switch_values(symbol), 1) @ pulse_channel

        def ramp_channel(coefficients: Reals) -> Reals:
            """exp(T K/2) R exp(T K/2) P, where K has the switches' values at mid-slot."""
            symbol, middle_values = ramps.pulses_and_switch_values(self.device, coefficients)
            pulse_unitaries, ramp_unitary = self._split_ramp_slot(coefficients)
            half_slot = free_evolution(middle_values, 0.5)
            pulse_channel = self.pulse_channel(symbol, pulse_unitaries, causes)
            return half_slot @ as_real(sandwich(ramp_unitary)) @ half_slot @ pulse_channel

        return np.array(
            [*map(steady_channel, self.device.symbols), *map(ramp_channel, ramp_coefficients)]
        )

    def slot_hamiltonian(self, switch_values: SwitchValues) -> Complexes:
        """H T: the Hamiltonian with the switches at these values, times a slot's length."""
        device = self.device
        switch_terms = np.tensordot(switch_values, device.control_hamiltonians, 1)
        return self.in_channel_basis(device.spectrum.drift / device.clock + switch_terms)

    def dissipator(self, causes: Collection[str]) -> Reals:
        """The map from X to Σ rate (L X L† - {L†L, X} / 2) over these causes' jumps, in 1/ns.

        L†L includes the jumps out of the device's levels, whose population is lost.
        """
        basis, identity = self._eigensystem.eigenvectors, np.eye(len(self.level_indices))
        total = np.zeros((identity.size,) * 2, complex)
        for jump in continuous_jumps(self.device, self.noise):
            if jump.cause in causes:
                staying = self.in_channel_basis(jump.operator)
                leaving = jump.operator[self.device.dimension :, self.level_indices] @ basis
                half_decay = (staying.conj().T @ staying + leaving.conj().T @ leaving) / 2
                anticommutator = np.kron(half_decay, identity) + np.kron(identity, half_decay.T)
                total += jump.weight * (sandwich(staying) - anticommutator)
        return as_real(total)

    @cached_property
    def pulse_unitaries(self) -> dict[Symbol, Complexes]:
        """exp(i H T) D for each symbol: its propagator D with the free evolution undone."""
        propagators, _ = cached_propagators(self.device, with_derivatives=False)
        return {
            symbol: unitary_of(-self.slot_hamiltonian(self._switch_values(symbol))) @ propagator
            for symbol, propagator in zip(
                self.device.symbols, self._truncated(propagators), strict=True
            )
        }

    def pulse_channel(
        self, symbol: Symbol, pulse_unitaries: Mapping[Symbol, Complexes], causes: Collection[str]
    ) -> Reals:
        """The channel P of a slot's pulses: the mean over those of their faults in `causes`."""
        noise, eigenfrequencies = self.noise, self._eigensystem.eigenfrequencies
        pulsed_lines = self.device.pulsed_lines(symbol)
        miss_probability = noise.missed if "missed" in causes else 0.0
        channel = np.zeros((len(eigenfrequencies) ** 2,) * 2, complex)
        for fired, probability in _firing_outcomes(symbol, pulsed_lines, miss_probability):
            channel += probability * sandwich(pulse_unitaries[fired])
        if pulsed_lines and noise.jitter and "jitter" in causes:
            channel *= jitter_damping(eigenfrequencies, noise.jitter)
        real_channel = as_real(channel)
        if "pulses" in causes:
            errors = pulse_errors(noise, self.device.lines)[pulsed_lines]
            for error, count in Counter(errors.tolist()).items():
                real_channel = self.depolarized(error, count, real_channel)
        return real_channel

    def depolarized(self, infidelity: float, fault_count: float, states: Reals) -> Reals:
        """The states after so many depolarizing faults, each of this average infidelity.

        With probability p = infidelity E / (E - 1), a fault takes X to Tr(Π X) Π / E + G X G, where
        Π projects on the E essential states and G on the guard levels.
        """
        essential = max(self.device.traits.essential, 2)
        probability = 1 - max(1 - infidelity * essential / (essential - 1), 0) ** fault_count
        if probability == 0:
            return states
        projector = self.vectorized(np.eye(essential, dtype=complex)[None])
        mixed_part = projector @ (projector.T @ states) / essential
        guard_rows = self._eigensystem.eigenvectors[essential:]
        guard_projector = guard_rows.conj().T @ guard_rows
        guard_part = as_columns(guard_projector @ as_matrices(states) @ guard_projector)
        return np.asarray((1 - probability) * states + probability * (mixed_part + guard_part))

    @cached_property
    def _eigensystem(self) -> _Eigensystem:
        """The drift's eigensystem on the levels that are kept."""
        drift = self.device.spectrum.drift[np.ix_(self.level_indices, self.level_indices)]
        return _Eigensystem(*np.linalg.eigh(drift))

    def _switch_values(self, symbol: Symbol) -> SwitchValues:
        """The symbol without its pulses."""
        return tuple((symbol * self.device.is_switched).tolist())

    def _truncated(self, propagators: Complexes) -> Complexes:
        """The propagators on the levels that are kept, in the channels' basis."""
        propagators = self.in_channel_basis(propagators)
        if len(self.level_indices) < self.device.dimension:
            # Take the nearest unitary, as if the other levels were not there.
            left, _, right = np.linalg.svd(propagators)
            propagators = left @ right
        return propagators

    def _split_ramp_slot(self, coefficients: Reals) -> tuple[dict[Symbol, Complexes], Complexes]:
        """The factors U and R of a ramp slot's propagator, exp(-i H T/2) R exp(-i H T/2) U.

        H has the switches' values at mid-slot, and R is what their ramps add to that. The pulses'
        unitary U is given for each choice of the pulses that fire.
        """
        symbol, middle_values = ramps.pulses_and_switch_values(self.device, coefficients)
        propagators = {
            fired: self._truncated(ramps.propagator_of(self.device, coefficients, fired))
            for fired in itertools.product(*({0, amplitude} for amplitude in symbol))
        }
        without_pulses = propagators[(0,) * len(symbol)]
        pulse_unitaries = {
            fired: without_pulses.conj().T @ propagator for fired, propagator in propagators.items()
        }
        undo_half_slot = unitary_of(-self.slot_hamiltonian(middle_values) / 2)
        return pulse_unitaries, undo_half_slot @ without_pulses @ undo_half_slot


def open_device(device: Device, noise: Noise, duration: float) -> OpenDevice:
    """The device on its own levels and on those that its jumps lead to, as a resonator's photon.

    A large system leaves out the levels that stay all but empty.
    """
    dimension, enlarged = device.dimension, device
    if noise.jumps:
        enlarged = replace(device, levels=max(device.truncation.max_verified_levels, dimension))
    if enlarged.dimension == dimension <= _FEW_STATES:
        return OpenDevice(device, noise, np.arange(dimension))
    essential = device.traits.essential
    by_jumps = _transfers_by_jumps(enlarged, noise, duration)
    transfers = np.maximum(by_jumps, _coherent_transfers(enlarged))
    populations = _populations_by_likeliest_path(transfers, essential)
    likeliest_jump = float(by_jumps[:, :essential].max())
    threshold = max(_MIN_FRACTION_OF_LIKELIEST * likeliest_jump, _MIN_POPULATION)
    is_kept = (np.arange(enlarged.dimension) < dimension) | (populations > threshold)
    if is_kept.sum() > _FEW_STATES:
        is_kept &= populations > _ALL_BUT_EMPTY
    has_added_levels = is_kept[dimension:].any()
    return OpenDevice(enlarged if has_added_levels else device, noise, np.flatnonzero(is_kept))


def _transfers_by_jumps(device: Device, noise: Noise, duration: float) -> Reals:
    """At [m, n], roughly the fraction of level n's population that jumps leave in level m.

    That is p[m, n] / (1 + Σ_k p[k, m]), with p = duration Σ rate |L|², since a level holds only
    what arrives within its own lifetime.
    """
    dimension = device.dimension
    rates = np.zeros((dimension, dimension))
    for jump in continuous_jumps(device, noise):
        rates += jump.weight * abs(jump.operator[:dimension]) ** 2
    expected_jumps = duration * rates * (1 - np.eye(dimension))
    return np.asarray(np.minimum(expected_jumps / (1 + expected_jumps.sum(axis=0)[:, None]), 1))


def _coherent_transfers(device: Device) -> Reals:
    """At [m, n], roughly the fraction that the lines and the drift move from level n to level m."""
    mixing = (device.spectrum.drift - np.diag(device.spectrum.eigenfrequencies)) / device.clock
    per_slot = (abs(np.array([mixing, *device.control_hamiltonians])) ** 2).sum(axis=0)
    return np.asarray(np.minimum(RANDOM_WALK_STEPS * per_slot, MAX_TRANSFER))


def _populations_by_likeliest_path(transfers: Reals, essential: int) -> Reals:
    """For each level, the largest product of transfers along a path from an essential state."""
    previous = np.zeros(len(transfers))
    populations = (np.arange(len(transfers)) < essential).astype(float)
    while (populations > previous).any():
        previous = populations
        populations = np.maximum(previous, (transfers * previous).max(axis=1))
    return populations


def _firing_outcomes(
    symbol: Symbol, pulsed_lines: list[int], miss_probability: float
) -> Iterator[tuple[Symbol, float]]:
    """Each symbol that a slot may really play, with its probability."""
    max_misses = len(pulsed_lines) if miss_probability else 0
    for misses in range(max_misses + 1):
        hits = len(pulsed_lines) - misses
        for missed_lines in itertools.combinations(pulsed_lines, misses):
            fired = tuple(0 if line in missed_lines else x for line, x in enumerate(symbol))
            yield fired, miss_probability**misses * (1 - miss_probability) ** hits

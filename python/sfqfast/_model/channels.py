"""What each slot does to a density matrix: the master equation, and the mean over faulty pulses."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from . import ramps
from .device import Device, kept_propagators
from .jumps import jumps
from .noise import Noise
from .ramps import Symbol
from .superoperators import (
    as_columns,
    as_matrices,
    as_real,
    commutator,
    exponential,
    sandwich,
    unitary_of,
)

# A state that only jumps lead to is kept down to this share of the likeliest, and to the second.
_MIN_SHARE, _MIN_POPULATION = 1e-3, 1e-7
# With more states than the first, those below the second population are left out.
_FEW_STATES, _ALL_BUT_EMPTY = 25, 2e-6
# A gate has about so many slots that are on, whose effects off resonance add at random.
_SLOTS = 100

Levels = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class OpenDevice:
    """A device with its noise, on some of its levels. The essential ones come first."""

    device: Device
    noise: Noise
    kept: NDArray[np.intp]

    def vectors(self, matrices: Complexes) -> Reals:
        """A column for each Hermitian matrix on the first of the kept levels."""
        basis = self._eigenbasis[1][: matrices.shape[-1]]
        return as_columns(basis.conj().T @ matrices @ basis)

    def channels(self, causes: Collection[str], letters: Iterable[Reals] = ()) -> Reals:
        """By symbol, with these causes of error alone; and then by letter of a slot with ramps.

        Pulses act first, and then the slot's time. A pulse is so short that the noise during it is
        that of the time around it. What a ramp adds to its middle level acts in the slot's middle.
        """
        decay = self.dissipator(causes) / self.device.clock

        @cache
        def passing(held: Levels, share: float) -> Reals:
            return exponential(share * (commutator(self.phases(held)) + decay))

        def ramped(letter: Reals) -> Reals:
            symbol, levels = ramps.pulses_and_levels(self.device, letter)
            steps = {
                fired: self._among_kept(ramps.step_of(self.device, letter, fired))
                for fired in itertools.product(*({0, amplitude} for amplitude in symbol))
            }
            quiet = steps[(0,) * len(symbol)]
            back, half = unitary_of(-self.phases(levels) / 2), passing(levels, 0.5)
            pulse_unitaries = {fired: quiet.conj().T @ step for fired, step in steps.items()}
            ramp = as_real(sandwich(back @ quiet @ back))
            return half @ ramp @ half @ self.pulses(symbol, pulse_unitaries, causes)

        steady = [
            passing(self._held(symbol), 1) @ self.pulses(symbol, self.pulse_unitaries, causes)
            for symbol in self.device.symbols
        ]
        return np.array([*steady, *map(ramped, letters)])

    def phases(self, held: Levels) -> Complexes:
        """The Hamiltonian with the switches at these levels, times a slot's time."""
        device = self.device
        terms = device.spectrum.drift / device.clock + np.tensordot(
            held, device.control_hamiltonians, 1
        )
        return self.turned(terms)

    @cached_property
    def pulse_unitaries(self) -> dict[Symbol, Complexes]:
        """By symbol: the slot's propagator, with the passing of its time undone."""
        steps = self._among_kept(kept_propagators(self.device, with_derivatives=False)[0])
        return {
            symbol: unitary_of(-self.phases(self._held(symbol))) @ step
            for symbol, step in zip(self.device.symbols, steps, strict=True)
        }

    def _among_kept(self, steps: Complexes) -> Complexes:
        steps = self.turned(steps)
        if len(self.kept) < len(self.device.spectrum.eigenfrequencies):
            # The nearest unitary, as if the other levels were not there.
            left, _, right = np.linalg.svd(steps)
            steps = left @ right
        return steps

    def scrambled(self, error: float, count: float, states: Reals) -> Reals:
        """After so many faults of the essential states, each of this average infidelity.

        A fault replaces those states by their even mixture, and leaves the guard levels alone.
        """
        size = max(self.device.traits.essential, 2)
        chance = 1 - max(1 - error * size / (size - 1), 0) ** count
        if chance == 0:
            return states
        basis = self._eigenbasis[1]
        inside = self.vectors(np.eye(size, dtype=complex)[None])
        guards = basis[size:].conj().T @ basis[size:]
        spared = as_columns(guards @ as_matrices(states) @ guards)
        return np.asarray(
            (1 - chance) * states + chance * (inside @ (inside.T @ states) / size + spared)
        )

    @cached_property
    def _eigenbasis(self) -> tuple[Reals, Complexes]:
        """Of the drift, in which a delay only changes phases. The channels are in this basis."""
        energies, vectors = np.linalg.eigh(self.device.spectrum.drift[np.ix_(self.kept, self.kept)])
        return energies, vectors

    def turned(self, operators: Complexes) -> Complexes:
        """From the device's levels to the channels' basis."""
        basis = self._eigenbasis[1]
        return np.asarray(basis.conj().T @ operators[..., self.kept[:, None], self.kept] @ basis)

    def _held(self, symbol: Symbol) -> Symbol:
        """Its switches, without its pulses."""
        return tuple((symbol * self.device.is_switched).tolist())

    def dissipator(self, causes: Collection[str]) -> Reals:
        """In 1/ns."""
        basis, identity = self._eigenbasis[1], np.eye(len(self.kept))
        total = np.zeros((identity.size,) * 2, complex)
        for jump in jumps(self.device, self.noise):
            if jump.symbol is None and jump.cause in causes:
                inside = self.turned(jump.operator)
                lost = jump.operator[jump.operator.shape[1] :, self.kept] @ basis
                half = (inside.conj().T @ inside + lost.conj().T @ lost) / 2
                decay = np.kron(half, identity) + np.kron(identity, half.T)
                total += jump.weight * (sandwich(inside) - decay)
        return as_real(total)

    def pulses(
        self, symbol: Symbol, pulse_unitaries: Mapping[Symbol, Complexes], causes: Collection[str]
    ) -> Reals:
        """The mean of a slot's kick over the faults of its pulses."""
        noise, energies = self.noise, self._eigenbasis[0]
        pulsed = np.flatnonzero(symbol * ~self.device.is_switched).tolist()
        mean = np.zeros((len(energies) ** 2,) * 2, complex)
        for fired, chance in _outcomes(symbol, pulsed, noise.missed * ("missed" in causes)):
            mean += chance * sandwich(pulse_unitaries[fired])
        if pulsed and noise.jitter and "jitter" in causes:
            # A delay t turns each element by a rate times t, and t is Gaussian.
            gaps = np.subtract.outer(energies, energies).ravel()
            mean *= np.exp(-0.5 * (noise.jitter * np.subtract.outer(gaps, gaps)) ** 2)
        return self.scrambled(noise.pulse_error * ("pulses" in causes), len(pulsed), as_real(mean))


def open_device(device: Device, noise: Noise, duration: float) -> OpenDevice:
    """On the device's levels, and those that its jumps lead to, as a resonator's photon.

    A large system leaves out the levels that stay all but empty.
    """
    own, whole = len(device.spectrum.eigenfrequencies), device
    if noise.jumps:
        whole = replace(device, levels=max(device.truncation.max_verified_levels, own))
    if len(whole.spectrum.eigenfrequencies) == own <= _FEW_STATES:
        return OpenDevice(device, noise, np.arange(own))
    populations, likeliest_jump = _populations(whole, noise, duration)
    least = max(_MIN_SHARE * likeliest_jump, _MIN_POPULATION)
    is_kept = (np.arange(len(populations)) < own) | (populations > least)
    if is_kept.sum() > _FEW_STATES:
        is_kept &= populations > _ALL_BUT_EMPTY
    return OpenDevice(whole if is_kept[own:].any() else device, noise, np.flatnonzero(is_kept))


def _populations(device: Device, noise: Noise, duration: float) -> tuple[Reals, float]:
    """A rough guess for each level, along its likeliest way; and the most that one jump moves."""
    size, essential = len(device.spectrum.eigenfrequencies), device.traits.essential
    rates = sum(
        (
            one.weight * abs(one.operator[:size]) ** 2
            for one in jumps(device, noise)
            if not one.symbol
        ),
        np.zeros((size, size)),
    )
    chances = duration * rates * (1 - np.eye(size))
    # A state holds only what arrives within its own lifetime.
    by_jumps = np.minimum(chances / (1 + chances.sum(axis=0)[:, None]), 1)
    mixing = (device.spectrum.drift - np.diag(device.spectrum.eigenfrequencies)) / device.clock
    by_lines = _SLOTS * (abs(np.array([mixing, *device.control_hamiltonians])) ** 2).sum(axis=0)
    links = np.maximum(by_jumps, np.minimum(by_lines, 0.5))
    before, populations = np.zeros(size), (np.arange(size) < essential).astype(float)
    while (populations > before).any():
        before, populations = populations, np.maximum(populations, (links * populations).max(1))
    return populations, float(by_jumps[:, :essential].max())


def _outcomes(symbol: Symbol, pulsed: list[int], missed: float) -> Iterator[tuple[Symbol, float]]:
    """What a slot may play, with its chance."""
    for count in range(len(pulsed) + 1 if missed else 1):
        for lost in itertools.combinations(pulsed, count):
            fired = tuple(0 if line in lost else x for line, x in enumerate(symbol))
            yield fired, missed**count * (1 - missed) ** (len(pulsed) - count)

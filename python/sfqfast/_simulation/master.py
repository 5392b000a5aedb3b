"""A sequence under the master equation, which holds however strong the noise is."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Complexes, Reals, Symbols
from .._model.channels import OpenDevice, open_device
from .._model.noise import Noise
from .._model.ramps import letters_of
from .._model.spread import Ensemble
from .._model.superoperators import hermitian_basis
from .goal import ZAngles
from .segments import Segments
from .simulation import Simulation

# A channel has the fourth power of the states as entries. Up to the first number any sequence is
# affordable, and up to the second one of so many multiplications: about half a minute.
_FEW_STATES, _MAX_STATES, _MAX_WORK = 16, 40, 5e11
# For the channels of the slots with ramps.
_MAX_BYTES = 1 << 30


@dataclass(frozen=True, eq=False)
class MasterEquation:
    simulation: Simulation
    sequence: Symbols
    segments: Segments | None = None

    @cached_property
    def nominal(self) -> OpenDevice:
        simulation = self.simulation
        return open_device(simulation.device, simulation.noise or Noise(), simulation.duration)

    @cached_property
    def causes(self) -> set[str]:
        """Those that the problem has, by their names in the error budget."""
        simulation = self.simulation
        has_faults = self.nominal.noise.pulse_error or any(simulation.device.toggle_errors)
        return {jump.cause for jump in simulation.jumps} | ({"pulses"} if has_faults else set())

    @cached_property
    def _letters(self) -> tuple[Reals, NDArray[np.intp]]:
        """With ramps: the letters that come up, and the number of each played slot's channel."""
        device = self.simulation.device
        if not device.has_ramps:
            return np.zeros(0), np.zeros(0, np.intp)
        played = letters_of(device, self.simulation.played(self.sequence))
        letters, numbers = np.unique(played, axis=0, return_inverse=True)
        idle = device.symbols.index((0,) * device.lines)
        return letters, np.where(played.any(axis=1), len(device.symbols) + numbers.ravel(), idle)

    @property
    def has_own_levels(self) -> bool:
        """Whether it has those of the simulation, no more and no fewer."""
        return np.array_equal(self.nominal.kept, np.arange(self.simulation.states))

    @property
    def is_small(self) -> bool:
        return len(self.nominal.kept) <= _FEW_STATES

    def obstacle(self, runs: int, columns: int) -> str:
        """Why it cannot be solved so often, for so many initial states; empty if it can."""
        states = len(self.nominal.kept)
        if states > _MAX_STATES:
            return f"it needs {states} states, and the limit is {_MAX_STATES}"
        if (letters := len(self._letters[0])) * 8 * states**4 > _MAX_BYTES:
            return (
                f"its ramps make {letters:,} kinds of slot, which are too many on {states} states"
            )
        busy = self.simulation.repeats * np.count_nonzero(self.sequence)
        # Building the channels takes about as much as twenty products of them.
        work = runs * states**4 * (busy * columns + (20 + 8 * letters) * states**2)
        if not self.is_small and work > _MAX_WORK:
            return f"{busy:,} amplitudes other than 0 are too many on {states} states"
        return ""

    def average_infidelity(
        self, z_angles: ZAngles, causes: Collection[str], ensemble: Ensemble
    ) -> float:
        """1 - (Σ Tr V B V† Λ(B) + Tr P Λ(P)) / (E (E + 1)), over a basis B of Hermitian matrices.

        P projects on the E essential states. For a ket, the first term alone is the fidelity.
        """
        target = self.simulation.lab_target(z_angles)
        size = target.shape[1]
        starts = hermitian_basis(size)
        wanted = target @ starts @ target.conj().T
        # A Hermitian matrix's trace picks out the elements of the basis that P is made of.
        wanted += np.trace(starts, axis1=1, axis2=2)[:, None, None] * (target @ target.conj().T)
        kept = sum(
            weight * np.vdot(member.vectors(wanted), ends)
            for member, weight, ends in self._played(starts, causes, ensemble)
        )
        return float(np.clip(1 - kept / (size * (size + 1)), 0, 1))

    def populations(self) -> Reals:
        """Of the simulation's levels, from the first. The mean over the spread."""
        kept, populations = (
            self.nominal.kept,
            np.zeros(len(self.nominal.device.spectrum.eigenfrequencies)),
        )
        projectors = np.array([np.diag(row) for row in np.eye(len(kept))], complex)
        for member, weight, end in self._played(
            projectors[:1], self.causes, self.simulation.ensemble()
        ):
            populations[kept] += weight * member.vectors(projectors).T @ end[:, 0]
        return np.clip(populations[: self.simulation.states], 0, 1)

    def _played(
        self, starts: Complexes, causes: Collection[str], ensemble: Ensemble
    ) -> Iterator[tuple[OpenDevice, float, Reals]]:
        simulation, device = self.simulation, self.nominal.device
        segments = self.segments or Segments([simulation.slots], [0] * simulation.repeats)
        letters, numbers = self._letters
        for shifts, weight in ensemble:
            member = self.nominal
            if shifts != device.shifts:
                member = replace(member, device=replace(device, shifts=shifts))
            channels = _core.Channels(device.lowest_amplitudes, member.channels(causes, letters))
            if device.has_ramps:
                ends = channels.play_steps(numbers.tolist(), member.vectors(starts))
            else:
                ends = channels.play(self.sequence, segments, member.vectors(starts))
            if "pulses" in causes and any(device.toggle_errors):
                toggles = simulation.toggles(self.sequence)
                for error, count in zip(device.toggle_errors, toggles, strict=True):
                    ends = member.scrambled(error, count, ends)
            yield member, weight, ends

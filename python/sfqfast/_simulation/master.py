"""A sequence under the master equation, which holds however strong the noise is."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Complexes, Reals, Symbols
from .._model.channels import OpenDevice, open_device
from .._model.noise import Noise
from .._model.ramps import coefficients_of
from .._model.spread import Ensemble
from .._model.superoperators import hermitian_basis
from .goal import ZAngles
from .sequences import Segments
from .simulation import Simulation

# On up to this many states, any sequence is affordable.
_FEW_STATES = 16
# No more states than this are taken on, since a channel has their fourth power as entries.
_MAX_STATES = 40
# Between those two, a solution may take this many multiplications: about half a minute.
_MAX_MULTIPLICATIONS = 5e11
# Building the symbols' channels takes about as long as this many products of two channels.
_PRODUCTS_FOR_SYMBOLS = 20
# Building the channel of one kind of ramp slot takes about this many.
_PRODUCTS_PER_RAMP_SLOT = 8
# The channels of the ramp slots may take this many bytes.
_MAX_RAMP_BYTES = 1 << 30


class _RampSlots(NamedTuple):
    """The kinds of slot in a sequence with ramps. Both arrays are empty without ramps."""

    coefficients: Reals
    """A row for each distinct set of coefficients."""
    channel_indices: NDArray[np.intp]
    """For each played slot, the index of its channel among those of `OpenDevice.channels`."""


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
        """The causes of error that the problem has, by their names in the error budget."""
        causes = {jump.cause for jump in self.simulation.jumps}
        has_faults = self.nominal.noise.pulse_error or any(self.simulation.device.toggle_errors)
        return causes | ({"pulses"} if has_faults else set())

    @property
    def has_own_levels(self) -> bool:
        """Whether the equation has the simulation's levels, no more and no fewer."""
        return np.array_equal(self.nominal.level_indices, np.arange(self.simulation.states))

    @property
    def is_small(self) -> bool:
        return len(self.nominal.level_indices) <= _FEW_STATES

    def obstacle(self, solutions: int, initial_states: int) -> str:
        """Why it cannot be solved so many times, for so many initial states; empty if it can."""
        states = len(self.nominal.level_indices)
        if states > _MAX_STATES:
            return f"it needs {states} states, and the limit is {_MAX_STATES}"
        channel_entries = states**4
        ramp_kinds = len(self._ramp_slots.coefficients)
        if ramp_kinds * channel_entries * np.dtype(float).itemsize > _MAX_RAMP_BYTES:
            return (
                f"its ramps make {ramp_kinds:,} kinds of slot, which are too many on {states} "
                "states"
            )
        # The work is counted in columns that a channel multiplies. A channel has states² itself.
        nonzero = self.simulation.repeats * np.count_nonzero(self.sequence)
        columns_to_play = nonzero * initial_states
        products_to_build = _PRODUCTS_FOR_SYMBOLS + _PRODUCTS_PER_RAMP_SLOT * ramp_kinds
        columns = columns_to_play + products_to_build * states**2
        if not self.is_small and solutions * channel_entries * columns > _MAX_MULTIPLICATIONS:
            return f"{nonzero:,} amplitudes other than 0 are too many on {states} states"
        return ""

    def average_infidelity(
        self, z_angles: ZAngles, causes: Collection[str], ensemble: Ensemble
    ) -> float:
        """1 - (Σ Tr V B V† Λ(B) + Tr P Λ(P)) / (E (E + 1)), over a basis B of Hermitian matrices.

        Λ is the sequence's channel, V the target, and P projects on the E essential states. For a
        ket, E is 1 and the two terms are equal.
        """
        target = self.simulation.lab_target(z_angles)
        essential = target.shape[1]
        basis = hermitian_basis(essential)
        # P = Σ Tr(B) B, so both terms together are Σ Tr O Λ(B), with O = V B V† + Tr(B) V V†.
        traces = np.trace(basis, axis1=1, axis2=2)
        observables = target @ basis @ target.conj().T
        observables += traces[:, None, None] * (target @ target.conj().T)
        overlap = sum(
            weight * np.vdot(sample.vectorized(observables), final_states)
            for sample, weight, final_states in self._solutions(basis, causes, ensemble)
        )
        return float(np.clip(1 - overlap / (essential * (essential + 1)), 0, 1))

    def populations(self) -> Reals:
        """The final population of each of the simulation's levels, when starting in the first.

        It is the mean over the spread.
        """
        simulation = self.simulation
        averaging = simulation.averaging_for(self.sequence)
        ensemble = averaging.ensemble()
        indices = self.nominal.level_indices
        projectors = np.array([np.diag(row) for row in np.eye(len(indices))], complex)
        populations = np.zeros((len(ensemble), self.nominal.device.dimension))
        solutions = self._solutions(projectors[:1], self.causes, ensemble)
        for row, (sample, _, final_states) in zip(populations, solutions, strict=True):
            row[indices] = sample.vectorized(projectors).T @ final_states[:, 0]
        mean = simulation.mean_populations(averaging, populations[:, : simulation.states])
        return np.clip(mean, 0, 1)

    @cached_property
    def _ramp_slots(self) -> _RampSlots:
        device = self.simulation.device
        if not device.has_ramps:
            return _RampSlots(np.zeros(0), np.zeros(0, np.intp))
        by_slot = coefficients_of(device, self.simulation.played(self.sequence))
        distinct, kinds = np.unique(by_slot, axis=0, return_inverse=True)
        # The ramp slots' channels come after those of the symbols.
        ramp_channels = len(device.symbols) + kinds.ravel()
        idle_channel = device.symbols.index((0,) * device.lines)
        return _RampSlots(distinct, np.where(by_slot.any(axis=1), ramp_channels, idle_channel))

    def _solutions(
        self, initial_matrices: Complexes, causes: Collection[str], ensemble: Ensemble
    ) -> Iterator[tuple[OpenDevice, float, Reals]]:
        """For each ensemble sample: its device, its weight, and what the matrices end as."""
        device = self.nominal.device
        for shifts, weight in ensemble:
            sample = self.nominal
            if shifts != device.shifts:
                sample = replace(sample, device=replace(device, shifts=shifts))
            yield sample, weight, self._play(sample, sample.vectorized(initial_matrices), causes)

    def _play(self, sample: OpenDevice, states: Reals, causes: Collection[str]) -> Reals:
        """The columns of `states` after the whole sequence."""
        simulation, device = self.simulation, sample.device
        matrices = sample.channels(causes, self._ramp_slots.coefficients)
        channels = _core.Channels(device.lowest_amplitudes, matrices)
        if device.has_ramps:
            states = channels.play_indices(self._ramp_slots.channel_indices.tolist(), states)
        else:
            segments = self.segments or Segments([simulation.slots], [0] * simulation.repeats)
            states = channels.play(self.sequence, segments, states)
        if "pulses" in causes and any(device.toggle_errors):
            # The errors of all the toggles act at the end.
            toggles = simulation.toggles(self.sequence)
            for error, count in zip(device.toggle_errors, toggles, strict=True):
                states = sample.depolarized(error, count, states)
        return states

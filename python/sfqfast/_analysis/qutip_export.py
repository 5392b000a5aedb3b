"""A sequence as a time-dependent Hamiltonian for QuTiP."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Complexes, Symbols
from .._errors import InputError, SfqWarning, warn
from .._model.device import Device
from .._model.drive import Drive, pulse_of
from .._model.hamiltonian import Hamiltonian, space_of
from .._model.rules import ramp_slots
from .._model.switch import Line, Switch
from .._simulation.simulation import Simulation


@dataclass(frozen=True, eq=False)
class _Train:
    """One line's signal as a function of time; a class, so that it can be pickled."""

    amplitudes: Symbols
    drive: Line

    def at(self, t: float, _args: object = None) -> float:
        """The signal at the time t, in ns.

        QuTiP 4, and QuTiP 5 in its "dict" style, also pass arguments. QuTiP 5 would take a
        parameter named `args` for that style, which it is removing.
        """
        slot = int(t * self.drive.clock)
        time_in_slot = t - slot / self.drive.clock
        if not 0 <= slot < len(self.amplitudes):
            return 0.0
        if isinstance(self.drive, Switch):
            return self._switch_amplitude(t * self.drive.clock) * self.drive.clock
        if time_in_slot > (pulse := pulse_of(self.drive)).end:
            return 0.0
        return float(self.amplitudes[slot] * pulse.at(np.array(time_in_slot)))

    def _switch_amplitude(self, now: float) -> float:
        """A switch's mean amplitude over one rise time before `now`, which is in slots."""
        if not (ramp := ramp_slots(self.drive)):
            return float(self.amplitudes[int(now)])
        slots = np.arange(max(int(now - ramp), 0), int(now) + 1)
        overlaps = np.minimum(slots + 1, now) - np.maximum(slots, now - ramp)
        return float(overlaps @ self.amplitudes[slots]) / ramp


def to_qutip(simulation: Simulation, sequence: Symbols) -> Any:
    device = simulation.device
    if not all(drive.pulse_width for drive in device.drives if isinstance(drive, Drive)):
        raise InputError(
            "pulse_width: an ideal kick has no finite Hamiltonian; evaluate the sequence on a "
            "problem whose drive has a small width, such as 1e-4 ns"
        )
    import qutip

    order = device.spectrum.product_order
    dims = _dims(device)
    if isinstance(device.system, Hamiltonian):
        _warn_if_dressed(device.spectrum.vectors[:, order])
    lines = simulation.played(sequence).T
    terms = [qutip.Qobj(device.spectrum.drift[np.ix_(order, order)], dims=dims)]
    for control_hamiltonian, amplitudes, drive in zip(
        device.control_hamiltonians, lines, device.drives, strict=True
    ):
        operator = qutip.Qobj(control_hamiltonian[np.ix_(order, order)], dims=dims)
        terms.append([operator, _Train(amplitudes, drive).at])
    return qutip.QobjEvo(terms)


def _warn_if_dressed(vectors: Complexes) -> None:
    """Warns only if every level is kept. With fewer, QuTiP itself refuses the user's operators."""
    dimension, states = vectors.shape
    if states == dimension and (change := abs(vectors - np.eye(dimension)).max()) > 1e-9:
        warn(
            "to_qutip: the matrices are in the dressed basis, as `unitary` is, which differs from "
            f"the bare by up to {change:.2g}, so jumps and states on the bare space do not apply; "
            "for those, evaluate the sequence on the Hamiltonian with basis='bare'",
            SfqWarning,
        )


def _dims(device: Device) -> list[Any]:
    """QuTiP's `dims`: a tensor product if every level is kept, and otherwise one flat space."""
    states = len(device.spectrum.eigenfrequencies)
    if states < len(device.spectrum.vectors):
        return [[states]] * 2
    system = device.system
    if isinstance(system, Hamiltonian) and (space := space_of(system)).excitations is not None:
        from qutip.core.energy_restricted import EnrSpace

        return [EnrSpace(space.sizes, space.excitations)] * 2
    return [list(device.spectrum.sizes)] * 2

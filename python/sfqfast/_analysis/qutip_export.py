"""A sequence as a time-dependent Hamiltonian for QuTiP."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Symbols
from .._errors import InputError
from .._model.drive import Drive, pulse_of
from .._model.switch import Line, Switch
from .._simulation.simulation import Simulation


@dataclass(frozen=True, eq=False)
class _Train:
    """One line's signal as a function of time; a class, so that it can be pickled."""

    amplitudes: Symbols
    drive: Line

    def at(self, t: float, args: object = None) -> float:
        """QuTiP 4, and QuTiP 5 in its "dict" style, also pass `args`."""
        slot = int(t * self.drive.clock)
        within = t - slot / self.drive.clock
        if not 0 <= slot < len(self.amplitudes):
            return 0.0
        if isinstance(self.drive, Switch):
            return float(self.amplitudes[slot]) * self.drive.clock
        if within > (pulse := pulse_of(self.drive)).end:
            return 0.0
        return float(self.amplitudes[slot] * pulse.at(np.array(within)))


def to_qutip(simulation: Simulation, sequence: Symbols) -> Any:
    device = simulation.device
    if not all(drive.pulse_width for drive in device.drives if isinstance(drive, Drive)):
        raise InputError(
            "pulse_width: an ideal kick has no finite Hamiltonian; evaluate the sequence on a "
            "problem whose drive has a small width, such as 1e-4 ns"
        )
    import qutip

    order, sizes = device.spectrum.product_order, list(device.spectrum.sizes)
    dims = [sizes if len(order) == np.prod(sizes) else [len(order)]] * 2
    lines = simulation.played(sequence).T
    terms = [qutip.Qobj(np.diag(device.spectrum.rates[order]), dims=dims)]
    for kick, amplitudes, drive in zip(device.kicks, lines, device.drives, strict=True):
        terms.append(
            [qutip.Qobj(kick[np.ix_(order, order)], dims=dims), _Train(amplitudes, drive).at]
        )
    return qutip.QobjEvo(terms)

"""A pair's problem with its two qubits in the other order."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Complexes
from .._errors import already_warned
from .._model.neighbours import Neighbour, couplings_of
from .._model.pair import CoupledPair
from .simulation import Simulation

# The states 00, 01, 10 and 11 take this order once the qubits have changed places.
_SWAPPED_STATES = [0, 2, 1, 3]
# A target is symmetric if a swap moves no entry by more than this, beside a global phase.
_ROUNDING = 1e-12


def is_symmetric(target: Complexes) -> bool:
    """Whether a two-qubit gate is the same in either order of its qubits."""
    other = target[np.ix_(_SWAPPED_STATES, _SWAPPED_STATES)]
    phase = np.exp(1j * np.angle(np.vdot(target, other)))
    return bool(abs(other - phase * target).max() < _ROUNDING)


def swapped(simulation: Simulation) -> Simulation:
    """The same hardware, with b first. The target stays, so its first qubit is then b."""
    device, noise = simulation.device, simulation.noise
    pair = device.system
    assert isinstance(pair, CoupledPair)
    with already_warned():
        device = replace(
            device,
            system=replace(pair, a=pair.b, b=pair.a),
            drives=device.drives[::-1],
            shifts=device.shifts[::-1],
            neighbours=tuple(map(_of_swapped_pair, device.neighbours)),
        )
        if noise is not None:
            by_qubit = {name: getattr(noise, name) for name in ("t1", "t2", "pulse_error")}
            noise = replace(noise, **{name: _reversed(value) for name, value in by_qubit.items()})
        return replace(simulation, device=device, noise=noise)


def _of_swapped_pair(neighbour: Neighbour) -> Neighbour:
    couplings = {1 - of if of < 2 else of: g for of, g in couplings_of(neighbour).items()}
    others = sorted(couplings)
    return Neighbour(neighbour.qubit, [couplings[of] for of in others], others)


def _reversed(value: Any) -> Any:
    return value[::-1] if isinstance(value, tuple) else value

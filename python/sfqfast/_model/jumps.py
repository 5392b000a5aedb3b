"""Noise as jump operators, and what each costs the average fidelity to first order."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import Complexes, Reals
from .device import Device, propagators
from .noise import Noise, times_by_qubit


@dataclass(frozen=True, eq=False)
class Jump:
    cause: str
    """Its name in the error budget."""
    weight: float
    """A rate in 1/ns or, for a jump with a symbol, a weight for each slot that has the symbol."""
    operator: Complexes
    symbol: tuple[int, ...] | None = None


def loss(states: Complexes, jump: Complexes) -> Reals:
    """The average fidelity that a jump operator L of unit weight costs, for each state X.

    With X the E essential columns, that is |LX|²/E - (|Tr X†LX|² + |X†LX|²) / (E (E + 1)).
    """
    size, jumped = states.shape[2], jump @ states
    inside = states.conj().swapaxes(1, 2) @ jumped
    kept = abs(np.trace(inside, axis1=1, axis2=2)) ** 2 + (abs(inside) ** 2).sum(axis=(1, 2))
    lost = (abs(jumped) ** 2).sum(axis=(1, 2)) / size - kept / (size * (size + 1))
    return np.asarray(np.maximum(lost, 0))


@lru_cache(maxsize=64)
def jumps(device: Device, noise: Noise) -> tuple[Jump, ...]:
    found = [*_decoherence(device, noise)]
    if noise.jitter or noise.missed:
        found += _faulty_pulses(device, noise)
    return tuple(jump for jump in found if jump.weight > 0)


def _decoherence(device: Device, noise: Noise) -> list[Jump]:
    spectrum, qubits = device.spectrum, device.outline.qubits
    t1, t2 = times_by_qubit("t1", noise.t1, qubits), times_by_qubit("t2", noise.t2, qubits)
    return [
        jump
        for qubit in range(qubits)
        for jump in (
            Jump("relaxation", 1 / t1[qubit], spectrum.lowering(qubit)),
            Jump("dephasing", 2 / t2[qubit] - 1 / t1[qubit], spectrum.number(qubit)),
        )
    ]


def _faulty_pulses(device: Device, noise: Noise) -> list[Jump]:
    """Both act before the slot D: a delay through H - D†HD, and a miss as D† times what is left."""
    steps = dict(zip(device.symbols, propagators(device, slopes=False)[0], strict=True))
    drift, found = np.diag(device.spectrum.rates), []
    for symbol, step in steps.items():
        undo = step.conj().T
        if any(symbol):
            found.append(Jump("jitter", noise.jitter**2, drift - undo @ drift @ step, symbol))
        for line in np.flatnonzero(symbol):
            without = (*symbol[:line], 0, *symbol[line + 1 :])
            found.append(Jump("missed", noise.missed, undo @ steps[without], symbol))
    return found

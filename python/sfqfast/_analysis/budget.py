"""Coherent errors beside the first-order cost of relaxation and dephasing."""

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Complexes, Reals
from .._errors import InputError, warn
from .._simulation.figures import Scored
from .._simulation.simulation import Simulation


@dataclass(frozen=True)
class ErrorBudget:
    """Parts of the average gate infidelity.

    Attributes:
        coherent: the wrong rotation within the essential levels.
        leakage: the population left outside them.
        relaxation: energy decay, from T1.
        dephasing: pure dephasing, at the rate 1/T2 - 1/(2 T1).
    """

    coherent: float
    leakage: float
    relaxation: float
    dephasing: float

    @property
    def total(self) -> float:
        """The sum of the parts."""
        return self.coherent + self.leakage + self.relaxation + self.dephasing

    def __str__(self) -> str:
        parts = asdict(self) | {"total": self.total}
        return "\n".join(f"{name:<21}{value:.3e}" for name, value in parts.items())


def error_budget(
    simulation: Simulation, scored: Scored, t1: ArrayLike, t2: ArrayLike
) -> ErrorBudget:
    decay, total = _rates("t1", t1, simulation), _rates("t2", t2, simulation)
    if (total < decay / 2 * (1 - 1e-12)).any():
        raise check.expected("t2", "at most 2 * t1", t2)
    spectrum, states = simulation.device.spectrum, simulation.trajectory(scored.sequence)
    relaxation = dephasing = 0.0
    for qubit in range(simulation.device.outline.qubits):
        pure_dephasing = max(2 * total[qubit] - decay[qubit], 0)
        relaxation += decay[qubit] * _mean_loss(states, spectrum.lowering(qubit))
        dephasing += pure_dephasing * _mean_loss(states, spectrum.number(qubit))
    figures = scored.figures
    return ErrorBudget(
        coherent=max(figures.average_infidelity - figures.final_leakage, 0.0),
        leakage=figures.final_leakage,
        relaxation=float(relaxation * simulation.duration),
        dephasing=float(dephasing * simulation.duration),
    )


def _rates(name: str, value: ArrayLike, simulation: Simulation) -> Reals:
    """1 / time for each qubit. An infinite time switches the process off."""
    qubits, duration = simulation.device.outline.qubits, simulation.duration
    given = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value] * qubits  # type: ignore[arg-type]
    if len(given) != qubits:
        raise check.expected(name, "one time in ns, or one for each qubit", value)
    times = np.array([time if time == np.inf else check.positive(name, time) for time in given])
    units = "it is in ns, so 50 microseconds is 50_000"
    if times.min() <= duration:
        raise InputError(
            f"{name}: {times.min():g} ns is within the gate's {duration:g} ns; {units}"
        )
    if times.min() < max(20 * duration, 1000):
        warn(f"{name}: {times.min():g} ns is improbably short for a first-order budget; {units}")
    return np.asarray(1 / times)


def _mean_loss(states: Complexes, jump: Complexes) -> float:
    """The time average of how fast a jump operator L of unit rate lowers the average fidelity.

    With X the essential columns, that is |LX|²/E - (|Tr X†LX|² + |X†LX|²) / (E (E + 1)).
    """
    size, jumped = states.shape[2], jump @ states
    inside = states.conj().swapaxes(1, 2) @ jumped
    kept = abs(np.trace(inside, axis1=1, axis2=2)) ** 2 + (abs(inside) ** 2).sum(axis=(1, 2))
    loss = (abs(jumped) ** 2).sum(axis=(1, 2)) / size - kept / (size * (size + 1))
    return float((loss[1:] + loss[:-1]).mean() / 2)

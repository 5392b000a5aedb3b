"""Coherent errors beside the first-order cost of noise, along the gate's own trajectory."""

from dataclasses import asdict, astuple, dataclass, fields

import numpy as np

from .._checks import Complexes, Reals, Symbols
from .._model.jumps import jumps, loss
from .._simulation.scored import Figures
from .._simulation.simulation import Simulation
from .verification import Verification


@dataclass(frozen=True)
class ErrorBudget:
    """Parts of the average gate infidelity.

    Attributes:
        coherent: the wrong rotation within the essential levels.
        leakage: the population left outside them.
        relaxation: energy decay, from T1.
        dephasing: pure dephasing, at the rate 1/T2 - 1/(2 T1).
        jitter: the timing errors of the pulses.
        missed: pulses that fail to fire.
        pulses: the measured error of each pulse, times their number; and likewise of toggles.
        jumps: the jump operators of a `Hamiltonian`.
    """

    coherent: float
    leakage: float
    relaxation: float = 0.0
    dephasing: float = 0.0
    jitter: float = 0.0
    missed: float = 0.0
    pulses: float = 0.0
    jumps: float = 0.0

    @property
    def total(self) -> float:
        """The sum of the parts."""
        return float(sum(astuple(self)))

    def __str__(self) -> str:
        parts = asdict(self) | {"total": self.total}
        return "\n".join(f"{name:<21}{value:.3e}" for name, value in parts.items())


CAUSES = tuple(field.name for field in fields(ErrorBudget))


def error_budget(
    simulation: Simulation, sequence: Symbols, figures: Figures | Verification
) -> ErrorBudget:
    """The coherent parts are those of `figures`."""
    parts = dict.fromkeys(CAUSES, 0.0)
    parts["coherent"] = max(figures.average_infidelity - figures.final_leakage, 0.0)
    parts["leakage"] = figures.final_leakage
    device = simulation.device
    if any(device.toggle_errors):
        parts["pulses"] = float(simulation.toggles(sequence) @ device.toggle_errors)
    if simulation.noise is None:
        return ErrorBudget(**parts)
    states = simulation.trajectory(sequence)[:, :, : simulation.goal.columns.shape[1]]
    played = simulation.played(sequence)
    parts["pulses"] += simulation.noise.pulse_error * simulation.pulses(sequence)
    for jump in jumps(device, simulation.noise):
        if jump.symbol is None:
            rates = _losses(states, jump.operator)
            cost = (rates[1:] + rates[:-1]).sum() / 2 / device.clock
        else:
            cost = _losses(states[:-1][(played == jump.symbol).all(axis=1)], jump.operator).sum()
        parts[jump.cause] += float(jump.weight * cost)
    return ErrorBudget(**parts)


def _losses(states: Complexes, operator: Complexes) -> Reals:
    """In batches, so that a long gate needs little more memory and answers Ctrl-C."""
    batches = np.array_split(states, 1 + states.size // 200_000)
    return np.concatenate([loss(batch, operator) for batch in batches])

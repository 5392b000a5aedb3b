"""A gate's total error by cause: to first order in the noise where that holds, and else exactly."""

import math
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.spread import nominal
from .._simulation.master import MasterEquation
from .._simulation.scored import ScoredSequence
from .first_order import first_order
from .verification import Verification

# The first-order budget may be off by this fraction of the total.
_TOLERANCE = 0.05
# Its error bound is only an estimate, and so must stay below this smaller fraction.
_MAX_ERROR_BOUND = 0.04
# Noise that costs this much is known to be beyond first order, without following the trajectory.
_STRONG_NOISE = 0.03
# A qubit's sequence of more slots than this is most likely a stream.
_MAX_GATE_SLOTS = 10_000


@dataclass(frozen=True)
class ErrorBudget:
    """Parts of the average gate infidelity.

    Strong noise does not add up. Its causes then share what all of them add to the coherent parts,
    in proportion to what each would add alone.

    Attributes:
        coherent: the wrong rotation within the essential levels.
        leakage: the population left outside them.
        relaxation: energy decay, from T1.
        dephasing: pure dephasing, at the rate 1/T2 - 1/(2 T1).
        jitter: the timing errors of the pulses.
        missed: pulses that fail to fire.
        pulses: the measured error of each pulse, times their number; and likewise of toggles.
        jumps: the jump operators of a `Hamiltonian`.
        neighbours: what idle neighbours add, by being disturbed and by shifting the gate.
    """

    coherent: float
    leakage: float
    relaxation: float = 0.0
    dephasing: float = 0.0
    jitter: float = 0.0
    missed: float = 0.0
    pulses: float = 0.0
    jumps: float = 0.0
    neighbours: float = 0.0

    @property
    def total(self) -> float:
        """The sum of the parts."""
        return float(sum(vars(self).values()))

    def __str__(self) -> str:
        parts = asdict(self) | {"total": self.total}
        return "\n".join(f"{name:<21}{value:.3e}" for name, value in parts.items())


# The names of the budget's parts, in the order of files and tables.
CAUSES = tuple(field.name for field in fields(ErrorBudget))


class Assessment(NamedTuple):
    budget: ErrorBudget
    warning: str = ""
    """The reason why the cost of the noise cannot be trusted; empty if it can."""


def assess(scored: ScoredSequence, verified: Verification) -> Assessment:
    """The budget to first order if that is accurate, and else from the master equation.

    If that equation is too large, the budget is of first order all the same, with a warning.
    """
    simulation = scored.simulation
    equation = MasterEquation(simulation, scored.sequence, scored.segments)

    estimate = None
    if not _is_quicker_to_solve(equation) and _priced_noise(scored) < _STRONG_NOISE:
        estimate = first_order(scored)
        budget = _budget(verified, estimate.costs)
        if estimate.error_bound <= _MAX_ERROR_BOUND * budget.total:
            return Assessment(budget)

    # The equation is solved for each ensemble sample, and for each cause if there are several.
    solutions = len(scored.averaging.ensemble())
    if len(equation.causes) > 1:
        solutions += len(equation.causes)
    obstacle = equation.obstacle(solutions, simulation.goal.columns.shape[1] ** 2)
    if not obstacle:
        return Assessment(_exact_budget(scored, verified, equation))

    costs = (estimate or first_order(scored)).costs
    total = min(verified.average_infidelity + sum(costs.values()), 1)
    warning = (
        f"the noise is costed to first order, which may be over {_TOLERANCE:.0%} off here, "
        f"since the master equation is too large: {obstacle}; use fewer levels"
    )
    return Assessment(_apportioned(total, verified, costs), warning)


def _is_quicker_to_solve(equation: MasterEquation) -> bool:
    """Whether the equation takes less time than first order, as a stream's segments make it."""
    simulation = equation.simulation
    is_stream = simulation.played_slots > _MAX_GATE_SLOTS and simulation.essential == 2
    return is_stream and simulation.spread is None and bool(equation.causes) and equation.is_small


def _exact_budget(
    scored: ScoredSequence, verified: Verification, equation: MasterEquation
) -> ErrorBudget:
    simulation = scored.simulation
    ensemble = scored.averaging.ensemble()
    error_with = partial(equation.average_infidelity, scored.z_angles)
    total = error_with(equation.causes, ensemble)
    if equation.has_own_levels and not simulation.device.neighbours:
        noiseless = scored.figures.average_infidelity
    else:
        noiseless = error_with((), ensemble)

    # Add what verification found on more levels and with the neighbours. Noise of cost n leaves
    # only a fraction exp(-2n) of the Bloch vector for that error to act on.
    total += (verified.average_infidelity - noiseless) * math.exp(-2 * _priced_noise(scored))

    # Weigh each cause by what it adds alone, on the nominal device.
    weights = dict.fromkeys(equation.causes, 1.0)
    if len(weights) > 1:
        nominal_only = nominal(simulation.device.lines)
        baseline = noiseless if ensemble == nominal_only else error_with((), nominal_only)
        added = {cause: error_with([cause], nominal_only) - baseline for cause in equation.causes}
        if max(added.values()) > 0:
            weights = {cause: max(error, 0) for cause, error in added.items()}
    return _apportioned(min(max(total, 0), 1), verified, weights)


def _priced_noise(scored: ScoredSequence) -> float:
    """A rough cost of the noise, from the search's prices for time and for pulses."""
    simulation = scored.simulation
    if simulation.noise is None:
        return 0.0
    noise_rates = simulation.noise_rates
    lines = scored.sequence.reshape(simulation.slots, -1).T
    pulses = simulation.repeats * np.array([np.count_nonzero(line) for line in lines])
    return float(noise_rates.per_ns * simulation.duration + pulses @ noise_rates.per_pulse)


def _budget(verified: Verification, costs: dict[str, float], scale: float = 1.0) -> ErrorBudget:
    """The verified errors without noise, times `scale`, with these costs of the noise."""
    leakage, neighbours = verified.final_leakage, verified.neighbours
    coherent = max(verified.average_infidelity - leakage - neighbours, 0.0)
    return ErrorBudget(scale * coherent, scale * leakage, **costs, neighbours=scale * neighbours)


def _apportioned(total: float, verified: Verification, weights: dict[str, float]) -> ErrorBudget:
    """A budget of this total, whose causes divide the noise's part in proportion to their weights.

    Noise can also undo a coherent error, as missed pulses undo an over-rotation. The coherent error
    and the leakage are then scaled down to the total.
    """
    noiseless = _budget(verified, {}).total
    if total <= noiseless:
        return _budget(verified, {}, total / noiseless if total else 0.0)
    cost_per_weight = (total - noiseless) / math.fsum(weights.values())
    return _budget(verified, {cause: cost_per_weight * weight for cause, weight in weights.items()})

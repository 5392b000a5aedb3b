"""A gate's total error by cause: to first order in the noise where that holds, and else exactly."""

import math
from dataclasses import asdict, dataclass, fields
from typing import NamedTuple

import numpy as np

from .._model.spread import nominal
from .._simulation.master import MasterEquation
from .._simulation.scored import ScoredSequence
from .first_order import first_order
from .verification import Verification

# The share of the total by which first order may be off. Its doubt is an estimate, so it has to
# stay a little below that.
_TOLERANCE, _MAX_DOUBT = 0.05, 0.04
# Noise that costs this much is known to be beyond it, without following the trajectory.
_STRONG = 0.03
# A qubit's longer sequence is most likely a stream, whose pieces make the master equation quicker.
_LONGEST_GATE = 10_000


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
        return float(sum(vars(self).values()))

    def __str__(self) -> str:
        parts = asdict(self) | {"total": self.total}
        return "\n".join(f"{name:<21}{value:.3e}" for name, value in parts.items())


CAUSES = tuple(field.name for field in fields(ErrorBudget))


class Assessment(NamedTuple):
    budget: ErrorBudget
    warning: str = ""
    """Why the cost of the noise cannot be trusted; empty if it can."""


def assess(scored: ScoredSequence, verified: Verification) -> Assessment:
    simulation = scored.simulation
    equation = MasterEquation(simulation, scored.sequence, scored.segments)
    is_stream = simulation.played_slots > _LONGEST_GATE and simulation.essential == 2
    is_quick = is_stream and simulation.spread is None and equation.causes and equation.is_small
    rough = first_order(scored) if not is_quick and _rough_cost(scored) < _STRONG else None
    if rough and rough.doubt <= _MAX_DOUBT * (budget := _budget(verified, rough.costs)).total:
        return Assessment(budget)
    runs = len(simulation.ensemble()) + (len(equation.causes) > 1) * len(equation.causes)
    if obstacle := equation.obstacle(runs, simulation.goal.columns.shape[1] ** 2):
        costs = (rough or first_order(scored)).costs
        total = min(verified.average_infidelity + sum(costs.values()), 1)
        warning = (
            f"the noise is costed to first order, which may be over {_TOLERANCE:.0%} off here, "
            f"since the master equation is too large: {obstacle}; use fewer levels"
        )
        return Assessment(_shared_out(total, verified, costs), warning)
    return Assessment(_exact_budget(scored, verified, equation))


def _exact_budget(
    scored: ScoredSequence, verified: Verification, equation: MasterEquation
) -> ErrorBudget:
    simulation, z_angles, causes = scored.simulation, scored.z_angles, equation.causes
    ensemble, lone = simulation.ensemble(), nominal(simulation.device.lines)
    total = equation.average_infidelity(z_angles, causes, ensemble)
    quiet = scored.figures.average_infidelity
    if not equation.has_own_levels:
        quiet = equation.average_infidelity(z_angles, (), ensemble)
    # What verification finds on more levels counts as far as the noise leaves anything to lose.
    total += (verified.average_infidelity - quiet) * math.exp(-2 * _rough_cost(scored))
    shares = dict.fromkeys(causes, 1.0)
    if len(causes) > 1:
        if ensemble != lone:
            quiet = equation.average_infidelity(z_angles, (), lone)
        alone = {one: equation.average_infidelity(z_angles, [one], lone) - quiet for one in causes}
        if max(alone.values()) > 0:
            shares = {cause: max(added, 0) for cause, added in alone.items()}
    return _shared_out(min(max(total, 0), 1), verified, shares)


def _rough_cost(scored: ScoredSequence) -> float:
    """Of the noise, at the prices that the search sees."""
    simulation = scored.simulation
    if simulation.noise is None:
        return 0.0
    rates, by_line = simulation.noise_rates, scored.sequence.reshape(simulation.slots, -1)
    pulses = simulation.repeats * np.array([np.count_nonzero(line) for line in by_line.T])
    return float(rates.per_ns * simulation.duration + pulses @ rates.per_pulse)


def _budget(verified: Verification, costs: dict[str, float], scale: float = 1.0) -> ErrorBudget:
    coherent = max(verified.average_infidelity - verified.final_leakage, 0.0)
    return ErrorBudget(scale * coherent, scale * verified.final_leakage, **costs)


def _shared_out(total: float, verified: Verification, shares: dict[str, float]) -> ErrorBudget:
    """Noise can also undo a coherent error, as missed pulses undo a turn that goes too far."""
    quiet = _budget(verified, {}).total
    if total <= quiet:
        return _budget(verified, {}, total / quiet if total else 0.0)
    unit = (total - quiet) / math.fsum(shares.values())
    return _budget(verified, {cause: unit * share for cause, share in shares.items()})

"""The fit of a qubit's counts, from the prior to the fitted problem."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Symbols
from .._simulation.forward_model import ForwardModel, space_of
from .._simulation.simulation import Simulation
from .counts import Counts, ramsey_times
from .diagnosis import cause_of_misfit, explanation
from .fitted import Fitted
from .fitted_problem import fitted_problem
from .prior import checked_half_widths, prior_of
from .verdict import judge, nominal_failure


def fit(
    simulation: Simulation,
    sequences: Sequence[Symbols],
    table: NDArray[np.int64],
    names: Sequence[str],
    workers: int,
    tick: Callable[[], None],
) -> Fitted[Simulation]:
    """Fit the table of counts, in which a row of zeros is an experiment that was not run."""
    half_widths = checked_half_widths(simulation)
    space = space_of(simulation, outcomes=table.shape[1])
    prior = prior_of(simulation, space, half_widths)
    measured_rows = np.flatnonzero(table.any(axis=1)).tolist()
    model = ForwardModel(
        simulation, space, [sequences[row] for row in measured_rows], workers, tick
    )
    counts = Counts(table[measured_rows], ramsey_times(model.sequences, simulation.device.clock))

    posterior = explanation(model, counts, prior, half_widths)
    if posterior.explains_counts:
        verdict = judge(model, prior, posterior, half_widths)
    else:
        measured_names = [names[row] for row in measured_rows]
        cause = cause_of_misfit(model, prior, posterior, measured_names)
        verdict = nominal_failure(half_widths, cause)

    mode = posterior.best_mode
    predicted, effective_shots = np.zeros((2, len(sequences)))
    if len(measured_rows) < len(sequences):
        # The experiments that were not run get a prediction too.
        everything = ForwardModel(simulation, space, sequences, workers, tick)
        point = mode.gaussian.mean
        predicted = 1 - everything.predictor(space.levels, point)(point[None])[0, :, 0]
    predicted[measured_rows] = mode.probabilities[: len(measured_rows)]
    effective_shots[measured_rows] = mode.counts.effective_shots[: len(measured_rows)]
    problem, estimates = fitted_problem(simulation, space, prior, posterior, verdict)
    return Fitted(
        problem=problem,
        success=verdict.success,
        message=verdict.message,
        estimates=estimates,
        chi_square=posterior.deviance,
        degrees_of_freedom=posterior.degrees_of_freedom,
        sequences=tuple(sequences),
        counts=table,
        predicted=np.clip(predicted, 0, 1),
        names=tuple(names),
        effective_shots=effective_shots,
    )

"""The fit of a qubit's counts, from the prior to the fitted problem and its estimates."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals, Symbols
from .._model.drive import Drive
from .._model.qubits import Transmon
from .._model.spread import Spread
from .._model.unknown_qubit import QubitParameters
from .._simulation.forward_model import ForwardModel, shifted
from .._simulation.simulation import Simulation
from . import messages
from .counts import Counts
from .fitted import Estimate, Fitted
from .gaussian import Gaussian
from .posterior import COVERAGE_FACTOR, Posterior, Region, could_explain, find_posterior
from .prior import OF_INTEREST, checked_half_widths, prior_of
from .verdict import Verdict, clipped_changes, judge, nominal_failure

# The number of times that the prior may be moved, to follow a device out of the spread.
_MAX_RECENTRINGS = 3
# The largest half-width of a frequency that a `Spread` accepts, in GHz.
_MAX_FREQUENCY_HALF_WIDTH = 0.2
# The largest relative half-width of a fitted tip angle. A `Spread` needs one below 1.
_MAX_TIP_ANGLE_HALF_WIDTH = 0.99


def fit(
    simulation: Simulation,
    sequences: Sequence[Symbols],
    table: NDArray[np.int64],
    names: Sequence[str],
    workers: int,
    tick: Callable[[], None],
) -> Fitted[Simulation]:
    """Fit the table of counts, in which a row of zeros is an experiment that was not run.

    Messages call the experiments by their `names`.
    """
    half_widths = checked_half_widths(simulation)
    prior = prior_of(simulation, half_widths)
    measured_rows = np.flatnonzero(table.any(axis=1))
    counts = Counts(table[measured_rows])
    measured_sequences = [sequences[row] for row in measured_rows.tolist()]
    model = ForwardModel(simulation, measured_sequences, workers, tick)

    posterior = _posterior_with_recentring(model, counts, prior, half_widths)
    mode = posterior.best_mode
    if posterior.explains_counts:
        verdict = judge(simulation, prior, posterior, half_widths)
    else:
        worst_rows = measured_rows[np.argsort(-abs(counts.residuals(mode.probabilities)))]
        worst_names = [names[row] for row in worst_rows]
        cause = _table_mistake(model, counts, prior) or messages.misfit(worst_names, half_widths)
        verdict = nominal_failure(half_widths, f"{messages.UNEXPLAINED}: {cause}")

    predicted = mode.probabilities
    if len(measured_sequences) < len(sequences):
        # The experiments that were not run get a prediction too.
        predict_all = ForwardModel(simulation, sequences, workers, tick).predictor(
            simulation.device.levels, QubitParameters(*mode.gaussian.mean)
        )
        [predicted] = predict_all(mode.gaussian.mean[None])

    spread = _fitted_spread(simulation, verdict)
    fitted_simulation = shifted(simulation, QubitParameters(*verdict.centre), spread=spread)
    return Fitted(
        problem=fitted_simulation,
        success=verdict.success,
        message=verdict.message,
        estimates=_estimates_of_interest(fitted_simulation) | _nuisance_estimates(mode.gaussian),
        chi_square=posterior.deviance,
        degrees_of_freedom=posterior.degrees_of_freedom,
        sequences=tuple(sequences),
        counts=table,
        predicted=np.clip(predicted, 0, 1),
    )


def _posterior_with_recentring(
    model: ForwardModel, counts: Counts, prior: Gaussian, half_widths: Reals
) -> Posterior:
    """The posterior within the spread, or else the one that its best mode leads to.

    For a device outside the spread, the best mode lies towards the device. So the prior is centred
    on that mode, and the search is repeated. If this never explains the counts, the first posterior
    is returned.
    """
    first_posterior = posterior = find_posterior(model, counts, prior)
    for _ in range(_MAX_RECENTRINGS):
        distances = abs(posterior.best_mode.gaussian.mean - prior.mean)[OF_INTEREST]
        has_left_prior = (distances > half_widths).any()
        if posterior.explains_counts:
            is_worth_moving = has_left_prior and _is_pulled_out(posterior.regions[0], half_widths)
        else:
            is_worth_moving = has_left_prior or posterior.best_mode_fits
        if not is_worth_moving:
            break
        prior = _recentred(prior, posterior)
        posterior = find_posterior(model, counts, prior)
    return posterior if posterior.explains_counts else first_posterior


def _is_pulled_out(region: Region, half_widths: Reals) -> bool:
    """Whether the counts pull a parameter out of the spread, without pinning it down there."""
    is_outside = abs(region.mean[OF_INTEREST]) > half_widths
    is_wide = COVERAGE_FACTOR * region.sigmas[OF_INTEREST] > half_widths
    return bool((is_outside & is_wide).any())


def _recentred(prior: Gaussian, posterior: Posterior) -> Gaussian:
    """The prior, moved to the posterior's best mode."""
    mode = posterior.best_mode.gaussian.mean
    # The nuisance parameters mean something only at a mode that fits.
    centre = (mode if posterior.best_mode_fits else prior.mean).copy()
    centre[OF_INTEREST] = clipped_changes(mode[OF_INTEREST])
    return prior._replace(mean=centre)


def _table_mistake(model: ForwardModel, counts: Counts, prior: Gaussian) -> str | None:
    """The message for a common mistake in the table that explains the misfit; otherwise `None`."""
    for message, table in messages.corrected_tables(counts.table).items():
        if could_explain(model, Counts(table), prior):
            return message
    return None


def _fitted_spread(simulation: Simulation, verdict: Verdict) -> Spread:
    detuning, anharmonicity, tip_angle = verdict.half_widths.tolist()
    # The new spread is relative to the fitted tip angle, and the verdict's to the nominal one.
    tip_angle /= 1 + QubitParameters(*verdict.centre.tolist()).tip_angle
    offset_charge = simulation.spread.offset_charge if simulation.spread else 0.0
    if offset_charge and verdict.success:
        # The counts were taken at one unknown offset charge n, and the frequencies vary as their
        # charge dispersion times cos(2 pi n). This is the most that the cosine can change by.
        cosine_change = min(math.tau * offset_charge, 2)
        assert simulation.device.traits.charge_dispersion is not None
        f01_dispersion, anharmonicity_dispersion = simulation.device.traits.charge_dispersion
        detuning += cosine_change * f01_dispersion
        anharmonicity += cosine_change * anharmonicity_dispersion
    return Spread(
        min(detuning, _MAX_FREQUENCY_HALF_WIDTH),
        min(anharmonicity, _MAX_FREQUENCY_HALF_WIDTH),
        min(tip_angle, _MAX_TIP_ANGLE_HALF_WIDTH),
        offset_charge,
    )


def _estimates_of_interest(fitted_simulation: Simulation) -> dict[str, Estimate]:
    """The estimates of f01, the anharmonicity and the tip angle, read from the fitted problem."""
    device = fitted_simulation.device
    spread = fitted_simulation.spread or Spread()
    [drive] = device.drives
    assert isinstance(drive, Drive)
    if isinstance(device.system, Transmon):
        frequency, anharmonicity = device.system.frequency, device.system.anharmonicity
    else:
        energies = device.spectrum.eigenfrequencies / math.tau
        frequency = energies[1]
        anharmonicity = energies[2] - 2 * energies[1] if len(energies) > 2 else 0.0
    return {
        "frequency": Estimate(float(frequency), spread.detuning / COVERAGE_FACTOR),
        "anharmonicity": Estimate(float(anharmonicity), spread.anharmonicity / COVERAGE_FACTOR),
        "tip_angle": Estimate(
            drive.tip_angle, drive.tip_angle * spread.tip_angle / COVERAGE_FACTOR
        ),
    }


def _nuisance_estimates(gaussian: Gaussian) -> dict[str, Estimate]:
    """The estimates of the readout's errors and of the 1-2 element.

    Each is a weighted sum w·x of the parameters, with the error |wᵀS|. The readout's errors are
    those that an experimenter sees, to which the thermal population adds.
    """
    parameters = QubitParameters(*gaussian.mean)
    contrast = 1 - parameters.misread_0 - parameters.misread_1
    weights_by_name = {
        "misread_0": QubitParameters(misread_0=1, thermal_population=contrast),
        "misread_1": QubitParameters(misread_1=1, thermal_population=contrast),
        "element_12": QubitParameters(element_12=1),
    }
    return {
        name: Estimate(
            value=float(gaussian.mean @ weights),
            error=float(np.linalg.norm(weights @ gaussian.covariance_sqrt)),
        )
        for name, weights in weights_by_name.items()
    }

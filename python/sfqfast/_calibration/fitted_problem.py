"""The problem and the estimates that a fit reports, from its posterior and its verdict."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Reals
from .._errors import InputError, already_warned
from .._model.drive import Drive
from .._model.jumps import coherence_rates
from .._model.noise import Noise, pulse_errors
from .._model.parameter_space import ParameterSpace
from .._model.qubits import Transmon
from .._model.spread import MAX_FREQUENCY_HALF_WIDTH, Spread
from .._simulation.forward_model import shifted
from .._simulation.simulation import Simulation
from .fitted import Estimate
from .gaussian import Gaussian
from .posterior import COVERAGE_FACTOR, Posterior
from .prior import OF_INTEREST
from .verdict import Verdict, is_measured

# The largest relative half-width of a fitted tip angle. A `Spread` needs one below 1.
_MAX_TIP_ANGLE_HALF_WIDTH = 0.99
# A rate counts as measured if it is this many standard errors from 0, or from the stated rate.
_SIGNIFICANT = 2.0
# The weight of the mean population above level 2. On 40 random devices it gave the lowest true
# error, and brought the worst ratio of true to stated error from 1.55 to 1.18.
_UNMEASURED_LEAKAGE_WEIGHT = 0.3
# Each rate of the noise, as weights of the parameters: 1/T1, 1/T2 and a pulse's error.
_NOISE_RATES = {
    "t1": {"relaxation": 1.0},
    "t2": {"relaxation": 0.5, "dephasing": 0.5},
    "pulse_error": {"pulse_error": 1.0},
}


def fitted_problem(
    simulation: Simulation,
    space: ParameterSpace,
    prior: Gaussian,
    posterior: Posterior,
    verdict: Verdict,
) -> tuple[Simulation, dict[str, Estimate]]:
    mode = posterior.best_mode.gaussian
    rates = {name: _weighted_sum(space, mode, weights) for name, weights in _NOISE_RATES.items()}
    noise, point = simulation.noise, np.zeros_like(mode.mean)
    if verdict.is_one_solution:
        noise = _fitted_noise(simulation.noise or Noise(), rates)
        point = np.where(is_measured(prior, posterior), mode.mean, 0)
    point[OF_INTEREST] = verdict.centre
    parity = _weighted_sum(space, mode, {"charge_parity": 1.0})
    parity_shifts = None
    if verdict.is_one_solution and parity.value > COVERAGE_FACTOR * parity.error:
        parity_shifts = space.shifts_by_parity(mode.mean[None], space.levels)[0]
    spread = _fitted_spread(simulation, verdict, parity_shifts)
    try:
        weights = _weights_of_unmeasured_levels(simulation) if verdict.success else {}
        fitted = shifted(simulation, space, point, spread=spread, noise=noise, **weights)
    except InputError:
        if verdict.success:
            raise
        # A failure may have strayed to values that no qubit has.
        fitted, point = simulation, 0 * point

    estimates = _estimates_of_interest(fitted)
    if not posterior.explains_counts:
        estimates = _nearest_miss(estimates, (mode.mean - point)[OF_INTEREST])
    estimates |= _noise_estimates(rates) | _nuisance_estimates(space, mode)
    if posterior.counts.drift:
        estimates["drift"] = Estimate(posterior.counts.drift, posterior.counts.drift)
    if not verdict.is_one_solution:
        estimates = {name: Estimate(value, math.inf) for name, (value, _) in estimates.items()}
    return fitted, estimates


def _weights_of_unmeasured_levels(simulation: Simulation) -> dict[str, object]:
    """Arguments that keep a transmon's gates out of the levels above 2, unless the user gave any.

    A second harmonic moves those levels by tens to hundreds of MHz. A gate that visits them, and
    counts on their frequencies to bring it back, leaks on the device.
    """
    device = simulation.device
    is_left_open = {"leakage_weight", "guard_weights"} <= set(simulation.defaulted)
    if not (is_left_open and isinstance(device.system, Transmon) and device.levels > 3):
        return {}
    guard_weights = [0.0] + [1.0] * (device.levels - 3)
    return {"leakage_weight": _UNMEASURED_LEAKAGE_WEIGHT, "guard_weights": guard_weights}


def _weighted_sum(space: ParameterSpace, mode: Gaussian, weights: dict[str, float]) -> Estimate:
    """The sum w·x of some parameters, with its error |wᵀS|."""
    vector = np.array([weights.get(name, 0.0) for name in space.names])
    return Estimate(float(mode.mean @ vector), float(np.linalg.norm(vector @ mode.covariance_sqrt)))


def _fitted_noise(stated: Noise, rates: dict[str, Estimate]) -> Noise:
    """Each rate as measured; or as stated, if the counts tell it neither from that nor from 0."""
    relaxation, dephasing = coherence_rates(stated, 1)[:, 0].tolist()
    stated_rates = relaxation, (relaxation + dephasing) / 2, pulse_errors(stated, 1).item()
    changes: dict[str, Any] = {}
    for (name, (rate, error)), stated_rate in zip(rates.items(), stated_rates, strict=True):
        if max(rate, abs(rate - stated_rate)) <= _SIGNIFICANT * error:
            continue
        # A rate that is lost in its error is taken at that error, so that no gate seems noiseless.
        rate = max(rate, error)
        changes[name] = rate if name == "pulse_error" else 1 / rate
    # Noise itself takes a T2 above 2 T1 as 2 T1.
    with already_warned():
        return replace(stated, **changes)


def _fitted_spread(simulation: Simulation, verdict: Verdict, parity_shifts: Reals | None) -> Spread:
    """`parity_shifts` are those of the levels, if the counts show a charge parity that flips."""
    detuning, anharmonicity, tip_angle = verdict.half_widths.tolist()
    # The new spread is relative to the fitted tip angle, and the verdict's to the nominal one.
    tip_angle /= 1 + verdict.centre[2]
    offset_charge = simulation.spread.offset_charge if simulation.spread else 0.0
    if parity_shifts is not None:
        # A gate meets either parity, and a uniform spread of this width has the same variance.
        detuning += math.sqrt(3) * abs(np.diff(parity_shifts[:2])).sum()
        anharmonicity += math.sqrt(3) * abs(np.diff(parity_shifts[:3], 2)).sum()
    elif offset_charge and verdict.success:
        # The counts may have been taken at one parity of an unknown offset charge n. The
        # frequencies vary as their dispersion times cos(2 pi n), which can change by this much.
        cosine_change = min(math.tau * offset_charge, 2)
        assert simulation.device.traits.charge_dispersion is not None
        f01_dispersion, anharmonicity_dispersion = simulation.device.traits.charge_dispersion
        detuning += cosine_change * f01_dispersion
        anharmonicity += cosine_change * anharmonicity_dispersion
    return Spread(
        min(detuning, MAX_FREQUENCY_HALF_WIDTH),
        min(anharmonicity, MAX_FREQUENCY_HALF_WIDTH),
        min(tip_angle, _MAX_TIP_ANGLE_HALF_WIDTH),
        offset_charge,
    )


def _estimates_of_interest(fitted: Simulation) -> dict[str, Estimate]:
    """The estimates of f01, the anharmonicity and the tip angle, read from the fitted problem."""
    device = fitted.device
    spread = fitted.spread or Spread()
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


def _nearest_miss(nominal: dict[str, Estimate], changes: Reals) -> dict[str, Estimate]:
    scales = 1, 1, nominal["tip_angle"].value
    # The counts are even in the tip angle, so a negative one stands for its opposite.
    changes = np.append(changes[:2], abs(1 + changes[2]) - 1)
    return {
        name: Estimate(value + scale * change, error)
        for (name, (value, error)), scale, change in zip(
            nominal.items(), scales, changes.tolist(), strict=True
        )
    }


def _noise_estimates(rates: dict[str, Estimate]) -> dict[str, Estimate]:
    """A time whose rate cannot be told from 0 is not measured, and its value is a lower limit."""
    estimates = {}
    for name in "t1", "t2":
        rate, error = rates[name]
        if rate > _SIGNIFICANT * error:
            estimates[name] = Estimate(1 / rate, error / rate**2)
        else:
            estimates[name] = Estimate(1 / (max(rate, 0) + _SIGNIFICANT * error), math.inf)
    rate, error = rates["pulse_error"]
    return estimates | {"pulse_error": Estimate(max(rate, 0.0), error)}


def _nuisance_estimates(space: ParameterSpace, mode: Gaussian) -> dict[str, Estimate]:
    """The readout's errors are those that a bench sees, to which the thermal population adds."""
    misread = [float(space.values(mode.mean, f"misread_{level}")) for level in (0, 1)]
    thermal = {"thermal_population": 1 - sum(misread)}
    sums = {
        "misread_0": {"misread_0": 1.0} | thermal,
        "misread_1": {"misread_1": 1.0} | thermal,
        "element_12": {"element_12": 1.0},
    }
    if "misread_2" in space.names:
        sums["misread_2"] = {"misread_2": 1.0}
    estimates = {name: _weighted_sum(space, mode, weights) for name, weights in sums.items()}
    if "charge_parity" in space.names and space.levels > 2:
        unit = 2 * float(space.parity_shifts[2] - space.parity_shifts[1])
        square, error = _weighted_sum(space, mode, {"charge_parity": unit**2})
        splitting = math.sqrt(max(square, 0))
        estimates["parity_splitting"] = Estimate(
            splitting, math.sqrt(splitting**2 + error) - splitting
        )
    return estimates

"""The prior: what is known of a qubit before its counts."""

import numpy as np

from .._checks import Reals
from .._errors import InputError
from .._model.jumps import coherence_rates
from .._model.noise import Noise, pulse_errors
from .._model.parameter_space import PARAMETERS_OF_INTEREST, ParameterSpace
from .._simulation.simulation import Simulation
from .gaussian import Gaussian

OF_INTEREST = slice(len(PARAMETERS_OF_INTEREST))
"""The slice that takes the parameters of interest from a vector of all the parameters."""

# The standard deviation, in half-widths, of the Gaussian that stands in for a uniform spread.
_SIGMA_PER_HALF_WIDTH = 0.6
# A stated T1 or T2 may be far too good, so its rate's prior is widened by 1 over this time, in ns.
_MARGIN_TIME = 1e4
# The prior of a pulse's error is widened by this, which is about what benches have measured.
_MARGIN_PULSE_ERROR = 2e-4
# The mean and the standard deviation of each nuisance parameter, by its name or else by its prefix.
_NUISANCE_PRIORS = {
    "thermal_population": (0.0, 0.03),
    "harmonic": (0.0, 0.03),
    # A second harmonic of 2 percent makes the dispersion several times that of a pure cosine.
    "charge_parity": (2.0, 20.0),
    "parity_slope": (0.1, 0.12),
    "element": (0.0, 0.02),
    "misread_0": (0.02, 0.08),
    "misread_1": (0.04, 0.08),
    # A readout that is set up for levels 0 and 1 may read a higher level as anything.
    "misread": (0.2, 0.4),
    "two_0": (0.0, 0.03),
    "two_1": (0.02, 0.08),
    "two": (0.7, 0.4),
}


def checked_half_widths(simulation: Simulation) -> Reals:
    """The spread's half-width for each parameter of interest.

    Raises `InputError` for a problem that has nothing to learn, or is not of a lone qubit.
    """
    if simulation.device.traits.qubits != 1:
        raise InputError(
            "problem: calibration takes one Transmon or Qudit at a time, and not a "
            f"{type(simulation.device.system).__name__}"
        )
    if simulation.device.neighbours:
        raise InputError(
            "neighbours: calibration measures a qubit as its neighbours have shifted it, and not "
            "its bare values; leave them out, and give the fitted values of all the qubits to "
            "`chip` with their couplings"
        )
    half_widths = {name: getattr(simulation.spread, name, 0.0) for name in PARAMETERS_OF_INTEREST}
    if not any(half_widths.values()):
        raise InputError(
            "spread: says what is not known, and the problem has none; give one such as "
            "Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)"
        )
    if half_widths["anharmonicity"] and simulation.device.levels < 3:
        raise InputError("levels: the anharmonicity is uncertain, so there must be at least 3")
    return np.array(list(half_widths.values()))


def level_half_width(half_widths: Reals) -> float:
    """How far a high level of a qubit that is no transmon may be off: as far as level 2, in GHz."""
    return float(2 * half_widths[0] + half_widths[1])


def prior_of(simulation: Simulation, space: ParameterSpace, half_widths: Reals) -> Gaussian:
    """A prior wide enough for any real qubit, so it only settles what the counts leave open."""
    noise = simulation.noise or Noise()
    relaxation, dephasing = coherence_rates(noise, 1)[:, 0].tolist()
    pulse_error = pulse_errors(noise, 1).item()
    priors = _NUISANCE_PRIORS | {
        "relaxation": (relaxation, relaxation + 1 / _MARGIN_TIME),
        "dephasing": (dephasing, dephasing + 2 / _MARGIN_TIME),
        "pulse_error": (pulse_error, pulse_error + _MARGIN_PULSE_ERROR),
        "level": (0.0, _SIGMA_PER_HALF_WIDTH * level_half_width(half_widths)),
    }
    for name, half_width in zip(PARAMETERS_OF_INTEREST, half_widths.tolist(), strict=True):
        priors[name] = 0.0, _SIGMA_PER_HALF_WIDTH * half_width
    means, sigmas = np.transpose(
        [priors.get(name) or priors[name.partition("_")[0]] for name in space.names]
    )
    return Gaussian(means, np.diag(sigmas)[:, np.flatnonzero(sigmas)])

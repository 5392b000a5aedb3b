"""The prior: what is known of a qubit before its counts."""

import numpy as np

from .._checks import Reals
from .._errors import InputError
from .._model.jumps import coherence_rates
from .._model.noise import Noise
from .._model.unknown_qubit import QubitParameters
from .._simulation.simulation import Simulation
from .gaussian import Gaussian

PARAMETERS_OF_INTEREST = ("detuning", "anharmonicity", "tip_angle")
"""The first fields of `QubitParameters`, which a fit is for. The rest are nuisance parameters."""
OF_INTEREST = slice(len(PARAMETERS_OF_INTEREST))
"""The slice that takes the parameters of interest from a vector of all the parameters."""
ASSUMED_COHERENCE_TIME = 1e4
"""The shortest T1 or T2 to expect of a qubit whose problem does not state it, in ns."""

# A stated T1 or T2 may be optimistic, so its rate's prior is widened by 1 over this time, in ns.
_MARGIN_TIME = 3e4
# The standard deviation, in half-widths, of the Gaussian that stands in for a uniform spread.
_SIGMA_PER_HALF_WIDTH = 0.6


def checked_half_widths(simulation: Simulation) -> Reals:
    """The spread's half-width for each parameter of interest.

    Raises `InputError` for a problem that has nothing to learn, or is not of a single qubit.
    """
    if simulation.device.traits.qubits != 1:
        raise InputError(
            "problem: calibration takes one Transmon or Qudit at a time, and not a "
            f"{type(simulation.device.system).__name__}"
        )
    half_widths = {name: getattr(simulation.spread, name, 0.0) for name in PARAMETERS_OF_INTEREST}
    if not any(half_widths.values()):
        raise InputError(
            "spread: says what is not known, and the problem has none; give one such as "
            "Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)"
        )
    if half_widths["anharmonicity"] and simulation.device.levels < 3:
        raise InputError("levels: the anharmonicity is in doubt, so there must be at least 3")
    return np.array(list(half_widths.values()))


def prior_of(simulation: Simulation, half_widths: Reals) -> Gaussian:
    """A prior wide enough for any real transmon, so it only settles what the counts leave open."""
    noise = simulation.noise or Noise()
    relaxation, dephasing = coherence_rates(noise, 1)[:, 0].tolist()
    mean = QubitParameters(
        relaxation=relaxation,
        dephasing=dephasing,
        pulse_error=noise.pulse_error,
        misread_0=0.02,
        misread_1=0.04,
    )
    sigmas = QubitParameters(
        **dict(zip(PARAMETERS_OF_INTEREST, _SIGMA_PER_HALF_WIDTH * half_widths, strict=True)),
        element_12=0.02,
        level_3=0.005,
        relaxation=relaxation + 1 / (_MARGIN_TIME if noise.t1 else ASSUMED_COHERENCE_TIME),
        dephasing=dephasing + 2 / (_MARGIN_TIME if noise.t2 else ASSUMED_COHERENCE_TIME),
        pulse_error=noise.pulse_error + 3e-5,
        thermal_population=0.03,
        misread_0=0.08,
        misread_1=0.08,
        misread_2=0.03,
    )
    return Gaussian(np.array(mean), np.diag(sigmas)[:, np.flatnonzero(sigmas)])

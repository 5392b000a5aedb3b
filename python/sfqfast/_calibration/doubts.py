"""What is known of a qubit before its counts."""

from typing import NamedTuple

import numpy as np

from .._checks import Reals
from .._errors import InputError
from .._model.jumps import coherence_rates
from .._model.noise import Noise
from .._model.unknown_qubit import Guess
from .._simulation.simulation import Simulation

WANTED = ("detuning", "anharmonicity", "tip_angle")
"""What a fit is for. They come first in a `Guess`, whose other values it only allows for."""
COVERED = 4.0
"""The standard errors within a fitted spread."""
# A Gaussian of this many half-widths stands in for the spread's even doubt.
_SIGMA_PER_WIDTH = 0.6
# In ns: the time below which a coherence that is not given would surprise, and one that is.
UNKNOWN_TIME, _SURPRISING_TIME = 1e4, 3e4


class Belief(NamedTuple):
    """A Gaussian over the values of a `Guess`."""

    mean: Reals
    root: Reals
    """Of the covariance, with a column for each value that is in doubt."""

    @property
    def errors(self) -> Reals:
        return np.asarray(np.linalg.norm(self.root, axis=1))

    def given(self, slopes: Reals, misses: Reals, variances: Reals) -> tuple["Belief", float]:
        """After measurements that are linear in the values, and miss the mean's by so much.

        Also their chi-squared, with that of the move from the mean.
        """
        # In units of the doubt, so that values of very different sizes keep their precision.
        root, weights = self.root, 1 / np.sqrt(variances)
        design, misses = slopes @ root * weights[:, None], misses * weights
        triangle = np.linalg.qr(np.vstack([design, np.eye(root.shape[1])]), mode="r")
        shrunk = np.linalg.inv(triangle)
        move = shrunk @ (shrunk.T @ (design.T @ misses))
        misfit = np.sum((misses - design @ move) ** 2) + move @ move
        return Belief(self.mean + root @ move, root @ shrunk), float(misfit)


def half_widths(simulation: Simulation) -> Reals:
    """Of what is wanted. Refuses a problem that has nothing to learn, or is no single qubit."""
    if simulation.device.traits.qubits != 1:
        raise InputError(
            "problem: calibration takes one Transmon or Qudit at a time, and not a "
            f"{type(simulation.device.system).__name__}"
        )
    widths = np.array([getattr(simulation.spread, name, 0.0) for name in WANTED])
    if not widths.any():
        raise InputError(
            "spread: says what is not known, and the problem has none; give one such as "
            "Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)"
        )
    if widths[1] and simulation.device.levels < 3:
        raise InputError("levels: the anharmonicity is in doubt, so there must be at least 3")
    return widths


def prior(simulation: Simulation, widths: Reals) -> Belief:
    """Loose enough for any real transmon, so that it only settles what the counts leave open."""
    noise = simulation.noise or Noise()
    relaxation, dephasing = coherence_rates(noise, 1)[:, 0].tolist()
    mean = Guess(
        relaxation=relaxation,
        dephasing=dephasing,
        pulse_error=noise.pulse_error,
        misread_0=0.02,
        misread_1=0.04,
    )
    errors = Guess(
        **dict(zip(WANTED, _SIGMA_PER_WIDTH * widths, strict=True)),
        element_12=0.02,
        level_3=0.005,
        relaxation=relaxation + 1 / (_SURPRISING_TIME if noise.t1 else UNKNOWN_TIME),
        dephasing=dephasing + 2 / (_SURPRISING_TIME if noise.t2 else UNKNOWN_TIME),
        pulse_error=noise.pulse_error + 3e-5,
        warm_start=0.03,
        misread_0=0.08,
        misread_1=0.08,
        misread_2=0.03,
    )
    return Belief(np.array(mean), np.diag(errors)[:, np.flatnonzero(errors)])

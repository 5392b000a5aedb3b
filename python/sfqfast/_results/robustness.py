"""A sequence's infidelity under parameter errors and timing jitter."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Reals, Seed
from .._model.spectrum import Shift
from .._model.spread import nominal
from .._problem import engines

if TYPE_CHECKING:
    from .evaluation import Evaluation

USUAL_RANGES = {"detuning": 0.002, "anharmonicity": 0.01, "tip_angle": 0.02}


@dataclass(frozen=True, eq=False)
class Scan:
    """The `infidelity` at each of the `offsets` of one `parameter`."""

    parameter: str
    offsets: Reals
    infidelity: Reals


def scan(
    evaluation: "Evaluation", parameter: str, offsets: ArrayLike | None, qubit: int | None
) -> Scan:
    problem = evaluation.problem
    lines = range(len(problem._device.drives))
    usual = USUAL_RANGES[check.choice("parameter", parameter, USUAL_RANGES)]
    shifted = lines if qubit is None else [check.whole("qubit", qubit, 0, lines[-1])]
    if offsets is None:
        offsets = np.linspace(-usual, usual, 41)
    values = np.atleast_1d(check.array("offsets", offsets)).astype(float)
    if values.ndim != 1 or len(values) == 0 or abs(values).max() >= 1:
        unit = "relative" if parameter == "tip_angle" else "in GHz"
        raise check.expected("offsets", f"a list of values between -1 and 1, {unit}", offsets)

    def infidelity_at(offset: float) -> float:
        shifts = tuple(Shift(**{parameter: offset * (line in shifted)}) for line in lines)
        engine = engines.for_scoring(problem, problem.levels, ((shifts, 1.0),), evaluation.z_angles)
        return engine.figures(evaluation.sequence)[0]

    return Scan(parameter, values, np.array([infidelity_at(value) for value in values.tolist()]))


def jitter(evaluation: "Evaluation", sigma: float, samples: int, rng: Seed) -> Reals:
    problem, device = evaluation.problem, evaluation.problem._device
    sigma = check.not_negative("sigma", sigma)
    # Beyond this, pulses would often change places.
    if sigma > (most := 0.5 / problem.clock):
        what = f"ns, at most half a slot ({most:g})"
        raise check.expected("sigma", what, sigma, f"if that is in ps, give {sigma / 1e3:g}")
    if 0 < sigma < 1e-9:
        raise check.expected("sigma", "ns", sigma, f"if that is in seconds, give {sigma * 1e9:g}")
    count, generator = check.whole("samples", samples, 1, 10_000_000), check.generator(rng)
    engine = engines.for_scoring(
        problem, problem.levels, nominal(len(device.drives)), evaluation.z_angles
    )
    rates = device.spectrum.rates.tolist()
    draws = (generator.normal(0, sigma, problem.slots * problem.repeats) for _ in range(count))
    return np.array([engine.delayed_infidelity(evaluation.sequence, rates, draw) for draw in draws])

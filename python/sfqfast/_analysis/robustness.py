"""A sequence's infidelity under parameter errors and timing jitter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Reals, Seed
from .._model.spectrum import Shift
from .._model.spread import nominal
from .._simulation.figures import Scored, score
from .._simulation.simulation import Simulation

USUAL_RANGES = {"detuning": 0.002, "anharmonicity": 0.01, "tip_angle": 0.02}


@dataclass(frozen=True, eq=False)
class Scan:
    """The `infidelity` at each of the `offsets` of one `parameter`."""

    parameter: str
    offsets: Reals
    infidelity: Reals


def scan(
    simulation: Simulation,
    scored: Scored,
    parameter: str,
    offsets: ArrayLike | None,
    qubit: int | None,
) -> Scan:
    qubits = range(simulation.device.outline.qubits)
    usual = USUAL_RANGES[check.choice("parameter", parameter, USUAL_RANGES)]
    shifted = qubits if qubit is None else [check.whole("qubit", qubit, 0, qubits[-1])]
    if offsets is None:
        offsets = np.linspace(-usual, usual, 41)
    values = np.atleast_1d(check.array("offsets", offsets)).astype(float)
    if values.ndim != 1 or len(values) == 0 or abs(values).max() >= 1:
        unit = "relative" if parameter == "tip_angle" else "in GHz"
        raise check.expected("offsets", f"a list of values between -1 and 1, {unit}", offsets)

    def infidelity_at(offset: float) -> float:
        shift = Shift(**{parameter: offset})
        shifts = tuple(shift if one in shifted else Shift() for one in qubits)
        engine = simulation.scoring_engine(
            simulation.device.levels, ((shifts, 1.0),), scored.z_angles
        )
        return score(engine, scored.sequence).figures.infidelity

    return Scan(parameter, values, np.array([infidelity_at(value) for value in values.tolist()]))


def jitter(simulation: Simulation, scored: Scored, sigma: float, samples: int, rng: Seed) -> Reals:
    device = simulation.device
    sigma = check.not_negative("sigma", sigma)
    # Beyond this, pulses would often change places.
    if sigma > (most := 0.5 / device.clock):
        what = f"ns, at most half a slot ({most:g})"
        raise check.expected("sigma", what, sigma, f"if that is in ps, give {sigma / 1e3:g}")
    if 0 < sigma < 1e-9:
        raise check.expected("sigma", "ns", sigma, f"if that is in seconds, give {sigma * 1e9:g}")
    count, generator = check.whole("samples", samples, 1, 10_000_000), check.generator(rng)
    members = nominal(device.outline.qubits)
    engine = simulation.scoring_engine(device.levels, members, scored.z_angles)
    rates = device.spectrum.rates.tolist()
    draws = (generator.normal(0, sigma, simulation.played_slots) for _ in range(count))
    return np.array([engine.delayed_infidelity(scored.sequence, rates, draw) for draw in draws])

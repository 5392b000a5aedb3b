"""A sequence's infidelity under parameter errors and timing jitter."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Reals, Seed
from .._model.device import propagators
from .._model.jumps import check_only_pulses
from .._model.noise import timing_error
from .._model.spectrum import Shift
from .._model.spread import nominal
from .._model.systems import check_shift
from .._simulation.scored import ScoredSequence

USUAL_RANGES = {"detuning": 0.002, "anharmonicity": 0.01, "tip_angle": 0.02, "offset_charge": 0.25}
# The most delays and amplitudes that are held at once.
_BATCH = 1_000_000


@dataclass(frozen=True, eq=False)
class Scan:
    """The `infidelity` at each of the `offsets` of one `parameter`."""

    parameter: str
    offsets: Reals
    infidelity: Reals


def scan(
    scored: ScoredSequence, parameter: str, offsets: ArrayLike | None, qubit: int | None
) -> Scan:
    device = scored.simulation.device
    qubits = range(device.lines)
    usual = USUAL_RANGES[check.choice("parameter", parameter, USUAL_RANGES)]
    check_shift("parameter", parameter, device.traits)
    shifted = qubits if qubit is None else [check.whole("qubit", qubit, 0, qubits[-1])]
    if offsets is None:
        offsets = np.linspace(-usual, usual, 41)
    values = np.atleast_1d(check.array("offsets", offsets)).astype(float)
    if values.ndim != 1 or len(values) == 0 or abs(values).max() >= 1:
        units = {"tip_angle": "relative", "offset_charge": "in Cooper pairs"}
        unit = units.get(parameter, "in GHz")
        raise check.expected("offsets", f"a list of values between -1 and 1, {unit}", offsets)

    def infidelity_at(offset: float) -> float:
        shift = Shift(**{parameter: offset})
        shifts = tuple(shift if one in shifted else Shift() for one in qubits)
        return scored.rescore(device.levels, ((shifts, 1.0),)).infidelity

    return Scan(parameter, values, np.array([infidelity_at(value) for value in values.tolist()]))


def jitter(
    scored: ScoredSequence, sigma: float, samples: int, rng: Seed, accumulate: bool
) -> Reals:
    simulation = scored.simulation
    device, accumulate = simulation.device, check.flag("accumulate", accumulate)
    check_only_pulses("sigma", device)
    # Beyond half a slot, pulses would often change places.
    sigma = timing_error("sigma", sigma, most=0.5 / device.clock)
    count, generator = check.whole("samples", samples, 1, 10_000_000), check.generator(rng)

    def delays() -> Reals:
        """Of each slot, and last of the gate's end."""
        errors = generator.normal(0, sigma, simulation.played_slots)
        return np.cumsum(np.append(0, errors)) if accumulate else np.append(errors, 0)

    if device.spectrum.mixing is not None:
        held = count * (simulation.played_slots + simulation.states * simulation.essential)
        batches = np.array_split(np.arange(count), min(count, 1 + held // _BATCH))
        return np.concatenate(
            [_delayed_with_mixing(scored, np.array([delays() for _ in one])) for one in batches]
        )
    engine = simulation.scoring_engine(device.levels, nominal(device.lines), scored.z_angles)
    sequence, eigenfrequencies = scored.sequence, device.spectrum.eigenfrequencies.tolist()
    return np.array(
        [engine.delayed_infidelity(sequence, eigenfrequencies, delays()) for _ in range(count)]
    )


def _delayed_with_mixing(scored: ScoredSequence, delays: Reals) -> Reals:
    """For each row of delays. The engine's own delays need a diagonal drift.

    A slot D that is late by t is exp(i H t) D exp(-i H t), here in the eigenbasis of the drift H.
    """
    simulation, goal = scored.simulation, scored.simulation.goal
    device, followed = replace(simulation.device, time_steps=None), goal.columns.shape[1]
    eigenfrequencies, vectors = np.linalg.eigh(device.spectrum.drift)
    turned = vectors.conj().T @ propagators(device, with_derivatives=False)[0] @ vectors
    steps = dict(zip(device.symbols, turned, strict=True))
    states, extra_times = vectors.conj().T[:, :followed], np.diff(delays, prepend=0).T
    waits = (np.exp(-1j * np.outer(times, eigenfrequencies))[:, :, None] for times in extra_times)
    for symbol in simulation.played(scored.sequence).tolist():
        states = steps[tuple(symbol)] @ (next(waits) * states)
    gates = vectors[: simulation.essential] @ (next(waits) * states)
    phases = goal.frame_phases(device.spectrum, simulation.duration, scored.z_angles)
    overlaps = (goal.columns.conj() * phases[:, :followed] * gates).sum(axis=(1, 2)) / followed
    return np.asarray(np.maximum(1 - abs(overlaps) ** 2, 0))

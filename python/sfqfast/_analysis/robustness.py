"""A sequence's infidelity under parameter errors and timing jitter."""

from dataclasses import dataclass, replace
from functools import partial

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

# The default half-width of a scan: in GHz, but relative for the tip angle, and in Cooper pairs for
# the offset charge.
DEFAULT_HALF_WIDTHS = {
    "detuning": 0.002,
    "anharmonicity": 0.01,
    "tip_angle": 0.02,
    "offset_charge": 0.25,
}
# The default number of offsets in a scan.
_SCAN_POINTS = 41
# A batch of jitter samples holds about this many delays and amplitudes in memory, at most.
_MAX_BATCH_ENTRIES = 1_000_000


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
    half_width = DEFAULT_HALF_WIDTHS[check.choice("parameter", parameter, DEFAULT_HALF_WIDTHS)]
    check_shift("parameter", parameter, device.traits)
    shifted = qubits if qubit is None else [check.whole("qubit", qubit, 0, qubits[-1])]
    if offsets is None:
        offsets = np.linspace(-half_width, half_width, _SCAN_POINTS)
    values = np.atleast_1d(check.array("offsets", offsets)).astype(float)
    if values.ndim != 1 or len(values) == 0 or abs(values).max() >= 1:
        units = {"tip_angle": "relative", "offset_charge": "in Cooper pairs"}
        unit = units.get(parameter, "in GHz")
        raise check.expected("offsets", f"a list of values between -1 and 1, {unit}", offsets)

    def infidelity_at(offset: float) -> float:
        shift = Shift(**{parameter: offset})
        shifts = tuple(shift if index in shifted else Shift() for index in qubits)
        return scored.rescore(device.levels, ((shifts, 1.0),)).infidelity

    return Scan(parameter, values, np.array([infidelity_at(value) for value in values.tolist()]))


def jitter(
    scored: ScoredSequence, sigma: float, samples: int, rng: Seed, accumulate: bool
) -> Reals:
    simulation = scored.simulation
    device = simulation.device
    accumulate = check.flag("accumulate", accumulate)
    check_only_pulses("sigma", device)
    # Beyond half a slot, pulses would often change places.
    sigma = timing_error("sigma", sigma, maximum=0.5 / device.clock)
    count = check.whole("samples", samples, 1, 10_000_000)
    generator = check.generator(rng)

    def delays() -> Reals:
        """A random delay for each slot, and then that of the gate's end, in ns."""
        errors = generator.normal(0, sigma, simulation.played_slots)
        return np.cumsum(np.append(0, errors)) if accumulate else np.append(errors, 0)

    if device.spectrum.mixing is not None:
        entries = count * (simulation.played_slots + simulation.states * simulation.essential)
        batch_count = min(count, 1 + entries // _MAX_BATCH_ENTRIES)
        infidelities = [
            _delayed_infidelities(scored, np.array([delays() for _ in batch]))
            for batch in np.array_split(np.arange(count), batch_count)
        ]
        return np.concatenate(infidelities)
    engine = simulation.scoring_engine(device.levels, nominal(device.lines), scored.z_angles)
    sequence = scored.sequence
    eigenfrequencies = device.spectrum.eigenfrequencies.tolist()
    delayed_infidelity = partial(engine.delayed_infidelity, sequence, eigenfrequencies)
    jittered = np.array([delayed_infidelity(delays()) for _ in range(count)])
    if not device.neighbours:
        return jittered
    # The delays act on the system alone, so the neighbours' part is taken without them.
    with_neighbours = scored.rescore(device.levels, nominal(device.lines)).infidelity
    alone = delayed_infidelity(np.zeros(simulation.played_slots + 1))
    return np.asarray(np.clip(jittered + with_neighbours - alone, 0, 1))


def _delayed_infidelities(scored: ScoredSequence, delays: Reals) -> Reals:
    """The infidelity for each row of delays, under a drift that the engine cannot delay.

    The engine needs a diagonal drift H, so this works in the eigenbasis of H. A slot D that is late
    by t is exp(i H t) D exp(-i H t), so each slot follows a drift over the change in the delay.
    """
    simulation, goal = scored.simulation, scored.simulation.goal
    device = replace(simulation.device, time_steps=None)
    dimension = goal.columns.shape[1]
    eigenfrequencies, vectors = np.linalg.eigh(device.spectrum.drift)
    in_eigenbasis = vectors.conj().T @ propagators(device, with_derivatives=False)[0] @ vectors
    propagator_of = dict(zip(device.symbols, in_eigenbasis, strict=True))
    drift_phases = (
        np.exp(-1j * np.outer(extra_times, eigenfrequencies))[:, :, None]
        for extra_times in np.diff(delays, prepend=0).T
    )
    states = vectors.conj().T[:, :dimension]
    for symbol in simulation.played(scored.sequence).tolist():
        states = propagator_of[tuple(symbol)] @ (next(drift_phases) * states)
    gates = vectors[: simulation.essential] @ (next(drift_phases) * states)
    phases = goal.frame_phases(device.spectrum, simulation.duration, scored.z_angles)
    overlaps = (goal.columns.conj() * phases[:, :dimension] * gates).sum(axis=(1, 2)) / dimension
    return np.asarray(np.maximum(1 - abs(overlaps) ** 2, 0))

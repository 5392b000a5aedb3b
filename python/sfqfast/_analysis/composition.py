"""The waits that join one qubit's gates into a stream.

A gate made in any frame is, in the lab, rz(-after) V rz(-before) for its target V. An empty slot is
rz(-2 pi f01 / clock), so the right wait supplies the Z rotation that is missing between two gates.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Complexes, Reals
from .._model.gates import rz
from .._simulation.scored import Scored
from .._simulation.simulation import Simulation

LONGEST_WAIT = 4096
# What a slot costs at least, so that a qubit without noise does not wait long for next to nothing.
_LEAST_PRICE = 1e-9
# A phase counts as lacking if even the best wait adds this much error.
_LACKING = 1e-3


@dataclass(frozen=True, eq=False)
class Step:
    """A gate of a stream, without its own errors."""

    target: Complexes
    in_lab: Complexes | None
    """What its slots do; None for a Z rotation that is left to the next wait."""


@dataclass(frozen=True)
class Wait:
    """The empty slots before a gate."""

    slots: int
    error: float
    """Their decoherence, and the average infidelity that their phase error adds."""
    is_lacking: bool = False
    """Whether no wait comes near the phase that the gate needs."""


def is_free_z(simulation: Simulation) -> bool:
    """Whether the target is a Z rotation of one qubit, which its frame gives for nothing."""
    target = simulation.goal.target
    return bool(simulation.goal.free_sides and target.shape == (2, 2) and abs(target[0, 1]) < 1e-12)


def z_rotations(gate: Scored) -> tuple[float, float]:
    """The angles of the `rz` before and after a gate's slots that make its target, in any frame."""
    simulation, z_angles = gate.simulation, gate.z_angles
    before = z_angles.before[0] if z_angles.before else 0.0
    after = z_angles.after[0] if z_angles.after else 0.0
    if simulation.goal.frame == "rotating":
        after = math.tau * math.remainder(turns_per_slot(simulation) * simulation.played_slots, 1)
    return before, after


def is_only_a_wait(gate: Scored) -> bool:
    return is_free_z(gate.simulation) and not gate.sequence.any()


def step_of(gate: Scored) -> Step:
    (before, after), target = z_rotations(gate), gate.simulation.goal.target
    return Step(target, None if is_only_a_wait(gate) else rz(-after) @ target @ rz(-before))


def turns_per_slot(simulation: Simulation) -> float:
    """Of the qubit's phase."""
    rates = simulation.device.spectrum.rates
    return float(rates[1] - rates[0]) / simulation.device.clock / math.tau


def waits(simulation: Simulation, steps: Iterable[Step]) -> list[Wait]:
    """For each step, the wait with the least decoherence plus error of the product so far.

    That error includes what earlier waits left over, so later ones take it out where they can.
    """
    slots = np.arange(LONGEST_WAIT + 1)
    phases = np.exp(-1j * math.tau * turns_per_slot(simulation) * slots)
    decoherence = _decoherence(simulation, slots / simulation.device.clock)
    prices = np.maximum(decoherence, _LEAST_PRICE * slots)
    made: Complexes = np.eye(2, dtype=complex)
    wanted, error, chosen = made, 0.0, []
    for step in steps:
        wanted = step.target @ wanted
        if step.in_lab is None:
            chosen.append(Wait(0, 0.0))
            continue
        errors = _errors_by_wait(step.in_lab, phases, made @ wanted.conj().T)
        best = int(np.argmin(errors + prices))
        added = float(decoherence[best] + max(errors[best] - error, 0))
        chosen.append(Wait(best, added, bool(errors.min() - error > _LACKING)))
        made, error = step.in_lab @ np.diag([1, phases[best]]) @ made, errors[best]
    return chosen


def lacking_phase(simulation: Simulation, names: Sequence[str], chosen: Sequence[Wait]) -> str:
    """Of the first gate for which no wait will do; empty if there is none."""
    for name, wait in zip(names, chosen, strict=True):
        if wait.is_lacking:
            return (
                f"the clock lacks the phase that {name!r} needs: a slot is "
                f"{turns_per_slot(simulation):.6g} of the qubit's period, and the best wait of up "
                f"to {LONGEST_WAIT} slots adds an error of {wait.error:.1e}; make the gates in the "
                "frame 'rotating' or 'lab', or use a clock that is not commensurate with the qubit"
            )
    return ""


def _errors_by_wait(gate: Complexes, phases: Complexes, rest: Complexes) -> Reals:
    """The average infidelity of gate @ diag(1, phase) @ rest, against the nearest Z rotation."""
    kept = abs(gate[0, 0] * rest[0, 0] + gate[0, 1] * rest[1, 0] * phases) ** 2
    return np.asarray(2 / 3 * (1 - kept))


def _decoherence(simulation: Simulation, times: Reals) -> Reals:
    """A spread of the frequency dephases too: rz(angle) has the error angle² / 6."""
    half_width = 0.0 if simulation.spread is None else simulation.spread.detuning
    mean_square_angle = (math.tau * half_width * times) ** 2 / 3
    return simulation.noise_rates.per_ns * times + mean_square_angle / 6

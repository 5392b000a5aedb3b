"""The waits that join one qubit's gates into a stream.

A gate made in any frame is, in the lab, rz(-after) V rz(-before) for its target V. An empty slot is
rz(-2 pi f01 / clock), so the right wait supplies the Z rotation that is missing between two gates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Complexes, Reals
from .._model.gates import rx, rz
from .._model.rules import spacing_of
from .._simulation.goal import Goal
from .._simulation.scored import ScoredSequence
from .._simulation.simulation import Simulation

LONGEST_WAIT = 4096
# What a slot costs at least, so that a qubit without noise does not wait long for next to nothing.
_MIN_PRICE = 1e-9
# A phase counts as lacking if even the best wait adds this much error.
_LACKING = 1e-3
# The words on which a gate's waits are judged.
_WORDS, _GATES_IN_A_WORD, _SHARE_OF_OTHERS = 24, 16, 0.25
# In slots, and in radians over a gate.
_LONGEST_PERIOD, _MAX_DRIFT = 64, 1e-3

Word = Sequence[int]
"""Numbers of steps, in time order."""


@dataclass(frozen=True, eq=False)
class IdealGate:
    """A gate of a stream, without its own errors. Rust reads it."""

    target: Complexes
    before: float = 0.0
    after: float = 0.0
    has_slots: bool = True
    """False for a Z rotation by `after`, which is left to the next wait."""
    margins: tuple[tuple[int, int], ...] = ()
    """By line, under rules: the slots before its first pulse or toggle, and from its last on."""

    @classmethod
    def of_z(cls, target: Complexes) -> "IdealGate":
        return cls(target, after=float(np.angle(target[1, 1] / target[0, 0])), has_slots=False)

    @cached_property
    def quaternion(self) -> tuple[float, ...]:
        """(w, x, y, z) of the target w - i (x X + y Y + z Z)."""
        (a, _), (b, _) = self.target / np.sqrt(np.linalg.det(self.target) + 0j)
        return a.real, -b.imag, b.real, -a.imag


class Joined(NamedTuple):
    """A word with its waits."""

    waits: list[int]
    """The empty slots before each step."""
    needed: list[float]
    """The angle that each wait stands for."""
    error: float
    """What the waits add: their decoherence, and what they leave wrong at the end."""


def can_wait(simulation: Simulation) -> bool:
    """Whether an empty slot is a Z rotation of one qubit."""
    return simulation.essential == 2 and simulation.device.spectrum.mixing is None


def is_z_turn(target: Complexes) -> bool:
    return bool(target.shape == (2, 2) and abs(target[0, 1]) < 1e-12)


def is_free_z(simulation: Simulation) -> bool:
    """Whether the target is a Z rotation of one qubit, which its frame gives for nothing."""
    goal = simulation.goal
    return bool(goal.free_sides) and can_wait(simulation) and is_z_turn(goal.target)


def z_rotations(gate: ScoredSequence) -> tuple[float, float]:
    """The angles of the `rz` before and after a gate's slots that make its target, in any frame."""
    simulation, z_angles = gate.simulation, gate.z_angles
    before = z_angles.before[0] if z_angles.before else 0.0
    after = z_angles.after[0] if z_angles.after else 0.0
    if simulation.goal.frame == "rotating":
        after = math.tau * math.remainder(turns_per_slot(simulation) * simulation.played_slots, 1)
    return before, after


def is_only_a_wait(gate: ScoredSequence) -> bool:
    return is_free_z(gate.simulation) and not gate.sequence.any()


def ideal_gate_of(gate: ScoredSequence) -> IdealGate:
    target = gate.simulation.goal.target
    if is_only_a_wait(gate):
        return IdealGate.of_z(target)
    return IdealGate(target, *z_rotations(gate), margins=_margins(gate))


def has_spacing(simulation: Simulation) -> bool:
    """Whether a rule may keep one gate from following another at once."""
    return max(map(spacing_of, simulation.device.drives)) > 1


def _margins(gate: ScoredSequence) -> tuple[tuple[int, int], ...]:
    if not has_spacing(simulation := gate.simulation):
        return ()
    margins, slots = [], simulation.played_slots
    for rule, line in zip(simulation.rules, simulation.played(gate.sequence).T, strict=True):
        events = np.flatnonzero(np.diff(line, prepend=0, append=0) if rule.is_switch else line)
        margins.append((events[0], slots - events[-1]) if len(events) else (slots, rule.spacing))
    return tuple((int(lead), int(end_margin)) for lead, end_margin in margins)


def turns_per_slot(simulation: Simulation) -> float:
    """Of the qubit's phase."""
    rates = simulation.device.spectrum.eigenfrequencies
    return float(rates[1] - rates[0]) / simulation.device.clock / math.tau


def join(simulation: Simulation, steps: Sequence[IdealGate], words: Sequence[Word]) -> list[Joined]:
    """For each word, the waits with the least decoherence plus error; see rust/search/waits.rs."""
    detuning = 0.0 if simulation.spread is None else simulation.spread.detuning
    rates = np.array([simulation.noise_rates.per_ns, math.tau * detuning]) / simulation.device.clock
    clock, forced = _clock(_slot_angle(simulation), *rates.tolist()), None
    if has_spacing(simulation):
        steps, words, forced = _after_forced_waits(simulation, steps, words)
    joined = []
    for number, (waits, needed, left) in enumerate(clock.join(steps, words)):
        slots = np.array(waits, int) + (forced[number] if forced else 0)
        joined.append(
            Joined(slots.tolist(), needed, float(_decoherence(slots, *rates).sum()) + left)
        )
    return joined


def _after_forced_waits(
    simulation: Simulation, steps: Sequence[IdealGate], words: Sequence[Word]
) -> tuple[list[IdealGate], list[Word], list[NDArray[np.intp]]]:
    """Steps that begin with the waits that the rules ask for, the words in those, and the waits."""
    spacings = list(map(spacing_of, simulation.device.drives))

    @cache
    def least_wait(earlier: int | None, later: int) -> int:
        ends = () if earlier is None else steps[earlier].margins
        lines = zip(spacings, ends, steps[later].margins, strict=False)
        return max(
            [0, *(gap - end_margin - lead for gap, (_, end_margin), (lead, _) in lines if gap > 1)]
        )

    numbers: dict[tuple[int, int], int] = {}
    renumbered: list[Word] = []
    forced = []
    for word in words:
        waits, last = [], None
        for number in word:
            waits.append(least_wait(last, number))
            last = number if steps[number].has_slots else last
        pairs = zip(word, waits, strict=True)
        renumbered.append([numbers.setdefault(pair, len(numbers)) for pair in pairs])
        forced.append(np.array(waits, np.intp))
    angle = _slot_angle(simulation)
    late = [replace(steps[one], before=steps[one].before - angle * wait) for one, wait in numbers]
    return late, renumbered, forced


def wait_error(simulation: Simulation, step: IdealGate) -> float:
    """What the waits add for each use of a gate, in short words with an X/2 that needs none.

    Half of the words also have quarter turns about Z, as Cliffords do, if the clock can make them.
    """
    has_turns = bool(phase_errors(simulation, [math.pi / 2])[0] <= _LACKING)
    others, words = _trial_words(has_turns=has_turns)
    others = [replace(others[0], margins=step.margins), *others[1:]]
    uses = _WORDS * _GATES_IN_A_WORD * (1 - _SHARE_OF_OTHERS)
    return sum(word.error for word in join(simulation, [step, *others], words)) / uses


@cache
def _trial_words(*, has_turns: bool) -> tuple[list[IdealGate], list[list[int]]]:
    """The steps from number 1 on, and the words."""
    random, shape = np.random.default_rng(0), (_WORDS, _GATES_IN_A_WORD)
    gates = (random.random(shape) < _SHARE_OF_OTHERS).astype(int)
    turns = random.integers(4, size=shape) * (np.arange(_WORDS) % 2)[:, None] * has_turns
    steps = [
        IdealGate(rx(math.pi / 2)),
        *(IdealGate.of_z(rz(turn * math.pi / 2)) for turn in range(4)),
    ]
    return steps, np.stack([gates, 2 + turns], axis=-1).reshape(_WORDS, -1).tolist()


def with_angles_held(gate: ScoredSequence, simulation: Simulation) -> Simulation:
    """The simulation with no free Z, but with the angles of short waits nearest to the gate's own.

    If the clock is commensurate, a short wait completes the qubit's turn after any length. The
    rotating frame then serves, in which no length is lost to that turn.
    """
    step, frame = ideal_gate_of(gate), "lab"
    periods = np.arange(1, _LONGEST_PERIOD + 1)
    drifts = abs((turns_per_slot(simulation) * periods + 0.5) % 1 - 0.5) / periods
    exact = periods[math.tau * drifts * simulation.played_slots < _MAX_DRIFT]
    slot_angle = _slot_angle(simulation)
    period = exact[0] if len(exact) else min(math.ceil(math.tau / abs(slot_angle)), periods[-1])
    offered = slot_angle * np.arange(period)
    before, after = (offered[np.argmax(np.cos(offered - one))] for one in (step.before, step.after))
    if len(exact):
        after, frame = (
            after + slot_angle * gate.simulation.played_slots * step.has_slots,
            "rotating",
        )
    return replace(simulation, goal=Goal(rz(-after) @ step.target @ rz(-before), frame=frame))


def phase_errors(simulation: Simulation, angles: Sequence[float]) -> Reals:
    """For each Z rotation, the average infidelity of the wait that comes nearest."""
    around, wanted = _offered_angles(_slot_angle(simulation)), np.mod(angles, math.tau)
    above = np.searchsorted(around[:-1], wanted, side="right")
    misses = np.minimum(wanted - around[above - 1], around[above] - wanted)
    return np.asarray(2 / 3 * np.sin(misses / 2) ** 2)


def lacking_phase(simulation: Simulation, names: Sequence[str], needed: Sequence[float]) -> str:
    """Of the first gate for which no wait will do; empty if there is none."""
    errors = phase_errors(simulation, needed)
    if not (errors > _LACKING).any():
        return ""
    place = int(np.argmax(errors > _LACKING))
    return (
        f"the clock lacks the phase that {names[place]!r} needs: a slot is "
        f"{turns_per_slot(simulation):.6g} of the qubit's period, and the best wait of up to "
        f"{LONGEST_WAIT} slots adds an error of {errors[place]:.1e}; let gate_set find every gate "
        "that is played, Z turns too, or use a clock that is not commensurate with the qubit"
    )


def _slot_angle(simulation: Simulation) -> float:
    return -math.tau * math.remainder(turns_per_slot(simulation), 1)


@lru_cache(maxsize=8)
def _offered_angles(slot_angle: float) -> Reals:
    """Those of all the waits in rising order, and last a whole turn."""
    return np.append(np.sort(slot_angle * np.arange(LONGEST_WAIT + 1) % math.tau), math.tau)


@lru_cache(maxsize=8)
def _clock(slot_angle: float, decay: float, drift: float) -> _core.Clock:
    """The waits to choose from."""
    slots = np.arange(LONGEST_WAIT + 1)
    prices = np.maximum(_decoherence(slots, decay, drift), _MIN_PRICE * slots)
    return _core.Clock(slot_angle, prices.tolist())


def _decoherence(slots: NDArray[np.integer], decay: float, drift: float) -> Reals:
    """Of each wait, from the rates in a slot.

    A spread of the frequency dephases too: rz(angle) has the error angle² / 6.
    """
    return np.asarray(decay * slots + (drift * slots) ** 2 / 3 / 6)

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
from .._errors import already_warned
from .._formats.generator import event_slots
from .._model.device import Device
from .._model.gates import rx, rz
from .._model.neighbours import couplings_of
from .._model.pair import CoupledPair
from .._model.qubits import Qubit
from .._model.rules import spacing_of
from .._simulation.goal import Goal
from .._simulation.scored import ScoredSequence
from .._simulation.simulation import Simulation

# The longest wait that is chosen for its phase, in slots.
_MAX_WAIT = 4096
# The minimum price of a slot, so that a qubit without noise does not wait long for next to nothing.
_MIN_PRICE = 1e-9
# The clock lacks a phase if even the best wait adds more than this average infidelity.
_MAX_PHASE_ERROR = 1e-3

# The number of random circuits on which a gate's waits are judged.
_TRIAL_CIRCUITS = 24
# The number of played gates in each of those circuits.
_GATES_PER_CIRCUIT = 16
# The probability that one of those gates is an X/2, and not the gate that is judged.
_REFERENCE_PROBABILITY = 0.25

# The longest period of the waits' angles that counts as short, in slots.
_MAX_PERIOD = 64
# A clock is commensurate if the qubit slips from such a period by under this, in radians a gate.
_MAX_PHASE_SLIP = 1e-3

Circuit = Sequence[int]
"""Indices into a list of gates, in time order."""


@dataclass(frozen=True, eq=False)
class IdealGate:
    """A gate of a stream, without its own errors. Rust reads it."""

    target: Complexes
    before: float = 0.0
    after: float = 0.0
    has_slots: bool = True
    """Whether it is played. If not, it is a Z rotation by `after`, which the next wait makes."""
    margins: tuple[tuple[int, int], ...] = ()
    """Each line's slots before its first event, and from its last event to the end.

    An event is a pulse or a toggle. There are no margins if no rule spaces the events.
    """

    @classmethod
    def of_z(cls, target: Complexes) -> "IdealGate":
        return cls(target, after=float(np.angle(target[1, 1] / target[0, 0])), has_slots=False)

    @cached_property
    def quaternion(self) -> tuple[float, ...]:
        """The components (w, x, y, z) of the target w - i (x X + y Y + z Z)."""
        (a, _), (b, _) = self.target / np.sqrt(np.linalg.det(self.target) + 0j)
        return a.real, -b.imag, b.real, -a.imag


class CircuitWaits(NamedTuple):
    """The waits that join the gates of one circuit."""

    waits: list[int]
    """The number of empty slots before each gate."""
    needed: list[float]
    """The Z angle that each wait should supply, in radians."""
    error: float
    """The average infidelity that the waits add: their decoherence, and the error at the end."""
    final_error: float
    """The part of that which is left at the end, from the angles that the waits miss."""


def can_wait(simulation: Simulation) -> bool:
    """Whether an empty slot is a Z rotation of one qubit."""
    return simulation.essential == 2 and simulation.device.spectrum.mixing is None


def is_z_rotation(target: Complexes) -> bool:
    return bool(target.shape == (2, 2) and abs(target[0, 1]) < 1e-12)


def has_virtual_target(simulation: Simulation) -> bool:
    """Whether the target is a Z rotation of one qubit, which its frame gives for nothing."""
    goal = simulation.goal
    return bool(goal.free_sides) and can_wait(simulation) and is_z_rotation(goal.target)


def z_rotations(gate: ScoredSequence, qubit: int = 0) -> tuple[float, float]:
    """The angles of a qubit's `rz` before and after the slots that make the target."""
    simulation = gate.simulation
    after, before = (angles[qubit] if angles else 0.0 for angles in gate.z_angles)
    if simulation.goal.frame == "rotating":
        cycles = _cycles_per_slot(simulation, qubit) * simulation.played_slots
        after = math.tau * math.remainder(cycles, 1)
    return before, after


def is_only_a_wait(gate: ScoredSequence) -> bool:
    return has_virtual_target(gate.simulation) and not gate.sequence.any()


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
        events = event_slots(line, rule.is_switch)
        margins.append((events[0], slots - events[-1]) if len(events) else (slots, rule.spacing))
    return tuple((int(lead), int(end_margin)) for lead, end_margin in margins)


def join(
    simulation: Simulation, gates: Sequence[IdealGate], circuits: Sequence[Circuit]
) -> list[CircuitWaits]:
    """Each circuit's waits with the lowest decoherence plus error; see rust/search/waits.rs."""
    max_detuning = 0.0 if simulation.spread is None else simulation.spread.detuning
    # The neighbours' detuning is priced as the uniform one that has the same mean square.
    max_detuning = math.hypot(
        max_detuning, math.sqrt(3) * detuning_by_neighbours(simulation.device)
    )
    error_per_slot = simulation.noise_rates.per_ns / simulation.device.clock
    max_slip_per_slot = math.tau * max_detuning / simulation.device.clock
    clock = _clock(_slot_angle(simulation), error_per_slot, max_slip_per_slot)
    forced_waits = None
    if has_spacing(simulation):
        gates, circuits, forced_waits = _with_forced_waits(simulation, gates, circuits)
    joined = []
    for index, (chosen_waits, needed, final_error) in enumerate(clock.join(gates, circuits)):
        waits = np.array(chosen_waits, int)
        if forced_waits is not None:
            waits += forced_waits[index]
        decoherence = float(_decoherence(waits, error_per_slot, max_slip_per_slot).sum())
        joined.append(CircuitWaits(waits.tolist(), needed, decoherence + final_error, final_error))
    return joined


@lru_cache(maxsize=64)
def detuning_by_neighbours(device: Device) -> float:
    """The rms by which the neighbours' states move one qubit from its mean frequency, in GHz.

    Each moves it up or down by half of their ZZ.
    """
    halves = []
    for neighbour in device.neighbours:
        assert isinstance(device.system, Qubit)
        with already_warned():
            pair = CoupledPair(device.system, neighbour.qubit, couplings_of(neighbour)[0])
        halves.append(pair.zz / 2)
    return math.hypot(*halves)


def _with_forced_waits(
    simulation: Simulation, gates: Sequence[IdealGate], circuits: Sequence[Circuit]
) -> tuple[list[IdealGate], list[Circuit], list[NDArray[np.intp]]]:
    """Folds the waits that the rules force into the gates that follow them.

    A gate after a forced wait is a new gate, with that wait's angle taken off its `before`. Returns
    the new gates, the circuits over them, and each circuit's forced waits.
    """
    spacings = list(map(spacing_of, simulation.device.drives))

    @cache
    def min_wait(earlier: int | None, later: int) -> int:
        if earlier is None:
            return 0
        lines = zip(spacings, gates[earlier].margins, gates[later].margins, strict=False)
        shortfalls = [
            spacing - end_margin - start_margin
            for spacing, (_, end_margin), (start_margin, _) in lines
            if spacing > 1
        ]
        return max([0, *shortfalls])

    # Each pair of a gate's old index and its forced wait gets a new index.
    new_indices: dict[tuple[int, int], int] = {}
    new_circuits: list[Circuit] = []
    forced_waits = []
    for circuit in circuits:
        waits = []
        last_played = None
        for index in circuit:
            waits.append(min_wait(last_played, index))
            if gates[index].has_slots:
                last_played = index
        pairs = zip(circuit, waits, strict=True)
        new_circuits.append([new_indices.setdefault(pair, len(new_indices)) for pair in pairs])
        forced_waits.append(np.array(waits, np.intp))
    slot_angle = _slot_angle(simulation)
    new_gates = [
        replace(gates[index], before=gates[index].before - slot_angle * wait)
        for index, wait in new_indices
    ]
    return new_gates, new_circuits, forced_waits


def wait_error(simulation: Simulation, gate: IdealGate) -> float:
    """The error that waits add per gate, in short circuits of this gate and a lab-frame X/2.

    If the clock can make Z rotations by π / 2, half of the circuits have them, as Cliffords do.
    """
    has_z_rotations = bool(phase_errors(simulation, [math.pi / 2])[0] <= _MAX_PHASE_ERROR)
    others, circuits = _trial_circuits(has_z_rotations=has_z_rotations)
    others = [replace(others[0], margins=gate.margins), *others[1:]]
    total = sum(joined.error for joined in join(simulation, [gate, *others], circuits))
    # Charging this gate alone for all the waits gave sets of more error, on random devices.
    return total / (_TRIAL_CIRCUITS * _GATES_PER_CIRCUIT)


@cache
def _trial_circuits(*, has_z_rotations: bool) -> tuple[list[IdealGate], list[list[int]]]:
    """The gates from index 1 on, and random circuits in which a Z rotation follows each gate.

    Index 0 is the gate that is judged, 1 is X/2, and 2 + k is the Z rotation by k π / 2.
    """
    rng = np.random.default_rng(0)
    shape = _TRIAL_CIRCUITS, _GATES_PER_CIRCUIT
    played_indices = np.where(rng.random(shape) < _REFERENCE_PROBABILITY, 1, 0)
    z_multiples = rng.integers(4, size=shape) if has_z_rotations else np.zeros(shape, int)
    z_multiples[::2] = 0
    gates = [IdealGate(rx(math.pi / 2)), *(IdealGate.of_z(rz(k * math.pi / 2)) for k in range(4))]
    circuits = np.stack([played_indices, 2 + z_multiples], axis=-1).reshape(_TRIAL_CIRCUITS, -1)
    return gates, circuits.tolist()


def with_z_angles_fixed(gate: ScoredSequence, simulation: Simulation) -> Simulation:
    """The simulation with its Z angles fixed at those of short waits, nearest to the gate's own.

    If the clock is commensurate, a short wait completes the qubit's cycle after any length. The
    rotating frame then serves, in which no length is lost for ending at the wrong phase.
    """
    ideal = ideal_gate_of(gate)
    slot_angle = _slot_angle(simulation)
    period = _commensurate_period(simulation)
    short_waits = period or min(math.ceil(math.tau / abs(slot_angle)), _MAX_PERIOD)
    wait_angles = slot_angle * np.arange(short_waits)
    before = wait_angles[np.argmax(np.cos(wait_angles - ideal.before))]
    after = wait_angles[np.argmax(np.cos(wait_angles - ideal.after))]
    if period and ideal.has_slots:
        # The rotating frame supplies the precession during the gate.
        after += slot_angle * gate.simulation.played_slots
    target = rz(-after) @ ideal.target @ rz(-before)
    return replace(simulation, goal=Goal(target, frame="rotating" if period else "lab"))


def _commensurate_period(simulation: Simulation) -> int | None:
    """The shortest wait that is a whole number of the qubit's cycles; None if no short one is."""
    periods = np.arange(1, _MAX_PERIOD + 1)
    missed_cycles = abs((_cycles_per_slot(simulation) * periods + 0.5) % 1 - 0.5)
    slips_per_gate = math.tau * (missed_cycles / periods) * simulation.played_slots
    commensurate = periods[slips_per_gate < _MAX_PHASE_SLIP]
    return int(commensurate[0]) if len(commensurate) else None


def phase_errors(simulation: Simulation, angles: Sequence[float]) -> Reals:
    """The average infidelity of the wait that comes nearest to each Z rotation."""
    wait_angles = _sorted_wait_angles(_slot_angle(simulation))
    needed = np.mod(angles, math.tau)
    above = np.searchsorted(wait_angles[:-1], needed, side="right")
    misses = np.minimum(needed - wait_angles[above - 1], wait_angles[above] - needed)
    return np.asarray(2 / 3 * np.sin(misses / 2) ** 2)


def lacking_phase(simulation: Simulation, names: Sequence[str], needed: Sequence[float]) -> str:
    """A message about the first gate for which no wait will do; empty if there is none."""
    errors = phase_errors(simulation, needed)
    is_lacking = errors > _MAX_PHASE_ERROR
    if not is_lacking.any():
        return ""
    first = int(np.argmax(is_lacking))
    return (
        f"the clock lacks the phase that {names[first]!r} needs: a slot is "
        f"{_cycles_per_slot(simulation):.6g} of the qubit's period, and the best wait of up to "
        f"{_MAX_WAIT} slots adds an error of {errors[first]:.1e}; let gate_set find every gate "
        "that is played, Z turns too, or use a clock that is not commensurate with the qubit"
    )


def _cycles_per_slot(simulation: Simulation, qubit: int = 0) -> float:
    """A qubit's frequency over the clock's."""
    device = simulation.device
    return float(device.spectrum.qubit_frequencies[qubit]) / device.clock / math.tau


def _slot_angle(simulation: Simulation) -> float:
    """The angle of the `rz` that an empty slot makes, between -π and π."""
    return -math.tau * math.remainder(_cycles_per_slot(simulation), 1)


@lru_cache(maxsize=8)
def _sorted_wait_angles(slot_angle: float) -> Reals:
    """The angles of all the waits modulo 2π, in rising order, and then 2π itself."""
    return np.append(np.sort(slot_angle * np.arange(_MAX_WAIT + 1) % math.tau), math.tau)


@lru_cache(maxsize=8)
def _clock(slot_angle: float, error_per_slot: float, max_slip_per_slot: float) -> _core.Clock:
    """The waits to choose from, with their prices."""
    waits = np.arange(_MAX_WAIT + 1)
    prices = np.maximum(_decoherence(waits, error_per_slot, max_slip_per_slot), _MIN_PRICE * waits)
    return _core.Clock(slot_angle, prices.tolist())


def _decoherence(
    waits: NDArray[np.integer], error_per_slot: float, max_slip_per_slot: float
) -> Reals:
    """The average infidelity of each wait, from the noise and from a spread of the frequency.

    The spread makes the phase slip by an angle that is uniform up to some ±a, and so has the mean
    square a² / 3. A small rz(angle) costs angle² / 6.
    """
    return np.asarray(error_per_slot * waits + (max_slip_per_slot * waits) ** 2 / 3 / 6)

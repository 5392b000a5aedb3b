"""A set of gates played in a row: one stream, and the mean cost of a Clifford."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Symbols
from .._errors import InputError, SfqWarning, already_warned, warn
from .._model.gates import gate as named_gate
from .._model.switch import Line, Switch
from .._simulation.limits import MAX_SLOTS
from .._simulation.posing import with_arguments
from .._simulation.sequences import Segments
from .._simulation.simulation import Simulation
from .._simulation.violations import broken_rules
from . import cliffords
from .analysed import AnalysedSequence
from .coherent_decay import PlayedCliffords, coherent_errors
from .composition import (
    CircuitWaits,
    IdealGate,
    can_wait,
    ideal_gate_of,
    is_only_a_wait,
    is_z_rotation,
    join,
    lacking_phase,
)
from .verification import sampling_caveat

# The error of a Clifford is the mean over this many random streams.
_STREAMS = 64
# The number of Cliffords in each of those streams.
_CLIFFORDS_PER_STREAM = 50
# Each Z rotation among the Cliffords has several names, since a set may use one for a played gate.
_Z_ROTATION_NAMES = (
    ("S", "Z/2", "rz(90deg)"),
    ("Z", "Z180", "rz(180deg)"),
    ("Sdg", "-Z/2", "rz(-90deg)"),
)

Gates = Mapping[str, AnalysedSequence]
"""The gates of a set, by name."""


class CliffordCost(NamedTuple):
    """The mean number of played gates in a Clifford, and its mean errors."""

    gates: float
    gate_error: float
    wait_error: float
    caveat: str
    circuits: list[list[str]]
    """The circuit that makes each Clifford, as the names of its gates."""

    @property
    def error(self) -> float:
        return self.gate_error + self.wait_error


def stream(gates: Gates, circuit: Sequence[str]) -> AnalysedSequence:
    """The named gates in time order, each after its wait, scored against their product."""
    simulation, sequence, segments = unscored_stream(gates, circuit)
    analysed = AnalysedSequence.of(simulation, sequence, segments=segments)
    if caveat := sampling_caveat(analysed):
        warn(caveat, SfqWarning)
    return analysed


def unscored_stream(gates: Gates, circuit: Sequence[str]) -> tuple[Simulation, Symbols, Segments]:
    """A stream's simulation, its sequence and its segments. Scoring would take most of the time."""
    simulation = largest_simulation(gates)
    waits = _waits(gates, circuit)
    amplitudes = {
        name: gate.simulation.played(gate.sequence)
        for name, gate in gates.items()
        if not is_only_a_wait(gate)
    }
    length = sum(waits) + sum(len(amplitudes.get(name, ())) for name in circuit)
    if length > MAX_SLOTS:
        raise InputError(
            f"names: their stream has {length:,} slots, and the limit is {MAX_SLOTS:,}"
        )
    played, segments = _concatenated(amplitudes, circuit, waits, simulation.device.lines)
    target = product_of(gates, circuit)
    frame = "free_z" if simulation.essential == 2 else "lab"
    try:
        with already_warned():
            lines = [_with_toggles_for(line, len(circuit)) for line in simulation.device.drives]
            simulation = with_arguments(
                simulation, drive=lines, frame=frame, target=target, slots=len(played), repeats=1
            )
    except InputError as error:
        raise InputError(f"names: their stream of {length:,} slots: {error}") from error
    sequence = played.reshape(simulation.shape)
    if broken := broken_rules(simulation, sequence):
        raise InputError(
            f"names: in their stream, {broken}; these gates allow no wait between them, so find "
            "them with gate_set, which leaves room at each one's end"
        )
    return simulation, sequence, segments


def _concatenated(
    amplitudes: Mapping[str, Symbols], circuit: Sequence[str], waits: list[int], lines: int
) -> tuple[Symbols, Segments]:
    """A stream's amplitudes, and the segments that they repeat.

    Segment k is a wait of 2^k slots, so a wait plays the segments of its binary digits. The
    segments of the gates come after those.
    """
    bit_count = max([1, *waits]).bit_length()
    wait_segments = [np.zeros((1 << bit, lines), np.int8) for bit in range(bit_count)]
    segments = [*wait_segments, *amplitudes.values()]
    gate_indices = {name: index for index, name in enumerate(amplitudes, bit_count)}
    wait_indices = {
        wait: [bit for bit in range(bit_count) if wait >> bit & 1] for wait in set(waits)
    }
    order = [
        index
        for name, wait in zip(circuit, waits, strict=True)
        if name in amplitudes
        for index in (*wait_indices[wait], gate_indices[name])
    ]
    # A stream that plays nothing is one empty slot.
    order = order or [0]
    played = np.concatenate([segments[index] for index in order])
    return played, Segments(list(map(len, segments)), order)


def _with_toggles_for(line: Line, gate_count: int) -> Line:
    """The line for a stream of so many gates, each of which may use its `max_toggles`."""
    if not isinstance(line, Switch) or line.max_toggles is None:
        return line
    return replace(line, max_toggles=min(gate_count * line.max_toggles, MAX_SLOTS + 1))


def product_of(gates: Gates, circuit: Sequence[str]) -> Complexes:
    """The product of a circuit's targets."""
    targets = {
        name: gates[name].simulation.goal.target if name in gates else named_gate(name)
        for name in set(circuit)
    }
    identity = np.eye(largest_simulation(gates).essential, dtype=complex)
    factors = np.array([identity, *(targets[name] for name in circuit)])
    # Each pass multiplies all the adjacent pairs at once.
    while len(factors) > 1:
        paired = len(factors) // 2 * 2
        factors = np.concatenate([factors[1::2] @ factors[:paired:2], factors[paired:]])
    return np.asarray(factors[0])


def _allows_virtual_z(gates: Gates) -> bool:
    """Whether a circuit may have any Z rotation, which a wait then makes."""
    return all(
        can_wait(gate.simulation) and gate.simulation.goal.free_sides for gate in gates.values()
    )


def is_virtual_z(gates: Gates, name: str) -> bool:
    """Whether the set can make a gate that it does not list, as a virtual Z rotation."""
    try:
        target = named_gate(name)
    except InputError:
        return False
    return _allows_virtual_z(gates) and is_z_rotation(target)


def random_cliffords(
    gates: Gates, circuits: Sequence[list[str]], draws: Sequence[int], interleaved: list[str]
) -> list[str]:
    """The drawn Cliffords, each followed by the `interleaved` gates, and then their inverse."""
    names = [name for draw in draws for name in (*circuits[draw], *interleaved)]
    product = product_of(gates, names)
    inverse = max(circuits, key=lambda circuit: abs(np.trace(product_of(gates, circuit) @ product)))
    return names + inverse


def clifford_cost(gates: Gates) -> CliffordCost | str:
    """The cost of a Clifford, or the reason why it has none.

    Virtual Z rotations are used, unless circuits without them cost less.
    """
    if largest_simulation(gates).essential != 2:
        return "it is defined for one qubit only"
    if obstacle := _why_unplayable(gates, list(gates)):
        return obstacle
    played = [name for name, gate in gates.items() if not is_only_a_wait(gate)]
    generating_sets = [played]
    if _allows_virtual_z(gates):
        generating_sets.append(played + _virtual_z_names(gates))
    outcomes = [_cost_with_generators(gates, names) for names in generating_sets]
    costs = [outcome for outcome in outcomes if isinstance(outcome, CliffordCost)]
    if not costs:
        return outcomes[-1]
    return min(costs, key=lambda cost: cost.error)


def interleaved_cost(gates: Gates, cost: CliffordCost, interleaved: Sequence[str]) -> CliffordCost:
    """The cost of a Clifford and the `interleaved` gates after it, given its `cost` alone."""
    return _cost_of_circuits(gates, [[*circuit, *interleaved] for circuit in cost.circuits])


def _virtual_z_names(gates: Gates) -> list[str]:
    """For each Z rotation among the Cliffords, the first name that the set does not use, if any."""
    unused = ([name for name in names if name not in gates] for names in _Z_ROTATION_NAMES)
    return [names[0] for names in unused if names]


def _cost_with_generators(gates: Gates, names: list[str]) -> CliffordCost | str:
    circuits = cliffords.shortest_circuits([_generator(gates, name) for name in names])
    if len(circuits) < cliffords.COUNT:
        return (
            f"words over {', '.join(gates)} were found for only {len(circuits)} of the "
            f"{cliffords.COUNT} Cliffords; X/2 and Y/2 generate them all"
        )
    return _cost_of_circuits(gates, [[names[index] for index in circuit] for circuit in circuits])


def _cost_of_circuits(gates: Gates, circuits: list[list[str]]) -> CliffordCost:
    simulation = largest_simulation(gates)
    names = list(dict.fromkeys(name for circuit in circuits for name in circuit))
    ideal_gates = [_ideal_gate(gates, name) for name in names]
    played = [name for name, ideal in zip(names, ideal_gates, strict=True) if ideal.has_slots]
    uses = np.mean([[circuit.count(name) for name in played] for circuit in circuits], axis=0)

    # A wait depends on the gates around it, so the Cliffords are judged in random streams.
    indexed = [[names.index(name) for name in circuit] for circuit in circuits]
    draws = np.random.default_rng(0).integers(len(circuits), size=(_STREAMS, _CLIFFORDS_PER_STREAM))
    streams = [[index for draw in row for index in indexed[draw]] for row in draws.tolist()]
    joined = join(simulation, ideal_gates, streams)
    first_stream = [name for draw in draws[0] for name in circuits[draw]]

    cliffords_played = _played_cliffords(circuits, played, draws, joined)
    coherent = coherent_errors([gates[name] for name in played], cliffords_played)
    # What a gate's total error has beyond its coherent error is random, and so adds up.
    random_errors = np.array([gates[name].budget.total for name in played]) - coherent.of_gates
    noise_of_waits, slip_of_waits, missed_angles = _wait_errors(simulation, joined)
    # A detuning during the waits is among the coherent errors, but is listed with the waits.
    slip_of_waits = min(slip_of_waits, coherent.per_clifford)
    return CliffordCost(
        gates=float(uses.sum()),
        gate_error=max(float(uses @ random_errors) + coherent.per_clifford - slip_of_waits, 0.0),
        wait_error=noise_of_waits + slip_of_waits + missed_angles,
        caveat=lacking_phase(simulation, first_stream, joined[0].needed),
        circuits=circuits,
    )


def _played_cliffords(
    circuits: list[list[str]],
    played: list[str],
    draws: NDArray[np.int64],
    joined: list[CircuitWaits],
) -> PlayedCliffords:
    """The gates and the waits of the drawn circuits. Gates are numbered as in `played`."""
    lengths = np.array(list(map(len, circuits)))
    is_in_circuit = np.arange(lengths.max()) < lengths[:, None]
    indices = np.full(is_in_circuit.shape, -1)
    indices[is_in_circuit] = [
        played.index(name) if name in played else -1 for circuit in circuits for name in circuit
    ]
    waits = np.zeros(indices[draws].shape, np.intp)
    waits[is_in_circuit[draws]] = np.concatenate([stream.waits for stream in joined])
    return PlayedCliffords(indices[draws], waits)


def _wait_errors(simulation: Simulation, joined: list[CircuitWaits]) -> tuple[float, float, float]:
    """What a Clifford's waits cost by noise, by a detuning alone, and by the angles they miss."""
    count = _STREAMS * _CLIFFORDS_PER_STREAM
    time = sum(sum(stream.waits) for stream in joined) / simulation.device.clock
    noise = simulation.noise_rates.per_ns * time / count
    decoherence = sum(stream.error - stream.final_error for stream in joined) / count
    # Errors as large as a stream's no longer add up. With an error r each, m Cliffords shrink the
    # Bloch vector to exp(-2 r m) = 1 - 2 (the stream's error), which must be kept above 0.
    final_error = float(np.mean([stream.final_error for stream in joined]))
    bloch_length = max(1 - 2 * final_error, 1 / _STREAMS)
    missed_angles = abs(math.log(bloch_length)) / 2 / _CLIFFORDS_PER_STREAM
    return noise, max(decoherence - noise, 0.0), missed_angles


def _generator(gates: Gates, name: str) -> cliffords.Generator:
    ideal = _ideal_gate(gates, name)
    if ideal.has_slots:
        return cliffords.Generator(ideal.target, length=1, error=gates[name].budget.total)
    return cliffords.Generator(ideal.target, length=0, error=0.0)


def _ideal_gate(gates: Gates, name: str) -> IdealGate:
    """The named gate of the set, or else the virtual Z rotation of that name."""
    return ideal_gate_of(gates[name]) if name in gates else IdealGate.of_z(named_gate(name))


def largest_simulation(gates: Gates) -> Simulation:
    """The simulation with the most levels, since a search may have added some for one gate."""
    simulations = (gate.simulation for gate in gates.values())
    return max(simulations, key=lambda simulation: simulation.device.levels)


def _waits(gates: Gates, circuit: Sequence[str]) -> list[int]:
    """The number of empty slots before each gate of a circuit."""
    if obstacle := _why_unplayable(gates, circuit):
        raise InputError(f"names: {obstacle}")
    simulation = largest_simulation(gates)
    if not can_wait(simulation):
        return [0] * len(circuit)
    indices = {name: index for index, name in enumerate(dict.fromkeys(circuit))}
    ideal_gates = [_ideal_gate(gates, name) for name in indices]
    [joined] = join(simulation, ideal_gates, [[indices[name] for name in circuit]])
    if caveat := lacking_phase(simulation, circuit, joined.needed):
        warn(caveat, SfqWarning)
    return joined.waits


def _why_unplayable(gates: Gates, circuit: Sequence[str]) -> str:
    simulation = largest_simulation(gates)
    if can_wait(simulation):
        return ""
    needing_waits = [name for name in circuit if gates[name].simulation.goal.frame != "lab"]
    if not needing_waits:
        return ""
    if simulation.essential == 2:
        states = "states that the drift mixes"
    else:
        states = f"{simulation.essential} states"
    return (
        f"a wait sets the phase of one qubit only, so {needing_waits[0]!r}, which acts on "
        f"{states}, must be made with frame='lab' to be played"
    )

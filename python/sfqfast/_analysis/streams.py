"""A set of gates played in a row: one stream, and the mean cost of a Clifford."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Complexes
from .._errors import InputError, SfqWarning, already_warned, warn
from .._model.gates import gate as named_gate
from .._model.switch import Line, Switch
from .._simulation.limits import MAX_SLOTS
from .._simulation.posing import reposed
from .._simulation.segments import Segments
from .._simulation.simulation import Simulation
from .._simulation.violations import broken_rules
from . import cliffords
from .analysed import AnalysedSequence
from .composition import (
    IdealGate,
    can_wait,
    ideal_gate_of,
    is_only_a_wait,
    is_z_turn,
    join,
    lacking_phase,
)

# The waits of a Clifford are the mean over so many random streams, of so many Cliffords each.
_STREAMS, _DEPTH = 64, 50
# For each turn about Z, names to choose from: a set may use one for a gate that it plays.
_Z_TURNS = (("S", "Z/2", "rz(90deg)"), ("Z", "Z180", "rz(180deg)"), ("Sdg", "-Z/2", "rz(-90deg)"))


class CliffordCost(NamedTuple):
    """Means over the Cliffords."""

    gates: float
    gate_error: float
    wait_error: float
    caveat: str
    words: list[list[str]]
    """That make each."""

    @property
    def error(self) -> float:
        return self.gate_error + self.wait_error


def stream(gates: Mapping[str, AnalysedSequence], word: Sequence[str]) -> AnalysedSequence:
    """The named gates in time order, each after its wait, against their product."""
    shared, waits = _fullest(gates), _waits(gates, word)
    slots = {
        name: gate.simulation.played(gate.sequence)
        for name, gate in gates.items()
        if not is_only_a_wait(gate)
    }
    length = sum(waits) + sum(len(slots.get(name, ())) for name in word)
    if length > MAX_SLOTS:
        raise InputError(
            f"names: their stream has {length:,} slots, and the limit is {MAX_SLOTS:,}"
        )
    # The first pieces are waits of 1, 2, 4, ... slots, and the gates follow.
    idle = [
        np.zeros((1 << bit, shared.device.lines), np.int8)
        for bit in range(max([1, *waits]).bit_length())
    ]
    parts, numbers = [*idle, *slots.values()], {name: n for n, name in enumerate(slots, len(idle))}
    bits = {wait: [bit for bit in range(len(idle)) if wait >> bit & 1] for wait in set(waits)}
    order = [
        number
        for name, wait in zip(word, waits, strict=True)
        if name in slots
        for number in (*bits[wait], numbers[name])
    ] or [0]
    played = np.concatenate([parts[number] for number in order])
    frame = "free_z" if shared.essential == 2 else "lab"
    changes = {"target": product_of(gates, word), "slots": len(played), "repeats": 1}
    try:
        with already_warned():
            lines = [_for_gates(line, len(word)) for line in shared.device.drives]
            whole = reposed(shared, drive=lines, frame=frame, **changes)
    except InputError as error:
        raise InputError(f"names: their stream of {length:,} slots: {error}") from error
    if broken := broken_rules(whole, sequence := played.reshape(whole.shape)):
        raise InputError(
            f"names: in their stream, {broken}; these gates allow no wait between them, so find "
            "them with gate_set, which leaves room at each one's end"
        )
    return AnalysedSequence.of(whole, sequence, segments=Segments(list(map(len, parts)), order))


def _for_gates(line: Line, count: int) -> Line:
    """`max_toggles` holds for each gate of a stream."""
    if not isinstance(line, Switch) or line.max_toggles is None:
        return line
    return replace(line, max_toggles=min(count * line.max_toggles, MAX_SLOTS + 1))


def product_of(gates: Mapping[str, AnalysedSequence], word: Sequence[str]) -> Complexes:
    targets = {
        name: gates[name].simulation.goal.target if name in gates else named_gate(name)
        for name in set(word)
    }
    identity = np.eye(_fullest(gates).essential, dtype=complex)
    factors = np.array([identity, *(targets[name] for name in word)])
    while len(factors) > 1:
        paired = len(factors) // 2 * 2
        factors = np.concatenate([factors[1::2] @ factors[:paired:2], factors[paired:]])
    return np.asarray(factors[0])


def has_free_z(gates: Mapping[str, AnalysedSequence]) -> bool:
    """Whether a word may have any turn about Z, as a wait."""
    return all(
        can_wait(one.simulation) and one.simulation.goal.free_sides for one in gates.values()
    )


def is_free_turn(gates: Mapping[str, AnalysedSequence], name: str) -> bool:
    """Whether the set can play a gate that it does not list."""
    try:
        target = named_gate(name)
    except InputError:
        return False
    return has_free_z(gates) and is_z_turn(target)


def random_cliffords(
    gates: Mapping[str, AnalysedSequence],
    words: Sequence[list[str]],
    draws: Sequence[int],
    between: list[str],
) -> list[str]:
    """The drawn words, each followed by the gates `between`, and the word that undoes them all."""
    names = [name for draw in draws for name in (*words[draw], *between)]
    product = product_of(gates, names)
    return names + max(words, key=lambda word: abs(np.trace(product_of(gates, word) @ product)))


def clifford_cost(
    gates: Mapping[str, AnalysedSequence], between: Sequence[str] = ()
) -> CliffordCost | str:
    """Of a Clifford and the gates `between` two of them; or why there is none.

    Free turns about Z are used, unless words without them cost less.
    """
    if _fullest(gates).essential != 2:
        return "it is defined for one qubit only"
    if obstacle := _why_unplayable(gates, list(gates)):
        return obstacle
    played = [name for name, gate in gates.items() if not is_only_a_wait(gate)]
    choices = [played]
    if has_free_z(gates):
        turns = [next((name for name in names if name not in gates), None) for names in _Z_TURNS]
        choices.append([*played, *filter(None, turns)])
    costs = [_cost_with(gates, names) for names in choices]
    if found := [cost for cost in costs if isinstance(cost, CliffordCost)]:
        best = min(found, key=lambda cost: cost.error)
        return _cost_of(gates, [[*word, *between] for word in best.words]) if between else best
    return costs[-1]


def _cost_with(gates: Mapping[str, AnalysedSequence], names: list[str]) -> CliffordCost | str:
    words = cliffords.shortest_words([_letter(gates, name) for name in names])
    if len(words) < cliffords.COUNT:
        return (
            f"words over {', '.join(gates)} were found for only {len(words)} of the "
            f"{cliffords.COUNT} Cliffords; X/2 and Y/2 generate them all"
        )
    return _cost_of(gates, [[names[number] for number in word] for word in words])


def _cost_of(gates: Mapping[str, AnalysedSequence], words: list[list[str]]) -> CliffordCost:
    shared, names = _fullest(gates), [name for word in words for name in word]
    letters = {name: _letter(gates, name) for name in dict.fromkeys(names)}
    numbered = [[list(letters).index(name) for name in word] for word in words]
    draws = np.random.default_rng(0).integers(len(words), size=(_STREAMS, _DEPTH)).tolist()
    streams = [[number for draw in row for number in numbered[draw]] for row in draws]
    joined = join(shared, _steps(gates, list(letters)), streams)
    # Errors this large no longer add up: the Bloch vector shrinks by a factor for each Clifford.
    shrunk = max(1 - 2 * float(np.mean([one.error for one in joined])), 1 / _STREAMS)
    first = [name for draw in draws[0] for name in words[draw]]
    return CliffordCost(
        gates=sum(letters[name].length for name in names) / len(words),
        gate_error=sum(letters[name].error for name in names) / len(words),
        wait_error=-math.log(shrunk) / 2 / _DEPTH,
        caveat=lacking_phase(shared, first, joined[0].needed),
        words=words,
    )


def _letter(gates: Mapping[str, AnalysedSequence], name: str) -> cliffords.Letter:
    [step] = _steps(gates, [name])
    error = gates[name].budget.total if step.has_slots else 0.0
    return cliffords.Letter(step.target, int(step.has_slots), error)


def _steps(gates: Mapping[str, AnalysedSequence], names: Sequence[str]) -> list[IdealGate]:
    return [
        ideal_gate_of(gates[name]) if name in gates else IdealGate.of_z(named_gate(name))
        for name in names
    ]


def _fullest(gates: Mapping[str, AnalysedSequence]) -> Simulation:
    """A search may have taken more levels for one gate than for the others."""
    return max((gate.simulation for gate in gates.values()), key=lambda one: one.device.levels)


def _waits(gates: Mapping[str, AnalysedSequence], word: Sequence[str]) -> list[int]:
    if obstacle := _why_unplayable(gates, word):
        raise InputError(f"names: {obstacle}")
    if not can_wait(shared := _fullest(gates)):
        return [0] * len(word)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(word))}
    [joined] = join(shared, _steps(gates, list(numbers)), [[numbers[name] for name in word]])
    if caveat := lacking_phase(shared, word, joined.needed):
        warn(caveat, SfqWarning)
    return joined.waits


def _why_unplayable(gates: Mapping[str, AnalysedSequence], word: Sequence[str]) -> str:
    if can_wait(shared := _fullest(gates)):
        return ""
    others = [name for name in word if gates[name].simulation.goal.frame != "lab"]
    where = f"acts on {shared.essential} states"
    if shared.essential == 2:
        where = "acts on states that the drift mixes"
    return (
        f"a wait sets the phase of one qubit only, so {others[0]!r}, which {where}, must be made "
        "with frame='lab' to be played"
        if others
        else ""
    )

"""A set of gates played in a row: one stream, and the mean cost of a Clifford."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._errors import InputError, SfqWarning, already_warned, warn
from .._model.gates import gate as named_gate
from .._simulation.posing import reposed
from .._simulation.simulation import Simulation
from . import cliffords
from .composition import Step, is_only_a_wait, lacking_phase, step_of, waits
from .gate import Gate


class CliffordCost(NamedTuple):
    """Means over the Cliffords."""

    gates: float
    gate_error: float
    wait_error: float
    caveat: str

    @property
    def error(self) -> float:
        return self.gate_error + self.wait_error


def stream(gates: Mapping[str, Gate], word: Sequence[str]) -> Gate:
    """The named gates in time order, each after its wait, against their product."""
    shared = _fullest(gates)
    size, lines, parts = shared.essential, shared.device.lines, []
    for name, wait in zip(word, _waits(gates, word), strict=True):
        if not is_only_a_wait(gate := gates[name]):
            parts += [np.zeros((wait, lines), np.int8), gate.simulation.played(gate.sequence)]
    played = np.concatenate(parts or [np.zeros((1, lines), np.int8)])
    targets = [gates[name].simulation.goal.target for name in word]
    product = reduce(lambda done, target: target @ done, targets, np.eye(size, dtype=complex))
    frame = "free_z" if size == 2 else "lab"
    try:
        with already_warned():
            whole = reposed(shared, target=product, slots=len(played), repeats=1, frame=frame)
    except InputError as error:
        raise InputError(
            f"names: their stream of {len(played):,} slots is too long to simulate ({error})"
        ) from error
    return Gate.of(whole, played.reshape(whole.shape))


def clifford_cost(gates: Mapping[str, Gate]) -> CliffordCost | str:
    """Or why there is none."""
    shared = _fullest(gates)
    if shared.essential != 2:
        return "it is defined for one qubit only"
    names = [name for name, gate in gates.items() if not is_only_a_wait(gate)]
    steps = [step_of(gates[name]) for name in names]
    errors = [gates[name].budget.total for name in names]
    letters = [cliffords.Letter(s.target, 1, error) for s, error in zip(steps, errors, strict=True)]
    if all(gate.simulation.goal.free_sides for gate in gates.values()):
        names.append("S")
        steps.append(Step(named_gate("S"), None))
        letters.append(cliffords.Letter(named_gate("S"), 0, 0.0))
    words = cliffords.shortest_words(letters)
    if len(words) < cliffords.COUNT:
        return (
            f"words over {', '.join(gates)} were found for only {len(words)} of the "
            f"{cliffords.COUNT} Cliffords; X/2 and Y/2 generate them all"
        )
    played, count = cliffords.in_a_row(words)
    chosen = waits(shared, (steps[number] for number in played))
    return CliffordCost(
        gates=sum(letters[number].length for number in played) / count,
        gate_error=sum(letters[number].error for number in played) / count,
        wait_error=sum(wait.error for wait in chosen) / count,
        caveat=lacking_phase(shared, [names[number] for number in played], chosen),
    )


def _fullest(gates: Mapping[str, Gate]) -> Simulation:
    """A search may have taken more levels for one gate than for the others."""
    return max((gate.simulation for gate in gates.values()), key=lambda one: one.device.levels)


def _waits(gates: Mapping[str, Gate], word: Sequence[str]) -> list[int]:
    shared = _fullest(gates)
    if shared.essential != 2:
        if others := [name for name in word if gates[name].simulation.goal.frame != "lab"]:
            raise InputError(
                f"names: a wait sets the phase of one qubit only, so {others[0]!r}, which acts "
                f"on {shared.essential} states, must be made with frame='lab' to be played"
            )
        return [0] * len(word)
    steps = {name: step_of(gate) for name, gate in gates.items()}
    chosen = waits(shared, map(steps.__getitem__, word))
    if caveat := lacking_phase(shared, word, chosen):
        warn(caveat, SfqWarning)
    return [wait.slots for wait in chosen]

"""Gates of one device, and the streams that play them in a row."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._analysis import cliffords, composition
from .._analysis.composition import Step
from .._errors import InputError, SfqWarning, already_warned, warn
from .._formats import documents
from .._formats.disk import PathLike
from .._formats.documents import Document, field
from .._model.gates import gate
from .problem import Evaluation, Problem, budget_of, scored_of, simulation_of, verification_of
from .problem_tables import stored_problem_from, table_of, version_of
from .result import Result, explained_record, record_version, result_from

_SHARED = ("system", "drive", "noise", "spread")


class CliffordCost(NamedTuple):
    """Means over the Cliffords."""

    gates: float
    gate_error: float
    wait_error: float
    caveat: str

    @property
    def error(self) -> float:
        return self.gate_error + self.wait_error


class GateSet(Mapping[str, Result]):
    """What `gate_set` returns: each gate's `Result` by its name.

    Args:
        results: by name. They share a system, a drive, noise and a spread; their frames may differ.
    """

    def __init__(self, results: Mapping[str, Result]) -> None:
        if not isinstance(results, Mapping) or not results:
            raise check.expected("results", "at least one Result, by name", results)
        self._results = {
            check.instance("results", name, str): check.instance("results", result, Result)
            for name, result in results.items()
        }
        for name, result in self.items():
            if result.problem.target.ndim != 2:
                raise InputError(f"results: {name!r} prepares a state, and is no gate")
            for part in _SHARED:
                if getattr(result.problem, part) != getattr(self._problem, part):
                    raise InputError(f"results: {name!r} has another {part} than the others")

    def play(self, names: Iterable[str]) -> Evaluation:
        """One stream that makes these gates in time order, up to the final `rz` in its `z_angles`.

        Before each gate it waits for the qubit's phase that the gate needs, weighing the wait's
        decoherence against its phase error. A Z gate in a free frame only changes the next wait.
        The whole stream is simulated, with the noise and the spread. If the clock lacks a phase,
        there is a warning. Without any gate to play, the stream is one empty slot.

        Gates on more than two states can be played only from the lab frame, and have no free Z.
        """
        word = names_in("names", names)
        for name in dict.fromkeys(word):
            check.choice("names", name, self)
        parts = []
        lines = simulation_of(self._problem).device.lines
        for name, wait in zip(word, self._waits(word), strict=True):
            simulation = simulation_of(self[name].problem)
            if not _is_only_a_wait(self[name]):
                parts += [np.zeros((wait, lines), np.int8), simulation.played(self[name].sequence)]
        stream = np.concatenate(parts or [np.zeros((1, lines), np.int8)])
        posed = self._stream_problem(word, len(stream))
        return posed.evaluate(stream.reshape(posed.shape))

    def error_per_clifford(self) -> float:
        """The mean error of one qubit's 24 Cliffords, each made by its shortest word of gates.

        A word costs its gates' `total_error`, and the decoherence and phase error of the waits that
        `play` puts before them when Cliffords follow each other. If every gate's frame has a free
        Z, words may use quarter turns about Z too, which add nothing to their length.

        Raises `InputError` if the gates do not generate the Cliffords.
        """
        cost = clifford_cost(self)
        if isinstance(cost, str):
            raise InputError(f"gates: {cost}")
        if cost.caveat:
            warn(cost.caveat, SfqWarning)
        return cost.error

    def save(self, path: PathLike) -> None:
        """Write versioned JSON that holds every gate's problem, atomically. `load` reads it."""
        documents.save(path, _document(self))

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __reduce__(self) -> tuple[Any, ...]:
        return GateSet, (self._results,)

    def __repr__(self) -> str:
        return f"GateSet({', '.join(self)})"

    def __str__(self) -> str:
        width = max(4, *map(len, self))
        rows = [f"{'gate':<{width}} {'ns':>9} {'verified':>11} {'total error':>11}"]
        for name, one in self.items():
            figures = f"{verification_of(one).infidelity:11.3e} {budget_of(one).total:11.3e}"
            failure = "" if one.success else f"  failure: {one.message}"
            rows.append(f"{name:<{width}} {one.duration:9.6g} {figures}{failure}")
        cost = clifford_cost(self)
        if isinstance(cost, str):
            return "\n".join([*rows, f"no error per Clifford: {cost}"])
        rows.append(
            f"error per Clifford {cost.error:.3e}: {cost.gate_error:.3e} from {cost.gates:.3g} "
            f"gates, and {cost.wait_error:.3e} from waits"
        )
        return "\n".join(filter(None, [*rows, cost.caveat]))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    @cached_property
    def _problem(self) -> Problem:
        return _fullest_problem(self)

    def _waits(self, word: list[str]) -> list[int]:
        simulation = simulation_of(self._problem)
        if simulation.essential != 2:
            if others := [name for name in word if self[name].problem.frame != "lab"]:
                raise InputError(
                    f"names: a wait sets the phase of one qubit only, so {others[0]!r}, which acts "
                    f"on {simulation.essential} states, must be made with frame='lab' to be played"
                )
            return [0] * len(word)
        steps = {name: _step(result) for name, result in self.items()}
        waits = composition.waits(simulation, map(steps.__getitem__, word))
        if caveat := _first_lack(self._problem, word, waits):
            warn(caveat, SfqWarning)
        return [wait.slots for wait in waits]

    def _stream_problem(self, word: list[str], slots: int) -> Problem:
        size = len(self._problem.target)
        targets = [self[name].problem.target for name in word]
        product = reduce(lambda done, target: target @ done, targets, np.eye(size, dtype=complex))
        frame = "free_z" if size == 2 else "lab"
        try:
            with already_warned():
                return self._problem.replace(target=product, slots=slots, repeats=1, frame=frame)
        except InputError as error:
            raise InputError(
                f"names: their stream of {slots:,} slots is too long to simulate ({error})"
            ) from error


def names_in(argument: str, names: Iterable[str]) -> list[str]:
    if isinstance(names, str) or not np.iterable(names):
        raise check.expected(argument, "a list of gates' names, such as ['X/2', 'Y/2']", names)
    return [str(check.instance(argument, name, str)) for name in names]


def clifford_cost(gates: GateSet) -> CliffordCost | str:
    """Or why there is none."""
    problem = _fullest_problem(gates)
    if len(problem.target) != 2:
        return "it is defined for one qubit only"
    names = [name for name, result in gates.items() if not _is_only_a_wait(result)]
    steps = [_step(gates[name]) for name in names]
    letters = [
        cliffords.Letter(gates[name].problem.target, 1, budget_of(gates[name]).total)
        for name in names
    ]
    if all(simulation_of(result.problem).goal.free_sides for result in gates.values()):
        names.append("S")
        steps.append(Step(gate("S"), None))
        letters.append(cliffords.Letter(gate("S"), 0, 0.0))
    words = cliffords.shortest_words(letters)
    if len(words) < cliffords.COUNT:
        return (
            f"words over {', '.join(gates)} were found for only {len(words)} of the "
            f"{cliffords.COUNT} Cliffords; X/2 and Y/2 generate them all"
        )
    played, count = cliffords.in_a_row(words)
    waits = composition.waits(simulation_of(problem), (steps[number] for number in played))
    return CliffordCost(
        gates=sum(letters[number].length for number in played) / count,
        gate_error=sum(letters[number].error for number in played) / count,
        wait_error=sum(wait.error for wait in waits) / count,
        caveat=_first_lack(problem, [names[number] for number in played], waits),
    )


def gate_set_from(document: Document, path: Path) -> GateSet:
    results: dict[str, Result] = {}
    for record in check.instance("results", field(document, "results"), list):
        if (name := check.instance("name", field(record, "name"), str)) in results:
            raise InputError(f"name: {name!r} is given twice")
        results[name] = result_from(record, stored_problem_from(field(record, "problem")), path)
    return GateSet(results)


def _document(gates: GateSet) -> Document:
    records = [
        {"name": name, "problem": table_of(result.problem)} | explained_record(result)
        for name, result in gates.items()
    ]
    version = max(*map(record_version, gates.values()), *map(version_of, records))
    return documents.header(documents.GATE_SET, version) | {"results": records}


def _fullest_problem(gates: GateSet) -> Problem:
    """A search may have taken more levels for one gate than for the others."""
    return max((result.problem for result in gates.values()), key=lambda problem: problem.levels)


def _is_only_a_wait(result: Result) -> bool:
    return composition.is_free_z(simulation_of(result.problem)) and not result.sequence.any()


def _step(result: Result) -> Step:
    if _is_only_a_wait(result):
        return Step(result.problem.target, None)
    return composition.step_of(simulation_of(result.problem), scored_of(result).z_angles)


def _first_lack(problem: Problem, word: list[str], waits: list[composition.Wait]) -> str:
    for name, wait in zip(word, waits, strict=True):
        if wait.is_lacking:
            return composition.lacking_phase(simulation_of(problem), name, wait)
    return ""

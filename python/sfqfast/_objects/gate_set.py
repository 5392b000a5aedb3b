"""Gates of one device, and the streams that play them in a row."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as check
from .._analysis.cliffords import is_clifford
from .._analysis.streams import (
    CliffordCost,
    clifford_cost,
    interleaved_cost,
    is_virtual_z,
    product_of,
    random_cliffords,
    stream,
)
from .._checks import Seed
from .._errors import InputError, SfqWarning, warn
from .._formats import documents
from .._formats.disk import PathLike
from .._search.records import explained_record, record_version
from .._search.solution import Solution
from .._simulation.limits import MAX_SLOTS
from .._simulation.table import table_of
from .evaluation import Evaluation, wrapped
from .problem import problem_of
from .result import Result

# The gates of a set have these arguments of `Problem` in common.
_SHARED = ("system", "drive", "noise", "spread")


class _Solutions(dict[str, Solution]):
    """The record behind a `GateSet`: each gate's by its name."""

    @cached_property
    def clifford_cost(self) -> CliffordCost | str:
        return clifford_cost(self)


class GateSet(Mapping[str, Result]):
    """What `gate_set` returns: each gate's `Result` by its name.

    Args:
        results: by name. They share a system, a drive, noise, a spread and neighbours; their frames
            may differ.
    """

    def __init__(self, results: Mapping[str, Result]) -> None:
        if not isinstance(results, Mapping) or not results:
            raise check.expected("results", "at least one Result, by name", results)
        self._results = {
            check.instance("results", name, str): check.instance("results", result, Result)
            for name, result in results.items()
        }
        first = next(iter(self.values())).problem
        for name, result in self.items():
            if result.problem.target.ndim != 2:
                raise InputError(f"results: {name!r} prepares a state, and is no gate")
            for part in _SHARED:
                if getattr(result.problem, part) != getattr(first, part):
                    raise InputError(f"results: {name!r} has another {part} than the others")
            if result.problem.neighbours != first.neighbours:
                raise InputError(f"results: {name!r} has other neighbours than the others")

    def play(self, names: Iterable[str]) -> Evaluation:
        """One stream that makes these gates in time order, up to the final `rz` in its `z_angles`.

        Before each gate it waits for the qubit's phase that the gate needs, weighing the wait's
        decoherence against the error that is left at the end. In a free frame a Z turn only changes
        the next wait, and need not be in the set. The whole stream is simulated, with the noise and
        the spread. If the clock lacks a phase, there is a warning. Without any gate to play, the
        stream is one empty slot. Among neighbours, the waits follow the qubit's mean frequency over
        their states 0 and 1, and the stream's figures have their part.

        Gates on more than two states can be played only from the lab frame, and have no free Z.
        """
        circuit = names_in("names", names)
        for name in dict.fromkeys(circuit):
            _check_playable(self, "names", name)
        played = stream(self._record, circuit)
        return wrapped(Evaluation, problem_of(played.simulation), played)

    def error_per_clifford(self) -> float:
        """The error per Clifford that randomized benchmarking measures, averaged over the spread.

        Each of one qubit's 24 Cliffords is made by its shortest circuit, with the waits of `play`.
        The noise of gates and waits adds up. Coherent errors add in amplitude between adjacent
        gates, so they may cost more or less than each gate's `total_error` has of them. If every
        gate's frame has a free Z, circuits may use quarter turns about Z too, which add nothing to
        their length.

        Neighbours add their ZZ, over gates and waits, as a mean over their states. They also add
        what the gates do to them, which a benchmark of the qubit alone does not see.

        Raises `InputError` if the gates do not generate the Cliffords.
        """
        return benchmarked_cost(self, None).error

    def random_cliffords(
        self, count: int, *, rng: Seed = None, interleave: str | None = None
    ) -> list[str]:
        """Names for `play`: so many random Cliffords, and the one that undoes them all.

        Each is made as in `error_per_clifford`, so in a free frame there may be turns about Z
        that the set does not list. The stream's `probabilities[0]` is what a bench should see.

        Args:
            count: the random Cliffords.
            rng: a seed or a NumPy `Generator`.
            interleave: the name of a Clifford gate to play after each, to benchmark that one.
        """
        circuits, between = _cost(self, None).circuits, _interleaved(self, interleave)
        draws = check.generator(rng).integers(
            len(circuits), size=check.whole("count", count, 0, MAX_SLOTS)
        )
        return random_cliffords(self._record, circuits, draws.tolist(), between)

    def save(self, path: PathLike) -> None:
        """Write versioned JSON that holds every gate's problem, atomically. `load` reads it."""
        records = [
            {"name": name, "problem": table_of(solution.simulation)} | explained_record(solution)
            for name, solution in self._record.items()
        ]
        header = documents.header(documents.GATE_SET, max(map(record_version, records)))
        documents.save(path, header | {"results": records})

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
        for name, gate in self._record.items():
            figures = f"{gate.verification.infidelity:11.3e} {gate.budget.total:11.3e}"
            failure = "" if gate.success else f"  failure: {gate.message}"
            rows.append(f"{name:<{width}} {gate.simulation.duration:9.6g} {figures}{failure}")
        cost = self._record.clifford_cost
        if isinstance(cost, str):
            return "\n".join([*rows, f"no error per Clifford: {cost}"])
        headline = (
            f"error per Clifford {cost.error:.3e}: {cost.gate_error:.3e} from {cost.gates:.3g} "
            f"gates, and {cost.wait_error:.3e} from waits"
        )
        if next(iter(self.values())).problem.neighbours:
            headline += ", with the neighbours"
        return "\n".join(filter(None, [headline, cost.caveat, *rows]))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    @cached_property
    def _record(self) -> _Solutions:
        return _Solutions({name: result._record for name, result in self.items()})


def benchmarked_cost(gates: GateSet, interleave: str | None) -> CliffordCost:
    """The cost of a Clifford, with a warning for whatever makes its figures uncertain."""
    cost = _cost(gates, interleave)
    for solution in gates._record.values():
        solution.warn_of_budget()
    if cost.caveat:
        warn(cost.caveat, SfqWarning)
    return cost


def _cost(gates: GateSet, interleave: str | None) -> CliffordCost:
    interleaved = _interleaved(gates, interleave)
    if isinstance(cost := gates._record.clifford_cost, str):
        raise InputError(f"gates: {cost}")
    return interleaved_cost(gates._record, cost, interleaved) if interleaved else cost


def _interleaved(gates: GateSet, name: str | None) -> list[str]:
    if name is None:
        return []
    _check_playable(gates, "interleave", check.instance("interleave", name, str))
    if (target := product_of(gates._record, [name])).shape == (2, 2) and not is_clifford(target):
        raise InputError(f"interleave: {name!r} is no Clifford, so none could undo the stream")
    return [name]


def _check_playable(gates: GateSet, argument: str, name: str) -> None:
    if name not in gates and not is_virtual_z(gates._record, name):
        check.choice(argument, name, gates)


def names_in(argument: str, names: Iterable[str]) -> list[str]:
    if isinstance(names, str) or not np.iterable(names):
        raise check.expected(argument, "a list of gates' names, such as ['X/2', 'Y/2']", names)
    return [str(check.instance(argument, name, str)) for name in names]

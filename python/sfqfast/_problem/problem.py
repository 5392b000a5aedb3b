"""A gate to be made on a device in a given time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .. import _core
from .._checks import Complexes, Reals, Symbols
from .._model.device import Device, alphabet
from .._model.drive import Drive
from .._model.gates import as_unitary
from .._model.pair import System, qubits_of
from .._model.spectrum import Shift
from .._model.spread import Spread
from .._results.evaluation import Evaluation
from . import arguments, engines, limits
from .sequences import SequenceLike, as_amplitudes, as_symbols


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """Minimise `infidelity + leakage_weight * leakage` over sequences of pulses.

    A problem is immutable and picklable, and one serves any number of threads.

    Args:
        system: a `Transmon`, `Qudit` or `CoupledPair`.
        drive: a `Drive`; a pair takes one for both lines, or one each on the same clock.
        target: a gate's name (see `gate`), a unitary matrix or a QuTiP `Qobj`.
        slots: the length of the sequence; with `repeats`, of the register.
        duration: instead of `slots`, the whole gate's time in ns.
        levels: how many to model on each qubit; by default 6, or 5 in a pair, or up to 16 for a
            `Qudit` whose operator reaches that far.
        frame: "lab"; "rotating", at the nominal qubit frequencies; or "free_z", where a Z
            rotation on each qubit after the gate is free.
        leakage_weight: the weight of the time-averaged guard population.
        guard_weights: one for each level above the qubit; by default 0.1, then 1.
        repeats: how often the register is played.
        spread: parameter errors over which every figure is averaged.
        time_steps: plain Störmer-Verlet steps a slot, as the paper's 10,000, in place of
            propagators that are accurate to 1e-12.
    """

    system: System
    drive: Drive | tuple[Drive, ...]
    target: Complexes
    slots: int
    levels: int
    frame: str
    leakage_weight: float
    guard_weights: tuple[float, ...]
    repeats: int
    spread: Spread | None
    time_steps: int | None

    def __init__(
        self,
        system: System,
        drive: Drive | Sequence[Drive],
        target: str | ArrayLike,
        *,
        slots: int | None = None,
        duration: float | None = None,
        levels: int | None = None,
        frame: str = "lab",
        leakage_weight: float = 0.01,
        guard_weights: ArrayLike | None = None,
        repeats: int = 1,
        spread: Spread | None = None,
        time_steps: int | None = None,
    ) -> None:
        if not isinstance(system, System):
            raise check.expected("system", "a Transmon, a Qudit or a CoupledPair", system)
        qubits = qubits_of(system)
        drives = arguments.drives(drive, len(qubits))
        repeats = check.whole("repeats", repeats, 1, limits.MOST_SLOTS)
        levels = arguments.levels(levels, qubits)
        if time_steps is not None:
            time_steps = check.whole("time_steps", time_steps, 1, limits.MOST_TIME_STEPS)
        if spread is not None and check.instance("spread", spread, Spread) == Spread():
            spread = None
        vars(self).update(
            system=system,
            drive=drives[0] if drives[0] == drives[-1] else drives,
            target=as_unitary(target, 2 ** len(qubits)),
            slots=arguments.length(slots, duration, repeats, drives[0].clock),
            levels=levels,
            frame=check.choice("frame", frame, arguments.FRAMES),
            leakage_weight=arguments.weight("leakage_weight", leakage_weight),
            guard_weights=arguments.guard_weights(guard_weights, levels),
            repeats=repeats,
            spread=spread,
            time_steps=time_steps,
            _target_name=target if isinstance(target, str) else None,
            _device=Device(system, drives, levels, (Shift(),) * len(qubits), time_steps),
        )
        self._check_size()

    @property
    def clock(self) -> float:
        """In GHz."""
        return self._device.drives[0].clock

    @property
    def duration(self) -> float:
        """Of the whole gate, in ns."""
        return self.slots * self.repeats / self.clock

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a sequence: (slots,), or (slots, 2) for a pair."""
        return (self.slots, 2)[: len(self._device.drives)]

    @property
    def bounds(self) -> list[tuple[int, int]]:
        """The least and greatest value of each amplitude, flattened as SciPy wants them."""
        return [(lowest, 1) for lowest in self._device.lowest] * self.slots

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed."""
        given = self._arguments()
        check.known_keys("argument", changes, [*given, "duration"])
        if "duration" in changes:
            del given["slots"]
        is_default = self.guard_weights == arguments.guard_weights(None, self.levels)
        if is_default:
            given["guard_weights"] = None
        elif "levels" in changes:
            count = arguments.levels(
                changes["levels"], qubits_of(changes.get("system", self.system))
            )
            given["guard_weights"] = np.take(self.guard_weights, range(count - 2), mode="clip")
        return Problem(**(given | changes))

    def __call__(self, x: SequenceLike, workers: int | None = None) -> Any:
        """The objective: a float for one sequence, an array for a batch along the first axis."""
        threads = 0 if workers is None else check.workers(workers)
        objective = self._engine.objective(x, threads)
        if objective is None:
            return self._engine.objective(self._symbols("sequence", x, batch=True), threads)
        return objective

    def evaluate(self, sequence: SequenceLike) -> Evaluation:
        """Every figure of a sequence, and its unitary."""
        symbols = self._symbols("sequence", sequence)
        return Evaluation(self, symbols, *self._engine.figures(symbols))

    def gradient(self, sequence: SequenceLike) -> Reals:
        """The objective's derivative in each pulse's amplitude: the paper's relaxed gradient."""
        gradient = self._engine.gradient(sequence)
        return self.gradient(self._symbols("sequence", sequence)) if gradient is None else gradient

    def flip_changes(self, sequence: SequenceLike) -> Reals:
        """The exact change of the objective if one slot alone were flipped, for every slot.

        With a bipolar drive there is a last axis of three: the change if the amplitude were set to
        -1, 0 or 1, which is 0 for the one that it has or cannot take.
        """
        changes = self._engine.flip_changes(self._symbols("sequence", sequence)).reshape(
            *self.shape, 3
        )
        return changes if any(self._device.lowest) else np.asarray(changes.sum(axis=-1))

    def relaxed(self, x: ArrayLike) -> tuple[float, Reals]:
        """(objective, gradient) at real amplitudes, for `scipy.optimize.minimize(jac=True)`.

        Propagators are cubic Hermite interpolants, so both are exact at whole amplitudes. `x` has
        the sequence's shape or is flat, and the gradient has the shape of `x`.
        """
        amplitudes = as_amplitudes("x", x, self.shape, self._device.lowest)
        objective, gradient = self._engine.relaxed(amplitudes)
        return objective, gradient.reshape(amplitudes.shape)

    def populations(self, sequence: SequenceLike) -> Reals:
        """`[t, level, initial]`: populations after t slots on the nominal device, from t = 0.

        A pair's levels are its dressed states, in the order 00, 01, 02, ..., 10, 11, ...
        """
        states = self._states(self._symbols("sequence", sequence))
        return np.asarray(abs(states[:, self._device.spectrum.product_order]) ** 2)

    @cached_property
    def _engine(self) -> _core.Engine:
        return engines.build(self)

    @property
    def _alphabet(self) -> _core.Alphabet:
        return alphabet(self._device, self.guard_weights)

    def _symbols(self, name: str, value: object, *, batch: bool = False) -> Symbols:
        return as_symbols(name, value, self.shape, self._device.lowest, batch=batch)

    def _played(self, sequence: Symbols) -> Symbols:
        return np.tile(sequence, (self.repeats, 1)[: sequence.ndim])

    def _states(self, sequence: Symbols) -> Complexes:
        """The essential columns at every boundary, with the essential levels first."""
        return self._alphabet.states(self._played(sequence), len(self.target))

    def _check_size(self) -> None:
        members = len(engines.members(self))
        state = 16 * (len(self._device.spectrum.rates) + 3) * len(self.target)
        needed = self.slots * self.repeats * members * state
        limits.check_memory("slots", needed, "use fewer slots or levels, or a narrower spread")

    def _with_slots(self, slots: object) -> "Problem":
        """`replace(slots=slots)` at a fraction of the cost, for sweeps."""
        copy = object.__new__(Problem)
        vars(copy).update(vars(self), slots=arguments.length(slots, None, self.repeats, self.clock))
        vars(copy).pop("_engine", None)
        copy._check_size()
        return copy

    def _arguments(self) -> dict[str, Any]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return given | {"target": self._target_name or self.target}

    def _key(self) -> tuple[Any, ...]:
        return tuple((self._arguments() | {"target": (self.target + 0).tobytes()}).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._arguments(),)

    def __repr__(self) -> str:
        given = self._arguments() | {"target": self._target_name or self.target.round(4).tolist()}
        return f"Problem({', '.join(f'{k}={v!r}' for k, v in given.items() if v is not None)})"

    if TYPE_CHECKING:
        _device: ClassVar[Device]
        _target_name: ClassVar[str | None]


def _restore(given: dict[str, Any]) -> Problem:
    return Problem(**given)

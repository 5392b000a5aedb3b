"""A gate to be made on a device in a given time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .. import _core
from .._analysis.analysed import AnalysedSequence
from .._analysis.verification import sampling_caveat
from .._checks import Complexes, Reals, Symbols
from .._errors import SfqWarning, already_warned, warn
from .._model.neighbours import Neighbour
from .._model.noise import Noise
from .._model.spread import Spread
from .._model.switch import Line
from .._model.systems import System
from .._simulation.objective import Objective
from .._simulation.posing import pose, with_arguments, with_presumed_defaults
from .._simulation.sequences import SequenceLike, as_amplitudes, given_shape, unflattened
from .._simulation.simulation import Simulation
from .._simulation.violations import count_violations
from .evaluation import Evaluation, rebuilt, warn_of_neighbours, wrapped
from .views import view

# Pickles of the first release look for `rebuilt` here, under this name.
_rebuild = rebuilt


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """Minimise `infidelity + leakage_weight * leakage` over sequences of pulses.

    With `noise`, the total error takes the place of the infidelity.

    A problem is immutable and picklable, and one serves any number of threads.

    Args:
        system: a `Transmon`, `Qudit`, `CoupledPair` or `Hamiltonian`.
        drive: a `Drive` or, on a `Hamiltonian`, a `Switch`; one for all lines, or one each on the
            same clock.
        target: a gate's name (see `gate`), a unitary matrix, or a gate of QuTiP, Qiskit or Cirq.
            On a `Hamiltonian` it may be a ket, to be reached from the first of its states.
        slots: the length of the sequence; with `repeats`, of the register.
        duration: instead of `slots`, the whole gate's time in ns.
        levels: how many to model on each qubit; by default 6, or 5 in a pair; 8 and 7 for cosine
            transmons; more for a qubit whose operator reaches further. For a `Hamiltonian`, the
            states to keep, up to 64; by default those that its lines can reach.
        frame: "lab"; "rotating", at the nominal qubit frequencies; "free_z", where a Z rotation
            on each qubit after the gate is free; or "virtual_z", where one before it is free too.
        leakage_weight: the weight of the time-averaged guard population; by default 0.01, 1e-4
            with a `Switch`, or 0 with noise, which charges for it as the device does.
        guard_weights: one for each level above the qubit; by default 0.1, then 1. A `Hamiltonian`
            takes two: for states one transition away, and for those beyond.
        repeats: how often the register is played.
        spread: parameter errors over which every figure is averaged.
        noise: decoherence and faulty pulses. A pulse is then spent only where it pays.
        time_steps: plain Störmer-Verlet steps a slot, as the paper's 10,000, in place of
            propagators that are accurate to 1e-12.
        neighbours: up to six idle qubits, each a `Neighbour`, that the gate must leave alone. The
            infidelity is then that of the system's qubits and theirs together.
    """

    system: System = field(default=view("_simulation.device.system"))
    drive: Line | tuple[Line, ...] = field(default=view("_drive"))
    target: Complexes = field(default=view("_simulation.goal.target"))
    slots: int = field(default=view("_simulation.slots"))
    levels: int = field(default=view("_simulation.device.levels"))
    frame: str = field(default=view("_simulation.goal.frame"))
    leakage_weight: float = field(default=view("_simulation.leakage_weight"))
    guard_weights: tuple[float, ...] = field(default=view("_simulation.guard_weights"))
    repeats: int = field(default=view("_simulation.repeats"))
    spread: Spread | None = field(default=view("_simulation.spread"))
    time_steps: int | None = field(default=view("_simulation.device.time_steps"))
    noise: Noise | None = field(default=view("_simulation.noise"))
    neighbours: tuple[Neighbour, ...] = field(default=view("_simulation.device.neighbours"))

    if TYPE_CHECKING:
        _simulation: ClassVar[Simulation]

    def __init__(
        self,
        system: System,
        drive: Line | Sequence[Line],
        target: str | ArrayLike,
        *,
        slots: int | None = None,
        duration: float | None = None,
        levels: int | None = None,
        frame: str = "lab",
        leakage_weight: float | None = None,
        guard_weights: ArrayLike | None = None,
        repeats: int = 1,
        spread: Spread | None = None,
        noise: Noise | None = None,
        time_steps: int | None = None,
        neighbours: Sequence[Neighbour] = (),
    ) -> None:
        _attach(self, pose(locals()))

    @property
    def clock(self) -> float:
        """The clock frequency of the lines, in GHz."""
        return self._simulation.device.clock

    @property
    def duration(self) -> float:
        """The time of the whole gate, in ns."""
        return self._simulation.duration

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a sequence: (slots,), or (slots, lines) if there are several lines."""
        return self._simulation.shape

    @property
    def basis(self) -> tuple[int, ...]:
        """The index of the bare state that names each level of `populations` and `unitary`."""
        return tuple(sorted(self._simulation.device.spectrum.labels.tolist()))

    @property
    def bounds(self) -> list[tuple[int, int]]:
        """The least and greatest value of each amplitude, flattened as SciPy wants them.

        With several lines that is `sequence.ravel()`, which is taken wherever a sequence is.
        """
        return [(lowest, 1) for lowest in self._simulation.device.lowest_amplitudes] * self.slots

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed.

        What was left to its default, such as `levels`, takes the new problem's default.
        """
        return problem_of(with_arguments(self._simulation, **changes))

    def __call__(self, x: SequenceLike, workers: int | None = None) -> Any:
        """The objective: a float for one sequence, an array for a batch along the first axis."""
        threads = 0 if workers is None else check.workers(workers)
        if (engine := self._engine) is None:
            return self._objective.values(self._symbols(x, batch=True), threads)
        if (objective := engine.objective(x, threads)) is not None:
            return objective
        if type(x) is np.ndarray:
            objective = engine.objective(unflattened(x, self.shape), threads)
        if objective is None:
            objective = engine.objective(self._symbols(x, batch=True), threads)
        return objective

    def evaluate(self, sequence: SequenceLike) -> Evaluation:
        """Every figure of a sequence, and its unitary.

        If it breaks a rule of its lines, a warning says which, and where. There is one too if its
        mean over the spread cannot be trusted.
        """
        simulation, symbols = self._simulation, self._symbols(sequence)
        engine = self._engine or self._objective.engine(
            simulation.averaging_for(symbols), with_derivatives=False
        )
        analysed = AnalysedSequence.of(simulation, symbols, engine.figures(symbols))
        analysed.warn_of_rules()
        if caveat := sampling_caveat(analysed):
            warn(caveat, SfqWarning)
        return wrapped(Evaluation, self, analysed)

    def violations(self, x: SequenceLike) -> Any:
        """How often the lines' rules are broken: an int for one sequence, an array for a batch.

        Each pulse or toggle that comes too soon counts, as does each toggle beyond `max_toggles`,
        and a last ramp that ends after the gate. The objective itself knows no rules, so another
        framework should hold this at 0.
        """
        symbols = self._symbols(x, batch=True)
        counts = count_violations(self._simulation, symbols)
        return int(counts[0]) if symbols.shape == self.shape else counts

    def gradient(self, sequence: SequenceLike) -> Reals:
        """The objective's derivative in each pulse's amplitude: the paper's relaxed gradient.

        It is flat if the sequence is.
        """
        if (engine := self._gradient_engine) is not None:
            if (gradient := engine.gradient(sequence)) is not None:
                return gradient
            if type(sequence) is np.ndarray:
                gradient = engine.gradient(unflattened(sequence, self.shape))
                if gradient is not None:
                    return gradient.reshape(sequence.shape)
        symbols = self._symbols(sequence)
        engine = engine or self._objective.engine_for(symbols, with_derivatives=True)
        return np.asarray(engine.gradient(symbols)).reshape(given_shape(sequence, self.shape))

    def flip_changes(self, sequence: SequenceLike) -> Reals:
        """The exact change of the objective if one slot alone were flipped, for every slot.

        With a bipolar drive there is a last axis of three: the change if the amplitude were set to
        -1, 0 or 1, which is 0 for the one that it has or cannot take. With a `rise_time`, each flip
        costs a whole evaluation. The changes of a flat sequence are flat.
        """
        simulation, symbols = self._simulation, self._symbols(sequence)
        engine = self._engine or self._objective.engine_for(symbols, with_derivatives=False)
        by_amplitude = engine.flip_changes(symbols).reshape(*given_shape(sequence, self.shape), 3)
        is_bipolar = min(simulation.device.lowest_amplitudes) < 0
        return by_amplitude if is_bipolar else np.asarray(by_amplitude.sum(axis=-1))

    def relaxed(self, x: ArrayLike) -> tuple[float, Reals]:
        """(objective, gradient) at real amplitudes, for `scipy.optimize.minimize(jac=True)`.

        Propagators are cubic Hermite interpolants, so both are exact at whole amplitudes; with a
        `rise_time` each slot is integrated, which is far slower. `x` has the sequence's shape or is
        flat, and the gradient has the shape of `x`.
        """
        amplitudes = as_amplitudes("x", x, self.shape, self._simulation.device.lowest_amplitudes)
        engine = self._gradient_engine or self._objective.engine_for(
            amplitudes, with_derivatives=True
        )
        objective, gradient = engine.relaxed(amplitudes)
        return objective, gradient.reshape(amplitudes.shape)

    def populations(self, sequence: SequenceLike) -> Reals:
        """`[t, level, initial]`: populations after t slots on the nominal device, from t = 0.

        Levels are in the order of `basis`: for a pair 00, 01, 02, ..., 10, 11, ... They are dressed
        states, unless a `Hamiltonian` has basis="bare". Neighbours only shift the system's levels
        here, by their mean over their states 0 and 1, and a warning says so.
        """
        warn_of_neighbours("populations", self._simulation)
        states = self._simulation.trajectory(self._symbols(sequence))
        return np.asarray(abs(states[:, self._simulation.device.spectrum.product_order]) ** 2)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and _contents(self) == _contents(other)

    def __hash__(self) -> int:
        return hash(_contents(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._arguments, self._simulation.defaulted)

    def __repr__(self) -> str:
        target = self._simulation.goal.name or self.target.round(4).tolist()
        given = self._arguments | {"target": target}
        return f"Problem({', '.join(f'{k}={v!r}' for k, v in given.items() if v is not None)})"

    @property
    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments. Without neighbours, they are those of older releases."""
        arguments = self._simulation.arguments.items()
        return {name: value for name, value in arguments if name != "neighbours" or value}

    @property
    def _drive(self) -> Any:
        return self._simulation.arguments["drive"]

    def _symbols(self, sequence: SequenceLike, *, batch: bool = False) -> Symbols:
        return self._simulation.symbols("sequence", sequence, batch=batch, flat=True)

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self._simulation)

    @cached_property
    def _engine(self) -> _core.Engine | None:
        """The engine for every sequence; None if some turn too far for its quadrature."""
        return self._objective.common_engine()

    @cached_property
    def _gradient_engine(self) -> _core.Engine | None:
        """`_engine`, if there is memory for the states that a gradient keeps."""
        if self._engine is not None:
            self._simulation.check_recordable(len(self._simulation.ensemble()))
        return self._engine


def problem_of(simulation: Simulation) -> Problem:
    """The public object for a simulation."""
    if simulation.is_followed_by_gate or not simulation.verifies_cluster:
        simulation = replace(simulation, is_followed_by_gate=False, verifies_cluster=True)
    problem = object.__new__(Problem)
    _attach(problem, simulation)
    return problem


def _attach(problem: Problem, simulation: Simulation) -> None:
    simulation.goal.target.flags.writeable = False
    check.freeze(problem, _simulation=simulation)


def _contents(problem: Problem) -> tuple[Any, ...]:
    # Adding zero turns -0.0 into 0.0.
    target = (problem.target + 0).tobytes()
    return tuple((problem._simulation.arguments | {"target": target}).values())


def _restore(given: dict[str, Any], defaulted: Sequence[str] | None = None) -> Problem:
    with already_warned():
        simulation = Problem(**given)._simulation
        if defaulted is None:
            return problem_of(with_presumed_defaults(simulation))
        return problem_of(replace(simulation, defaulted=tuple(defaulted)))

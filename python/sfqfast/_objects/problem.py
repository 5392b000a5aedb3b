"""A gate to be made on a device in a given time, and a sequence's figures on it.

The two classes refer to each other, so they share a file.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._analysis import budget, qutip_export, robustness, summary
from .._analysis.verification import Verification, skipped, verify
from .._checks import Complexes, Reals, Seed, Symbols
from .._errors import InputError, TruncationWarning, already_warned, warn
from .._formats.disk import PathLike
from .._formats.exports import export_sequence
from .._model.device import Device
from .._model.gates import as_target
from .._model.noise import Noise, Times
from .._model.spectrum import Shift
from .._model.spread import Spread
from .._model.switch import Line
from .._model.systems import System, as_system, outline
from .._simulation import arguments, limits
from .._simulation.figures import FIGURES, Figures, Scored
from .._simulation.goal import Goal, ZAngles
from .._simulation.sequences import SequenceLike, as_amplitudes
from .._simulation.simulation import Simulation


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
        levels: how many to model on each qubit; by default 6, 8 for a cosine transmon, or 5 in
            a pair; more for a qubit whose operator reaches further. For a `Hamiltonian`, the
            dressed states to keep, up to 64; by default those that its lines can reach.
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
    """

    system: System
    drive: Line | tuple[Line, ...]
    target: Complexes
    slots: int
    levels: int
    frame: str
    leakage_weight: float
    guard_weights: tuple[float, ...]
    repeats: int
    spread: Spread | None
    time_steps: int | None
    noise: Noise | None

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
    ) -> None:
        optional = {
            "levels": levels,
            "leakage_weight": leakage_weight,
            "guard_weights": guard_weights,
        }
        drives = arguments.drives(drive, as_system(system))
        sizes = outline(system, drives)
        repeats = check.whole("repeats", repeats, 1, limits.MOST_SLOTS)
        levels = arguments.levels(levels, sizes)
        if time_steps is not None:
            time_steps = check.whole("time_steps", time_steps, 1, limits.MOST_TIME_STEPS)
        if spread is not None and check.instance("spread", spread, Spread) == Spread():
            spread = None
        if noise is not None and check.instance("noise", noise, Noise) == Noise():
            noise = None
        simulation = Simulation(
            device=Device(system, drives, levels, (Shift(),) * sizes.lines, time_steps),
            goal=Goal(
                target=as_target(target, system, sizes.essential),
                name=target if isinstance(target, str) else None,
                frame=arguments.frame(frame, sizes.essential),
            ),
            slots=arguments.length(slots, duration, repeats, drives[0].clock),
            repeats=repeats,
            leakage_weight=arguments.leakage_weight(leakage_weight, noise, drives),
            guard_weights=arguments.guard_weights(guard_weights, levels, sizes),
            spread=spread,
            noise=noise,
        )
        if ambiguity := simulation.device.spectrum.ambiguity:
            raise InputError(f"system: {ambiguity}")
        _fill(self, simulation, [name for name, value in optional.items() if value is None])

    @property
    def clock(self) -> float:
        """In GHz."""
        return self._simulation.device.clock

    @property
    def duration(self) -> float:
        """Of the whole gate, in ns."""
        return self._simulation.duration

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a sequence: (slots,), or (slots, lines) if there are several."""
        return self._simulation.shape

    @property
    def basis(self) -> tuple[int, ...]:
        """The index of the bare state that names each level of `populations` and `unitary`."""
        return tuple(sorted(self._simulation.device.spectrum.labels.tolist()))

    @property
    def bounds(self) -> list[tuple[int, int]]:
        """The least and greatest value of each amplitude, flattened as SciPy wants them."""
        return [(lowest, 1) for lowest in self._simulation.device.lowest_amplitudes] * self.slots

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed.

        What was left to its default, such as `levels`, takes the new problem's default.
        """
        given = arguments_of(self) | dict.fromkeys(self._defaulted)
        check.known_keys("argument", changes, [*given, "duration"])
        if "duration" in changes:
            del given["slots"]
        wanted: dict[str, Any] = given | changes
        if "guard_weights" not in changes and given["guard_weights"] is not None:
            system = as_system(wanted["system"])
            sizes = outline(system, arguments.drives(wanted["drive"], system))
            levels = arguments.levels(wanted["levels"], sizes)
            wanted["guard_weights"] = arguments.stretched(self.guard_weights, levels, sizes)
        return Problem(**wanted)

    def __call__(self, x: SequenceLike, workers: int | None = None) -> Any:
        """The objective: a float for one sequence, an array for a batch along the first axis."""
        threads = 0 if workers is None else check.workers(workers)
        objective = self._simulation.engine.objective(x, threads)
        if objective is None:
            return self._simulation.engine.objective(
                self._simulation.symbols("sequence", x, batch=True), threads
            )
        return objective

    def evaluate(self, sequence: SequenceLike) -> "Evaluation":
        """Every figure of a sequence, and its unitary."""
        symbols = self._simulation.symbols("sequence", sequence)
        return Evaluation(**evaluation_fields(self, self._simulation.score(symbols)))

    def gradient(self, sequence: SequenceLike) -> Reals:
        """The objective's derivative in each pulse's amplitude: the paper's relaxed gradient."""
        gradient = self._simulation.engine.gradient(sequence)
        return (
            self.gradient(self._simulation.symbols("sequence", sequence))
            if gradient is None
            else gradient
        )

    def flip_changes(self, sequence: SequenceLike) -> Reals:
        """The exact change of the objective if one slot alone were flipped, for every slot.

        With a bipolar drive there is a last axis of three: the change if the amplitude were set to
        -1, 0 or 1, which is 0 for the one that it has or cannot take.
        """
        simulation = self._simulation
        changes = simulation.engine.flip_changes(simulation.symbols("sequence", sequence))
        by_amplitude = changes.reshape(*self.shape, 3)
        is_bipolar = min(simulation.device.lowest_amplitudes) < 0
        return by_amplitude if is_bipolar else np.asarray(by_amplitude.sum(axis=-1))

    def relaxed(self, x: ArrayLike) -> tuple[float, Reals]:
        """(objective, gradient) at real amplitudes, for `scipy.optimize.minimize(jac=True)`.

        Propagators are cubic Hermite interpolants, so both are exact at whole amplitudes. `x` has
        the sequence's shape or is flat, and the gradient has the shape of `x`.
        """
        amplitudes = as_amplitudes("x", x, self.shape, self._simulation.device.lowest_amplitudes)
        objective, gradient = self._simulation.engine.relaxed(amplitudes)
        return objective, gradient.reshape(amplitudes.shape)

    def populations(self, sequence: SequenceLike) -> Reals:
        """`[t, level, initial]`: populations after t slots on the nominal device, from t = 0.

        Levels are dressed states in the order of `basis`: for a pair 00, 01, 02, ..., 10, 11, ...
        """
        states = self._simulation.trajectory(self._simulation.symbols("sequence", sequence))
        return np.asarray(abs(states[:, self._simulation.device.spectrum.product_order]) ** 2)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and _contents(self) == _contents(other)

    def __hash__(self) -> int:
        return hash(_contents(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (arguments_of(self), self._defaulted)

    def __repr__(self) -> str:
        target = self._simulation.goal.name or self.target.round(4).tolist()
        given = arguments_of(self) | {"target": target}
        return f"Problem({', '.join(f'{k}={v!r}' for k, v in given.items() if v is not None)})"

    if TYPE_CHECKING:
        _simulation: ClassVar[Simulation]
        _defaulted: ClassVar[tuple[str, ...]]
        """The arguments that were left to their defaults."""


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `Problem.evaluate` returns. With a spread, each figure is the mean over it.

    Below, M is the gate on the E essential levels and V is the target. For a ket, both
    infidelities are 1 - |<target|M|first state>|².

    Attributes:
        problem: the problem that the figures belong to.
        sequence: int8 amplitudes in time order; read-only.
        infidelity: 1 - |Tr V†M|² / E², the paper's J1.
        leakage: the weighted guard population averaged over time, the paper's J2.
        objective: infidelity + leakage_weight * leakage; with noise, the total error as the
            search sees it takes the place of the infidelity.
        average_infidelity: 1 - (Tr M†M + |Tr V†M|²) / (E (E + 1)), which most papers quote.
        final_leakage: the mean population left outside the essential levels.
        z_angles: in the frames "free_z" and "virtual_z", the angle of the `rz` that follows the
            gate on each qubit; otherwise empty.
        z_angles_before: in the frame "virtual_z", that of the `rz` before the gate.
    """

    problem: Problem
    sequence: Symbols
    infidelity: float
    leakage: float
    objective: float
    average_infidelity: float
    final_leakage: float
    z_angles: tuple[float, ...]
    z_angles_before: tuple[float, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        self.sequence.flags.writeable = False
        object.__setattr__(self, "z_angles", tuple(self.z_angles))

    @property
    def duration(self) -> float:
        """Of the whole gate, in ns."""
        return self.problem.duration

    @property
    def verified_infidelity(self) -> float:
        """The infidelity with more levels, until it settles; computed when first asked for.

        Gives a `TruncationWarning` if the model's own figure was too good.
        """
        self._warn_if_flattered()
        return self._verification.infidelity

    @property
    def total_error(self) -> float:
        """The verified average infidelity plus the problem's noise: what a device should show."""
        return self.error_budget().total

    @property
    def is_verified(self) -> bool:
        """Whether there were enough levels for `verified_infidelity` to settle."""
        return not self._verification.caveat

    @property
    def unitary(self) -> Complexes:
        """The nominal device's propagator on all its levels, in the lab frame."""
        order = self._simulation.device.spectrum.product_order
        return self._unitary[np.ix_(order, order)]

    @property
    def gate(self) -> Complexes:
        """Its block M on the essential levels, in the problem's frame."""
        goal, spectrum = self._simulation.goal, self._simulation.device.spectrum
        phases = goal.frame_phases(spectrum, self.duration, scored_of(self).z_angles)
        return phases * self._unitary[: len(phases), : len(phases)]

    def sensitivity(
        self, parameter: str, offsets: ArrayLike | None = None, *, qubit: int | None = None
    ) -> robustness.Scan:
        """The infidelity as one parameter leaves its nominal value, while the frame stays put.

        Args:
            parameter: "detuning" (GHz), "anharmonicity" (GHz), "tip_angle" (relative) or, on a
                cosine transmon, "offset_charge".
            offsets: by default 41, within 2 MHz, 10 MHz, 2 percent or 0.25.
            qubit: the number of one line, to shift it and its qubit alone; by default all shift.
        """
        return robustness.scan(self._simulation, scored_of(self), parameter, offsets, qubit)

    def jitter(
        self, sigma: float, *, samples: int = 200, rng: Seed = None, accumulate: bool = False
    ) -> Reals:
        """The infidelity of each Monte Carlo sample, with Gaussian timing errors of `sigma` ns.

        Each slot's error is independent, and the two lines of a pair share it. With `accumulate`
        it is each period's error, as a free-running clock's is: every later slot is late by it too.
        """
        return robustness.jitter(self._simulation, scored_of(self), sigma, samples, rng, accumulate)

    def error_budget(self, t1: Times = None, t2: Times = None) -> budget.ErrorBudget:
        """`total_error` by cause.

        T1 and T2 in ns (for a pair, one or two each) stand in for those of the problem's noise. On
        a problem without noise, they are added to the model's own figures, not the verified ones.
        """
        if t1 is None and t2 is None:
            self._warn_if_flattered()
            return self._budget
        times: dict[str, Any] = {
            name: time for name, time in (("t1", t1), ("t2", t2)) if time is not None
        }
        noise = self.problem.noise
        noisy = replace(self._simulation, noise=Noise(**asdict(noise or Noise()) | times))
        figures = scored_of(self).figures if noise is None else self._verification
        return budget.error_budget(noisy, self.sequence, figures)

    def to_qutip(self) -> Any:
        """The lab-frame Hamiltonian in rad/ns as a `qutip.QobjEvo`, whose propagator is `unitary`.

        Give the solver a `max_step` of a quarter of the pulse width, or it steps over the pulses.
        """
        return qutip_export.to_qutip(self._simulation, self.sequence)

    def export(self, path: PathLike, format: str | None = None) -> None:
        """Write the sequence as "bits", "hex", "csv", "npy", "readmemb", "readmemh", "program" or
        "spice".

        By default the format follows the suffix: .txt or .bits, .hex, .csv, .npy, .mem, .memh,
        .prog, .cir or .sp.
        """
        export_sequence(self._simulation.pattern(self.sequence), path, format)

    @property
    def _simulation(self) -> Simulation:
        return simulation_of(self.problem)

    @cached_property
    def _verification(self) -> Verification:
        return verify(self._simulation, scored_of(self))

    @cached_property
    def _budget(self) -> budget.ErrorBudget:
        return budget.error_budget(self._simulation, self.sequence, self._verification)

    @cached_property
    def _on_cosines(self) -> str:
        return summary.on_cosines(self._simulation, scored_of(self), self._verification)

    def _warn_if_flattered(self) -> None:
        if self._verification.warning:
            warn(self._verification.warning, TruncationWarning)

    @cached_property
    def _unitary(self) -> Complexes:
        return self._simulation.unitary(self.sequence)

    def _rows(self) -> list[summary.Row]:
        return summary.rows(
            self._simulation, scored_of(self), self._verification, self._budget, self._on_cosines
        )

    def __str__(self) -> str:
        return summary.as_text(self._rows())

    def __repr__(self) -> str:
        figures = f"infidelity={self.infidelity:.3e}, objective={self.objective:.3e}"
        return f"{type(self).__name__}(duration={self.duration:g}, {figures})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), {one.name: getattr(self, one.name) for one in fields(self)})


def simulation_of(problem: Problem) -> Simulation:
    return problem._simulation  # noqa: SLF001 - the layers above need it, and users should not


def verification_of(evaluation: Evaluation) -> Verification:
    """The verified figures, without the warning that users get."""
    return evaluation._verification  # noqa: SLF001 - the layers above share its cache


def forgo_verification(evaluation: Evaluation) -> None:
    """After an interrupt: what has not been worked out yet is left out of printouts and files."""
    unverified = skipped(simulation_of(evaluation.problem), scored_of(evaluation))
    vars(evaluation).setdefault("_verification", unverified)
    vars(evaluation).setdefault("_on_cosines", "")


def budget_of(evaluation: Evaluation) -> budget.ErrorBudget:
    """The parts of the total error, likewise."""
    return evaluation._budget  # noqa: SLF001 - the layers above share its cache


def scored_of(evaluation: Evaluation) -> Scored:
    figures = Figures(*(getattr(evaluation, name) for name in FIGURES))
    z_angles = ZAngles(evaluation.z_angles, evaluation.z_angles_before)
    return Scored(evaluation.sequence, figures, z_angles)


def evaluation_fields(problem: Problem, scored: Scored) -> dict[str, Any]:
    """The arguments of `Evaluation`."""
    named = {
        "problem": problem,
        "sequence": scored.sequence,
    }
    angles = {"z_angles": scored.z_angles.after, "z_angles_before": scored.z_angles.before}
    return named | angles | scored.figures._asdict()


def is_verified_within(evaluation: Evaluation, limit: float) -> bool:
    """The model's figure comes first, since it costs nothing."""
    if evaluation.infidelity > limit:
        return False
    verification = verification_of(evaluation)
    return verification.infidelity <= limit and not verification.is_skipped


def arguments_of(problem: Problem) -> dict[str, Any]:
    """What poses the problem again."""
    given = {one.name: getattr(problem, one.name) for one in fields(problem)}
    return given | {"target": simulation_of(problem).goal.name or problem.target}


def with_slots(problem: Problem, slots: object) -> Problem:
    """`problem.replace(slots=slots)` at a fraction of the cost, for sweeps."""
    length = arguments.length(slots, None, problem.repeats, problem.clock)
    copy = object.__new__(Problem)
    _fill(copy, replace(simulation_of(problem), slots=length), vars(problem)["_defaulted"])
    return copy


def _fill(problem: Problem, simulation: Simulation, defaulted: Sequence[str]) -> None:
    device = simulation.device
    vars(problem).update(
        system=device.system,
        drive=device.drives[0] if len(set(device.drives)) == 1 else device.drives,
        target=simulation.goal.target,
        slots=simulation.slots,
        levels=device.levels,
        frame=simulation.goal.frame,
        leakage_weight=simulation.leakage_weight,
        guard_weights=simulation.guard_weights,
        repeats=simulation.repeats,
        spread=simulation.spread,
        time_steps=device.time_steps,
        noise=simulation.noise,
        _simulation=simulation,
        _defaulted=tuple(defaulted),
    )


def _contents(problem: Problem) -> tuple[Any, ...]:
    # Adding zero turns -0.0 into 0.0.
    return tuple((arguments_of(problem) | {"target": (problem.target + 0).tobytes()}).values())


def with_presumed_defaults(problem: Problem) -> Problem:
    """A stored problem does not say what its user chose; a default value is taken as no choice."""
    device = simulation_of(problem).device
    sizes = device.outline
    defaults = {
        "levels": sizes.default_levels,
        "leakage_weight": arguments.leakage_weight(None, problem.noise, device.drives),
        "guard_weights": arguments.guard_weights(None, problem.levels, sizes),
    }
    defaulted = [name for name, value in defaults.items() if getattr(problem, name) == value]
    _fill(problem, simulation_of(problem), defaulted)
    return problem


def _restore(given: dict[str, Any], defaulted: Sequence[str] | None = None) -> Problem:
    with already_warned():
        problem = Problem(**given)
    if defaulted is None:
        return with_presumed_defaults(problem)
    _fill(problem, simulation_of(problem), defaulted)
    return problem


def _rebuild(kind: type[Evaluation], values: dict[str, Any]) -> Evaluation:
    return kind(**values)

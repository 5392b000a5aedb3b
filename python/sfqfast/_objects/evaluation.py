"""A sequence's figures on a problem."""

from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._analysis import budget, qutip_export, robustness, summary
from .._analysis.analysed import AnalysedSequence
from .._checks import Complexes, Reals, Seed, Symbols
from .._errors import SfqWarning, TruncationWarning, warn
from .._formats.disk import PathLike
from .._model.noise import Noise, Times
from .._simulation.goal import ZAngles
from .._simulation.scored import Figures
from .._simulation.simulation import Simulation
from .views import view

if TYPE_CHECKING:
    from .problem import Problem

E = TypeVar("E", bound="Evaluation")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Evaluation:
    """What `Problem.evaluate` returns. With a spread, each figure is the mean over it.

    Below, M is the gate on the E essential levels and V is the target. For a ket, both
    infidelities are 1 - |<target|M|first state>|². With neighbours, both have their part on top.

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

    problem: "Problem"
    sequence: Symbols = field(default=view("_record.sequence"))
    infidelity: float = field(default=view("_record.figures.infidelity"))
    leakage: float = field(default=view("_record.figures.leakage"))
    objective: float = field(default=view("_record.figures.objective"))
    average_infidelity: float = field(default=view("_record.figures.average_infidelity"))
    final_leakage: float = field(default=view("_record.figures.final_leakage"))
    z_angles: tuple[float, ...] = field(default=view("_record.z_angles.after"))
    z_angles_before: tuple[float, ...] = field(
        default=view("_record.z_angles.before"), kw_only=True
    )

    if TYPE_CHECKING:
        _record: ClassVar[AnalysedSequence]

    def __init__(
        self,
        problem: "Problem",
        sequence: Symbols,
        infidelity: float,
        leakage: float,
        objective: float,
        average_infidelity: float,
        final_leakage: float,
        z_angles: tuple[float, ...],
        *,
        z_angles_before: tuple[float, ...] = (),
    ) -> None:
        # Only a pickle or `dataclasses.replace` comes this way; `wrapped` is the usual one.
        figures = Figures(infidelity, leakage, objective, average_infidelity, final_leakage)
        angles = ZAngles(tuple(z_angles), z_angles_before)
        attach(self, problem, AnalysedSequence(problem._simulation, sequence, figures, angles))

    @property
    def duration(self) -> float:
        """The time of the whole gate, in ns."""
        return self.problem.duration

    @property
    def verified_infidelity(self) -> float:
        """The infidelity with more levels, until it settles; computed when first asked for.

        Gives a `TruncationWarning` if the model's own figure was too good.
        """
        if warning := self._record.verification.warning:
            warn(warning, TruncationWarning)
        return self._record.verification.infidelity

    @property
    def total_error(self) -> float:
        """The verified average infidelity under the problem's noise: what a device should show.

        The noise is costed to first order where that holds, and otherwise by the master equation.
        """
        return self.error_budget().total

    @cached_property
    def probabilities(self) -> Reals:
        """Each level's population after the sequence, from the ground state, under the noise.

        They come from the master equation, in the order of `problem.basis`; read-only. On a
        `Hamiltonian`, the sequence starts from the first of its states. Neighbours only shift the
        levels here, as in `unitary`, and a warning says so.
        """
        warn_of_neighbours("probabilities", self.problem._simulation)
        self._record.warn_of_truncation()
        order = self.problem._simulation.device.spectrum.product_order
        populations = self._record.probabilities()[order]
        populations.flags.writeable = False
        return populations

    @property
    def is_verified(self) -> bool:
        """Whether there were enough levels for `verified_infidelity` to settle."""
        return not self._record.verification.caveat

    @property
    def unitary(self) -> Complexes:
        """The nominal device's propagator on all its levels, in the lab frame.

        Neighbours only shift the system's levels here, by their mean over their states 0 and 1. So
        their part of the error is left out, and a warning says so; `to_qutip` has them whole.
        """
        warn_of_neighbours("unitary", self.problem._simulation)
        order = self.problem._simulation.device.spectrum.product_order
        return self._unitary[np.ix_(order, order)]

    @property
    def gate(self) -> Complexes:
        """The block M of `unitary` on the essential levels, in the problem's frame.

        Like `unitary`, it leaves out the part of any neighbours, with a warning.
        """
        simulation = self.problem._simulation
        warn_of_neighbours("gate", simulation)
        phases = simulation.goal.frame_phases(
            simulation.device.spectrum, self.duration, self._record.z_angles
        )
        return phases * self._unitary[: len(phases), : len(phases)]

    def sensitivity(
        self, parameter: str, offsets: ArrayLike | None = None, *, qubit: int | None = None
    ) -> robustness.Scan:
        """The infidelity as one parameter leaves its nominal value, while the frame stays put.

        Any neighbours count, and keep their nominal values.

        Args:
            parameter: "detuning" (GHz), "anharmonicity" (GHz), "tip_angle" (relative) or, on a
                cosine transmon, "offset_charge".
            offsets: by default 41, within 2 MHz, 10 MHz, 2 percent or 0.25.
            qubit: the number of one line, to shift it and its qubit alone; by default all shift.
        """
        return robustness.scan(self._record, parameter, offsets, qubit)

    def jitter(
        self, sigma: float, *, samples: int = 200, rng: Seed = None, accumulate: bool = False
    ) -> Reals:
        """The infidelity of each Monte Carlo sample, with Gaussian timing errors of `sigma` ns.

        Each slot's error is independent, and the two lines of a pair share it. With `accumulate`
        it is each period's error, as a free-running clock's is: every later slot is late by it too.
        Any neighbours add what they do without jitter.
        """
        return robustness.jitter(self._record, sigma, samples, rng, accumulate)

    def error_budget(self, t1: Times = None, t2: Times = None) -> budget.ErrorBudget:
        """`total_error` by cause.

        T1 and T2 in ns (for a pair, one or two each) stand in for those of the problem's noise.
        There is a warning if the figures that it rests on do not hold, or could not be verified.
        """
        times: dict[str, Any] = {
            name: time for name, time in (("t1", t1), ("t2", t2)) if time is not None
        }
        analysed = self._record
        if times:
            noise = Noise(**asdict(self.problem.noise or Noise()) | times)
            # Noise does not change the verified figures, so those are kept.
            analysed = replace(
                analysed,
                simulation=replace(analysed.simulation, noise=noise),
                known_verification=analysed.verification,
                known_assessment=None,
            )
        analysed.warn_of_budget()
        return analysed.budget

    def to_qutip(self) -> Any:
        """The lab-frame Hamiltonian in rad/ns as a `qutip.QobjEvo`, whose propagator is `unitary`.

        Give the solver a `max_step` of a quarter of the pulse width, or it steps over the pulses.
        Like `unitary`, it is in the dressed basis unless a `Hamiltonian` has basis="bare"; only
        then do jumps and states on the bare space apply.

        With neighbours it is that of the whole cluster, in the cluster's dressed basis, and each
        neighbour is one more part of its `dims`. On the levels 0 and 1 of all, its propagator
        should be the target times the identity, up to a Z rotation of each neighbour.
        """
        return qutip_export.to_qutip(self.problem._simulation, self.sequence)

    def export(
        self, path: PathLike, format: str | None = None, *, sample_rate: float | None = None
    ) -> None:
        """Write the sequence as "bits", "hex", "csv", "npy", "readmemb", "readmemh", "program",
        "spice", "edges" or "samples".

        By default the format follows the suffix: .txt or .bits, .hex, .csv, .npy, .mem, .memh,
        .prog, .cir or .sp, .edges, .samples. The format "program" keeps the parts of a result's
        program. The last two are for a waveform generator: a drive's trigger and a switch's level,
        as the times of their edges, or sampled at `sample_rate` GS/s. The samples are scored as a
        generator would play them. If they lose the gate, a warning gives their error and a rate
        that would do. What the samples add to that error is simulated without any neighbours.
        """
        self._record.export(path, format, sample_rate)

    @cached_property
    def _unitary(self) -> Complexes:
        return self.problem._simulation.unitary(self.sequence)

    def __str__(self) -> str:
        return summary.as_text(summary.rows(self._record))

    def __repr__(self) -> str:
        figures = f"infidelity={self.infidelity:.3e}, objective={self.objective:.3e}"
        return f"{type(self).__name__}(duration={self.duration:g}, {figures})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuilt, (
            type(self),
            {one.name: getattr(self, one.name) for one in fields(self)},
        )


def warn_of_neighbours(name: str, simulation: Simulation) -> None:
    """Warns that what is called `name` is the system's alone, if the problem has neighbours."""
    if simulation.device.neighbours:
        warn(
            f"{name}: the neighbours only shift the system's levels here, by their mean, so their "
            "part of the error is left out; an evaluation's to_qutip() has the whole cluster",
            SfqWarning,
        )


def wrapped(kind: type[E], problem: "Problem", record: AnalysedSequence) -> E:
    """The public object for a record, which keeps the analyses that the record has made."""
    evaluation = object.__new__(kind)
    attach(evaluation, problem, replace(record, simulation=problem._simulation))
    return evaluation


def attach(evaluation: Evaluation, problem: "Problem", record: AnalysedSequence) -> None:
    record.sequence.flags.writeable = False
    check.freeze(evaluation, problem=problem, _record=record)


def rebuilt(kind: type[E], values: dict[str, Any]) -> E:
    """The object that a pickle holds, from its fields by name."""
    return kind(**values)

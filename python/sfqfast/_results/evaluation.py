"""A sequence, with its figures on a problem."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Complexes, Reals, Seed, Symbols
from .._errors import TruncationWarning, warn
from .._files import export
from .._files.disk import PathLike
from .._model.drive import Drive
from .._problem import engines
from . import budget, hamiltonian, robustness
from .verification import Verification, verify

if TYPE_CHECKING:
    from .._problem.problem import Problem

FIGURES = ("infidelity", "leakage", "objective", "average_infidelity", "final_leakage")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `Problem.evaluate` returns. With a spread, each figure is the mean over it.

    Below, M is the gate on the E essential levels and V is the target.

    Attributes:
        problem: the problem that the figures belong to.
        sequence: int8 amplitudes in time order; read-only.
        infidelity: 1 - |Tr V†M|² / E², the paper's J1.
        leakage: the weighted guard population averaged over time, the paper's J2.
        objective: infidelity + leakage_weight * leakage.
        average_infidelity: 1 - (Tr M†M + |Tr V†M|²) / (E (E + 1)), which most papers quote.
        final_leakage: the mean population left outside the essential levels.
        z_angles: in the frame "free_z", the angle of the `rz` that follows the gate on each
            qubit; otherwise empty.
    """

    problem: "Problem"
    sequence: Symbols
    infidelity: float
    leakage: float
    objective: float
    average_infidelity: float
    final_leakage: float
    z_angles: tuple[float, ...]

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
        if self._verification.warning:
            warn(self._verification.warning, TruncationWarning)
        return self._verification.infidelity

    @property
    def is_verified(self) -> bool:
        """Whether there were enough levels for `verified_infidelity` to settle."""
        return not self._verification.caveat

    @property
    def unitary(self) -> Complexes:
        """The nominal device's propagator on all its levels, in the lab frame."""
        order = self.problem._device.spectrum.product_order
        return self._unitary[np.ix_(order, order)]

    @property
    def gate(self) -> Complexes:
        """Its block M on the essential levels, in the problem's frame."""
        phases = engines.frame_phases(self.problem, self.problem._device, self.z_angles)
        return phases[:, None] * self._unitary[: len(phases), : len(phases)]

    def sensitivity(
        self, parameter: str, offsets: ArrayLike | None = None, *, qubit: int | None = None
    ) -> robustness.Scan:
        """The infidelity as one parameter leaves its nominal value, while the frame stays put.

        Args:
            parameter: "detuning" (GHz), "anharmonicity" (GHz) or "tip_angle" (relative).
            offsets: by default 41, within 2 MHz, 10 MHz or 2 percent.
            qubit: 0 or 1 to shift one qubit of a pair; by default both shift together.
        """
        return robustness.scan(self, parameter, offsets, qubit)

    def jitter(self, sigma: float, *, samples: int = 200, rng: Seed = None) -> Reals:
        """The infidelity of each Monte Carlo sample, with Gaussian timing errors of `sigma` ns.

        Each slot's error is independent, and the two lines of a pair share it.
        """
        return robustness.jitter(self, sigma, samples, rng)

    def error_budget(self, t1: ArrayLike, t2: ArrayLike) -> budget.ErrorBudget:
        """The average infidelity by cause, given T1 and T2 in ns (for a pair, one or two each)."""
        return budget.error_budget(self, t1, t2)

    def to_qutip(self) -> Any:
        """The lab-frame Hamiltonian in rad/ns as a `qutip.QobjEvo`, whose propagator is `unitary`.

        Give the solver a `max_step` of a quarter of the pulse width, or it steps over the pulses.
        """
        return hamiltonian.to_qutip(self)

    def export(self, path: PathLike, format: str | None = None) -> None:
        """Write the sequence as "bits", "hex", "csv" (pulse times), "npy" or "readmemb".

        By default the format follows the suffix: .txt or .bits, .hex, .csv, .npy, .mem.
        """
        export.export_sequence(self, path, format)

    @cached_property
    def _verification(self) -> Verification:
        return verify(self)

    @cached_property
    def _unitary(self) -> Complexes:
        return np.linalg.matrix_power(
            self.problem._alphabet.unitary(self.sequence), self.problem.repeats
        )

    def _is_verified_within(self, limit: float) -> bool:
        """The model's figure comes first, since it costs nothing."""
        return self.infidelity <= limit and self._verification.infidelity <= limit

    def _rows(self) -> list[tuple[str, str]]:
        problem, verification = self.problem, self._verification
        length = f"{problem.slots} slots" + f" x {problem.repeats}" * (problem.repeats > 1)
        pulses = np.count_nonzero(self.sequence) * problem.repeats
        averaged = ", averaged over the spread" * (problem.spread is not None)
        gate = f"{problem._target_name or 'matrix'} in {self.duration:g} ns"
        rows = [
            ("gate", f"{gate} ({length}, {pulses} pulses), {problem.frame} frame"),
            ("system", repr(problem.system)),
            *(("drive", _described(drive)) for drive in dict.fromkeys(problem._device.drives)),
            ("infidelity", f"{self.infidelity:.3e} on {problem.levels} levels{averaged}"),
            (
                "verified infidelity",
                f"{verification.infidelity:.3e} on {verification.levels} levels",
            ),
            *((name.replace("_", " "), f"{getattr(self, name):.3e}") for name in FIGURES[1:]),
            ("z angles", ", ".join(f"{angle:.6f}" for angle in self.z_angles)),
            ("note", verification.caveat),
            ("warning", verification.warning),
        ]
        return [row for row in rows if row[1]]

    def __str__(self) -> str:
        return "\n".join(f"{name:<21}{text}" for name, text in self._rows())

    def __repr__(self) -> str:
        figures = f"infidelity={self.infidelity:.3e}, objective={self.objective:.3e}"
        return f"{type(self).__name__}(duration={self.duration:g}, {figures})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def _described(drive: Drive) -> str:
    pulses = f"{drive.pulse_width:g} ns pulses" if drive.pulse_width else "ideal kicks"
    return (
        f"{'bipolar ' * drive.bipolar}{pulses} of {drive.tip_angle:.6g} rad at {drive.clock:g} GHz"
    )

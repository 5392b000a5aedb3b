"""What was learnt of a qubit from its counts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._analysis.summary import as_text
from .._calibration.counts import Counts
from .._calibration.fitted import Estimate, Fitted, document_of_fit
from .._checks import Reals, Symbols
from .._formats import documents
from .._formats.disk import PathLike
from .problem import Problem, problem_of

_ROWS = {
    "frequency": ("f01", 1, " GHz"),
    "anharmonicity": ("anharmonicity", 1, " GHz"),
    "tip_angle": ("tip angle", 1, " rad"),
    "misread_0": ("0 read as 1", 100, " %"),
    "misread_1": ("1 read as 0", 100, " %"),
    "element_12": ("1-2 element", 100, " % off the model's"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` returns.

    Attributes:
        problem: with the fitted f01, anharmonicity and tip angle, and a `Spread` of about four
            standard errors. Without success the spread stays wide.
        success: whether one set of values within the spread explains the counts.
        message: if not, why; and what else the counts show.
        estimates: the `value` and standard `error` of each of "frequency", "anharmonicity" and
            "tip_angle"; of "misread_0" and "misread_1", the chances that the ground state reads 1
            and its flip 0; and of "element_12", the relative error of the model's 1-2 element.
        chi_square: the deviance, which for a good fit is about `degrees_of_freedom`.
        degrees_of_freedom: the experiments that were run, less what the fit took from them.
        sequences: as given.
        counts: as given: for each sequence, how often it read 0 and how often 1.
        predicted: each sequence's chance of reading 1, at the values that fit best.
    """

    problem: Problem
    success: bool
    message: str
    estimates: dict[str, Estimate]
    chi_square: float
    degrees_of_freedom: float
    sequences: tuple[Symbols, ...]
    counts: NDArray[np.int64]
    predicted: Reals

    def __post_init__(self) -> None:
        arrays: list[NDArray[Any]] = [self.counts, self.predicted, *self.sequences]
        for array in arrays:
            array.flags.writeable = False

    @cached_property
    def residuals(self) -> Reals:
        """Counts less predictions, in standard errors; 0 for an experiment that was not run."""
        was_run, residuals = self.counts.any(axis=1), np.zeros(len(self.counts))
        residuals[was_run] = Counts(self.counts[was_run]).residuals(self.predicted[was_run])
        return residuals

    def save(self, path: PathLike) -> None:
        """Write versioned JSON with the problem, the sequences and the counts. `load` reads it."""
        documents.save(path, document_of_fit(self._record))

    @property
    def _record(self) -> Fitted:
        shared = {name: getattr(self, name) for name in _SHARED}
        return Fitted(self.problem._simulation, **shared)

    def __repr__(self) -> str:
        return f"Fit({len(self.sequences)} experiments, success={self.success})"

    def __str__(self) -> str:
        data = f"{self.counts.any(axis=1).sum()} experiments, {self.counts.sum():,} shots"
        goodness = f"{self.chi_square:.1f} for {self.degrees_of_freedom:.0f} degrees of freedom"
        values = [
            (title, _with_error(self.estimates[name], scale, unit))
            for name, (title, scale, unit) in _ROWS.items()
        ]
        verdict = "success" if self.success else "failure", self.message
        return as_text([("counts", data), *values, ("chi-squared", goodness), verdict])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


_SHARED = [name for name in Fit.__dataclass_fields__ if name != "problem"]


def fit_of(fitted: Fitted) -> Fit:
    """What users get of a fit's record."""
    return Fit(problem_of(fitted.simulation), **{name: getattr(fitted, name) for name in _SHARED})


def _with_error(estimate: Estimate, scale: float, unit: str) -> str:
    """To two digits of the error."""
    value, error = scale * estimate.value, scale * estimate.error
    if error <= 0:
        return f"{value:.9g}{unit}, as given"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{digits}f} ± {error:.{digits}f}{unit}"

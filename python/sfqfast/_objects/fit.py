"""The public result of a fit: what was learnt of a qubit from its counts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._analysis.summary import as_text
from .._calibration.counts import Counts
from .._calibration.fitted import Estimate, Fitted, document_of_fit
from .._calibration.messages import UNEXPLAINED
from .._checks import Reals
from .._errors import SfqWarning, warn
from .._formats import documents
from .._formats.disk import PathLike, as_path, holds_data
from .._formats.fit_files import success_of, unused_failed_name
from .._simulation.simulation import Simulation
from .problem import Problem, problem_of

# The title, the scale factor and the unit with which each estimate is printed.
_ESTIMATE_FORMATS = {
    "frequency": ("f01", 1, " GHz"),
    "anharmonicity": ("anharmonicity", 1, " GHz"),
    "tip_angle": ("tip angle", 1, " rad"),
    "t1": ("T1", 1e-3, " µs"),
    "t2": ("T2", 1e-3, " µs"),
    "pulse_error": ("pulse error", 1e6, " ppm"),
    "misread_0": ("0 read as 1", 100, " %"),
    "misread_1": ("1 read as 0", 100, " %"),
    "misread_2": ("2 read as 0", 100, " %"),
    "parity_splitting": ("f12 split by parity", 1e6, " kHz"),
    "element_12": ("1-2 element", 100, " % off the model's"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted[Problem]):
    """What `fit` returns.

    Attributes:
        problem: the problem with the fitted f01, anharmonicity and tip angle, a `Spread` of about
            four standard errors, and the T1, T2 and `pulse_error` that the counts show; one of
            which they say nothing stays as it was. A `Qudit` also gets the energies and matrix
            elements that were measured, and a `Transmon` a leakage weight on the levels above 2,
            which were not. Without success the spread stays wide.
        success: whether one set of values within the spread explains the counts.
        message: the reason for a failure, and what else the counts show.
        estimates: the `value` and standard `error` of "frequency", "anharmonicity", "tip_angle",
            "t1", "t2" and "pulse_error"; of "misread_0", "misread_1" and "misread_2", the
            probabilities that the ground state does not read 0 and that levels 1 and 2 do; of
            "element_12", the relative error of the model's 1-2 matrix element; of a transmon's
            "parity_splitting" of f12, in GHz; and of any "drift" of f01, the rms in GHz that was
            allowed for. An infinite error means not measured: the value is then that of the
            nearest miss, or for a time in a fit that succeeds, a lower limit.
        chi_square: the deviance, which for a good fit is about `degrees_of_freedom`.
        degrees_of_freedom: the number of experiments that were run, less the effective number of
            fitted parameters.
        sequences: the sequences, as given.
        counts: the counts, as given: for each sequence, how often it read 0, 1 and perhaps 2.
        predicted: each sequence's probability of reading other than 0, at the best values.
        names: each sequence's name, as in the table of counts; empty in a file of release 0.3.
        effective_shots: what each sequence's shots count for, given a drift and the model's own
            uncertainty; None in such a file.
    """

    problem: Problem

    def __post_init__(self) -> None:
        arrays: list[NDArray[Any]] = [self.counts, self.predicted, *self.sequences]
        for array in arrays:
            array.flags.writeable = False

    @cached_property
    def residuals(self) -> Reals:
        """The counts less the predictions, in standard errors; 0 for an experiment not run."""
        was_run = self.counts.any(axis=1)
        residuals = np.zeros(len(self.counts))
        zeros, shots = self.counts[was_run, 0], self.counts[was_run].sum(axis=1)
        counts = Counts(np.column_stack([zeros, shots - zeros]), np.zeros(len(shots)))
        residuals[was_run] = counts.residuals(self.predicted[was_run])
        if self.effective_shots is not None:
            residuals[was_run] *= np.sqrt(self.effective_shots[was_run] / counts.effective_shots)
        return residuals

    def save(self, path: PathLike) -> None:
        """Write versioned JSON with the problem, the sequences and the counts. `load` reads it.

        A failed fit does not replace one that succeeded. It goes beside that file, with a warning.
        """
        place = as_path("path", path)
        if not self.success and holds_data(place) and success_of(place):
            path = unused_failed_name(place)
            warn(f"{place}: holds a fit that succeeded, so this one is saved as {path}", SfqWarning)
        documents.save(path, document_of_fit(self, self.problem._simulation))

    def __repr__(self) -> str:
        return f"Fit({len(self.sequences)} experiments, success={self.success})"

    def __str__(self) -> str:
        totals = f"{self.counts.any(axis=1).sum()} experiments, {self.counts.sum():,} shots"
        goodness = f"{self.chi_square:.1f} for {self.degrees_of_freedom:.0f} degrees of freedom"
        estimates = [
            (title, self._text_of(name, scale, unit))
            for name, (title, scale, unit) in _ESTIMATE_FORMATS.items()
            if name in self.estimates
        ]
        outcome = "success" if self.success else "failure"
        return as_text(
            [("counts", totals), *estimates, ("chi-squared", goodness), (outcome, self.message)]
        )

    def _text_of(self, name: str, scale: float, unit: str) -> str:
        """An estimate as it is printed. Of a fit without a solution, only three are."""
        value, error = self.estimates[name]
        # Release 0.3 stored the nominal values of a misfit, with the spread for their errors.
        is_misfit = self.message.startswith(UNEXPLAINED)
        if math.isfinite(error) and not is_misfit:
            return _with_error(self.estimates[name], scale, unit)
        if name in ("frequency", "anharmonicity", "tip_angle"):
            if is_misfit and math.isinf(error):
                return f"not measured; the nearest miss has {scale * value:.6g}{unit}"
            return "not measured"
        if math.isfinite(self.estimates["frequency"].error) and not is_misfit:
            return f"not measured, but above {scale * value:.3g}{unit}"
        return ""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def fit_of(fitted: Fitted[Simulation]) -> Fit:
    """The public `Fit`, which has a `Problem` in place of the simulation."""
    fields: dict[str, Any] = vars(fitted) | {"problem": problem_of(fitted.problem)}
    return Fit(**fields)


def _with_error(estimate: Estimate, scale: float, unit: str) -> str:
    """The text "value ± error", rounded to two significant digits of the error."""
    value, error = scale * estimate.value, scale * estimate.error
    if error <= 0:
        return f"{value:.9g}{unit}, as given"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{digits}f} ± {error:.{digits}f}{unit}"

"""The experiments that measure a qubit, and the fit of their counts."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._calibration import fitting
from .._calibration.experiments import named_experiments
from .._calibration.given_counts import as_counts
from .._calibration.prior import checked_half_widths
from .._checks import Seed, Symbols
from .._errors import InputError
from .._objects.evaluation import Evaluation
from .._objects.fit import Fit, fit_of
from .._objects.problem import Problem
from .._runner.progress import progress_bar
from .._simulation.sequences import SequenceLike, as_any_length
from .._simulation.simulation import Simulation
from .options import listed


def experiments(problem: Problem, *, rng: Seed = None) -> list[Symbols]:
    """Sequences whose counts pin down whatever the problem's `Spread` leaves uncertain.

    Each is to be played whole from the ground state, its empty slots at the end too, and followed
    at once by the readout. They are Ramsey fringes on each strong transition, trains of resonant
    pulses, and waits after a flip, which together also tell T1, T2 and a pulse's error apart. Their
    lengths follow from the spread and from the problem's noise.

    Args:
        problem: a problem of one `Transmon` or `Qudit`, without neighbours. Its target, frame and
            length play no part.
        rng: a seed or a NumPy `Generator`, for the waits and the phases.
    """
    simulation = check.instance("problem", problem, Problem)._simulation
    return list(named_experiments(simulation, check.generator(rng)).values())


def fit(
    problem: Problem,
    sequences: Iterable[SequenceLike | Evaluation],
    counts: ArrayLike,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """The f01, anharmonicity, tip angle and noise that make the counts likeliest, with errors.

    The whole spread is searched, so that a second solution is found if there is one. The readout's
    errors, the thermal population, a charge parity that flips, the higher levels and a drift of f01
    are fitted too, as nuisance parameters.

    Args:
        problem: the nominal problem, with a `Spread` that says how uncertain each value is. It has
            no neighbours, since the fitted values include their shifts.
        sequences: any sequences that were played from the ground state: arrays, strings, results
            or streams.
        counts: for each sequence, how often it read 0, how often 1 and perhaps how often 2: as a
            row, or as a dictionary such as Qiskit's. All zeros mean "not run".
        workers: the maximum number of threads; by default one on each core.
        progress: False for no bar, or True for one at once; on terminals and in notebooks only.
    """
    simulation = check.instance("problem", problem, Problem)._simulation
    checked_half_widths(simulation)  # Refuse a wrong problem before reading the sequences.
    by_name = {
        f"sequences[{number}]": sequence
        for number, sequence in enumerate(listed("sequences", sequences, "fit"))
    }
    played = [_as_played(name, sequence, simulation) for name, sequence in by_name.items()]
    return named_fit(simulation, list(by_name), played, counts, workers, progress)


def named_fit(
    simulation: Simulation,
    names: Sequence[str],
    sequences: Sequence[Symbols],
    counts: ArrayLike,
    workers: int | None,
    progress: bool | None,
) -> Fit:
    """The work of `fit`, for checked sequences that its messages call by these `names`."""
    table = as_counts(counts, len(sequences))
    threads = check.workers(workers)
    with progress_bar(progress, None, "step") as show:
        steps = itertools.count(1)
        return fit_of(
            fitting.fit(simulation, sequences, table, names, threads, lambda: show(next(steps)))
        )


def _as_played(name: str, value: object, simulation: Simulation) -> Symbols:
    """The checked amplitudes of a sequence, or of an evaluation with all its repeats."""
    if isinstance(value, Evaluation):
        if value.problem.clock != simulation.device.clock:
            raise InputError(
                f"{name}: is for a clock of {value.problem.clock:g} GHz, and the problem's is "
                f"{simulation.device.clock:g}"
            )
        value = np.concatenate([value.sequence] * value.problem.repeats)
    return as_any_length(name, value, simulation.device.lowest_amplitudes)

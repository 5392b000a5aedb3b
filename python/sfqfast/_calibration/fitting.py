"""A qubit's values from its counts, and whether they can be believed."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals, Symbols
from .._model.drive import Drive
from .._model.qubits import Transmon
from .._model.spread import Spread
from .._model.unknown_qubit import Guess
from .._simulation.bench import Bench, shifted
from .._simulation.simulation import Simulation
from . import messages
from .answers import Answers, Search
from .counts import Counts
from .doubts import COVERED, WANTED, half_widths, prior
from .fitted import Estimate, Fitted

# Beyond the spread: how often the search may move on, and how far from the problem's values.
_MAX_MOVES, _WIDEST = 3, (0.2, 0.2, 0.5)
# The counts say little of a value that keeps this share of its doubt.
_UNMOVED = 0.5
# In the chi-squared for each degree of freedom: more comes only of a peak that is one of many.
_MAX_SCATTER = 3.0
# The sum of the readout's two errors.
_USELESS = 0.8
_WANTED = slice(len(WANTED))


class _Verdict(NamedTuple):
    centre: Reals
    """Of the wanted values, from the problem's own."""
    widths: Reals
    success: bool
    message: str


def fit(
    simulation: Simulation,
    sequences: Sequence[Symbols],
    table: NDArray[np.int64],
    names: Sequence[str],
    workers: int,
    tick: Callable[[], None],
) -> Fitted:
    """A row of no counts is an experiment that was not run. Messages use the `names`."""
    widths, was_run = half_widths(simulation), np.flatnonzero(table.any(axis=1))
    run = [sequences[number] for number in was_run.tolist()]
    search, counts = Search(Bench(simulation, run, workers, tick), run), Counts(table[was_run])
    answers = _answers(search, counts, widths)
    chi_square = counts.deviance(answers.best.chances)
    guess, chances = Guess(*answers.best.belief.mean), answers.best.chances
    if answers.is_explained and guess.misread_0 + guess.misread_1 > _USELESS:
        is_blind = guess.misread_0 + guess.misread_1 < 2 - _USELESS
        cause = (
            messages.NO_CONTRAST if is_blind else f"{messages.UNEXPLAINED}: {messages.EXCHANGED}"
        )
        verdict = _Verdict(0 * widths, widths, False, cause)
    elif answers.is_explained:
        verdict = _verdict(simulation, answers, widths, chi_square)
    else:
        worst = [
            names[n] for n in was_run[np.argsort(-abs(counts.residuals(answers.best.chances)))]
        ]
        cause = _mistake(search, counts, widths) or messages.misfit(worst, widths)
        verdict = _Verdict(0 * widths, widths, False, f"{messages.UNEXPLAINED}: {cause}")
    if len(run) < len(sequences):
        everything = Bench(simulation, sequences, workers, tick)
        [chances] = everything.predictor(simulation.device.levels, guess)(np.array([guess]))
    fitted = shifted(simulation, Guess(*verdict.centre), spread=_spread(simulation, verdict))
    return Fitted(
        simulation=fitted,
        sequences=tuple(sequences),
        counts=table,
        predicted=np.clip(chances, 0, 1),
        estimates=_estimates(fitted, answers),
        chi_square=chi_square,
        degrees_of_freedom=answers.degrees_of_freedom,
        success=verdict.success,
        message=verdict.message,
    )


def _answers(search: Search, counts: Counts, widths: Reals) -> Answers:
    """From within the spread, or else from where the nearest miss leads."""
    before = prior(search.bench.simulation, widths)
    first = latest = search.answers(counts, before)
    for _ in range(_MAX_MOVES):
        peak, ours = latest.best.belief.mean, before.mean.copy()
        has_left = (abs(peak - ours)[_WANTED] > widths).any()
        if latest.is_explained and not (has_left and _strays(latest, widths)):
            return latest
        if not has_left and not latest.peak_fits:
            break
        # The other values mean something only at a peak that fits.
        centre = peak.copy() if latest.peak_fits else ours
        centre[_WANTED] = np.clip(peak[_WANTED], np.negative(_WIDEST), _WIDEST)
        latest = search.answers(counts, before := before._replace(mean=centre))
    return latest if latest.is_explained else first


def _strays(answers: Answers, widths: Reals) -> bool:
    """Whether the counts pull a value out of the spread, without pinning it down there."""
    mean, errors = (part[_WANTED] for part in answers.regions[0])
    return bool(((abs(mean) > widths) & (COVERED * errors > widths)).any())


def _verdict(
    simulation: Simulation, answers: Answers, widths: Reals, chi_square: float
) -> _Verdict:
    means, errors = np.array(answers.regions)[:, :, _WANTED].swapaxes(0, 1)
    # Counts that scatter more than chance would have them leave that much more doubt.
    scatter = min(max(chi_square / max(answers.degrees_of_freedom, 1), 1), _MAX_SCATTER)
    reach = COVERED * errors * math.sqrt(scatter)
    lows, highs = means - reach, means + reach
    if not ((lows <= widths) & (highs >= -widths)).all(axis=1).any():
        message = messages.outside(means[0], (lows[0] > widths) | (highs[0] < -widths), widths)
        centre = np.clip(means[0], np.negative(_WIDEST), _WIDEST)
        return _Verdict(centre, np.maximum(widths, np.minimum(reach[0], _WIDEST)), False, message)
    low, high = lows.min(axis=0), highs.max(axis=0)
    is_ambiguous = np.ptp(means, axis=0) > 1.5 * reach.max(axis=0)
    # What was known before still holds, where the counts add little to it and do not gainsay it.
    is_vague = (high - low > widths) & (abs(means) <= widths).all(axis=0)
    low, high = np.where(is_vague, np.clip([low, high], -widths, widths), [low, high])
    says_little = errors.max(axis=0) > _UNMOVED * prior(simulation, widths).errors[_WANTED]
    is_unmoved = says_little & (high - low > 1.5 * widths)
    if is_ambiguous.any() or not answers.is_complete:
        message = messages.ambiguous(low, high, is_ambiguous if is_ambiguous.any() else is_unmoved)
        return _Verdict((low + high) / 2, (high - low) / 2, False, message)
    success = not is_unmoved[widths > 0].all()
    notes = [messages.EXPLAINED * success, messages.unmoved(is_unmoved)]
    notes += messages.about_the_model(simulation, answers.regions[0])
    return _Verdict((low + high) / 2, (high - low) / 2, success, "; ".join(filter(None, notes)))


def _mistake(search: Search, counts: Counts, widths: Reals) -> str:
    """A slip in the table that would explain the misfit; empty if none does."""
    before, slips = prior(search.bench.simulation, widths), messages.slips(counts.table)
    return next((cause for cause, table in slips.items() if search.fits(Counts(table), before)), "")


def _spread(simulation: Simulation, verdict: _Verdict) -> Spread:
    widths = verdict.widths / [1, 1, 1 + verdict.centre[2]]
    charge = simulation.spread.offset_charge if simulation.spread else 0.0
    if charge and verdict.success:
        # The values were measured at one offset charge, which is not known.
        swings = np.array(simulation.device.traits.charge_dispersion)
        widths[:2] += min(math.tau * charge, 2) * swings
    detuning, anharmonicity, tip_angle = np.minimum(widths, (0.2, 0.2, 0.99)).tolist()
    return Spread(detuning, anharmonicity, tip_angle, charge)


def _estimates(fitted: Simulation, answers: Answers) -> dict[str, Estimate]:
    """The readout's errors are those that a bench sees, which a warm start adds to."""
    energies, spread = fitted.device.spectrum.eigenfrequencies / math.tau, fitted.spread or Spread()
    (qubit, [drive]), belief = (fitted.device.system, fitted.device.drives), answers.best.belief
    assert isinstance(drive, Drive)
    frequency = energies[1]
    anharmonicity = energies[2] - 2 * energies[1] if len(energies) > 2 else 0.0
    if isinstance(qubit, Transmon):
        frequency, anharmonicity = qubit.frequency, qubit.anharmonicity
    guess = Guess(*belief.mean)
    contrast = 1 - guess.misread_0 - guess.misread_1
    sums = {
        "misread_0": Guess(misread_0=1, warm_start=contrast),
        "misread_1": Guess(misread_1=1, warm_start=contrast),
        "element_12": Guess(element_12=1),
    }
    return {
        "frequency": Estimate(float(frequency), spread.detuning / COVERED),
        "anharmonicity": Estimate(float(anharmonicity), spread.anharmonicity / COVERED),
        "tip_angle": Estimate(drive.tip_angle, drive.tip_angle * spread.tip_angle / COVERED),
    } | {
        name: Estimate(float(belief.mean @ parts), float(np.linalg.norm(parts @ belief.root)))
        for name, parts in sums.items()
    }

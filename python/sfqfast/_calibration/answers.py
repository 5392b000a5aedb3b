"""The values that explain the counts: all the regions that could, and the best of them climbed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Reals, Symbols
from .._model.unknown_qubit import Guess
from .._simulation.bench import Bench
from .counts import Counts, surprise
from .doubts import COVERED, Belief
from .likelihood import Peak, climb
from .narrowing import Cell, Regions, narrow

# In standard deviations: a misfit that chance explains, but for once in 100,000 fits.
_MAX_SURPRISE = 4.2
# In the deviance: an answer within the first of the best fits equally, and one that is within the
# second on the rough model is looked at closely.
_EQUAL, _PROMISING = 16.0, 60.0
_MAX_PEAKS = 4
# A peak that is this much sharper than its cell is one ripple among many.
_RIPPLE = 4.0


class Region(NamedTuple):
    mean: Reals
    errors: Reals


class Answers(NamedTuple):
    best: Peak
    regions: list[Region]
    """All that the counts allow, with the best first."""
    degrees_of_freedom: float
    is_explained: bool
    is_complete: bool
    """Whether every region was followed to its end."""
    peak_fits: bool
    """Whether the best peak does, however unlikely its values were."""


@dataclass(frozen=True, eq=False)
class Search:
    bench: Bench
    sequences: Sequence[Symbols]

    def fits(self, counts: Counts, before: Belief) -> bool:
        """A quick look at whether any region explains the counts."""
        settled = self._regions(counts, before).settled
        return any(surprise(cell.misfit, cell.used) < _MAX_SURPRISE for cell in settled)

    def answers(self, counts: Counts, before: Belief) -> Answers:
        """Within the prior. Counts that no region explains get the nearest miss."""
        found = self._regions(counts, before)
        settled = sorted(found.settled, key=_excess)
        cells = [cell for cell in settled if _excess(cell) < _excess(settled[0]) + _PROMISING]
        starts = cells[:_MAX_PEAKS] or found.open[:1] or found.refuted[-1:]
        peaks = [(self._climb(counts, before, cell), cell) for cell in starts]
        peaks.sort(key=lambda pair: pair[0].cost)
        best, cell = peaks[0]
        regions = [_region(*pair) for pair in peaks if pair[0].cost < best.cost + _EQUAL]
        unclimbed = *cells[_MAX_PEAKS:], *found.open
        regions += [Region(one.belief.mean, one.belief.errors) for one in unclimbed]
        usual = counts.usual_deviance(best.chances)
        is_explained = bool(cells) and surprise(best.cost, usual) < _MAX_SURPRISE
        peak_fits = surprise(counts.deviance(best.chances), usual) < _MAX_SURPRISE
        # Among ripples or open regions, the peak that was climbed need not be the true one.
        if found.open or (cells and _ripples(best, cell).any()):
            is_explained |= surprise(cell.misfit, cell.used) < _MAX_SURPRISE
        free = before.errors > 0
        fitted = np.sum(1 - (best.belief.errors[free] / before.errors[free]) ** 2)
        return Answers(
            best, regions, max(usual - float(fitted), 0), is_explained, not found.open, peak_fits
        )

    def _regions(self, counts: Counts, before: Belief) -> Regions:
        device = self.bench.simulation.device
        levels = min(device.levels, device.truncation.rough_levels + 1)
        spans = np.array([len(np.trim_zeros(sequence)) for sequence in self.sequences], float)
        return narrow(self.bench.predictor(levels, Guess(*before.mean)), counts, before, spans)

    def _climb(self, counts: Counts, before: Belief, cell: Cell) -> Peak:
        levels = self.bench.simulation.device.levels
        return climb(
            self.bench.predictor(levels, Guess(*cell.belief.mean)), counts, before, cell.belief
        )


def _excess(cell: Cell) -> float:
    return cell.misfit - cell.used


def _ripples(peak: Peak, cell: Cell) -> Reals:
    return np.asarray(cell.belief.errors > _RIPPLE * peak.belief.errors)


def _region(peak: Peak, cell: Cell) -> Region:
    """Fringes that are too faint to tell apart are steep all the same, which fools a peak's slopes.

    The cell's width allows for that, so the errors are at least those of the cell.
    """
    mean = np.where(_ripples(peak, cell), cell.belief.mean, peak.belief.mean)
    # Where the two disagree, the region holds both.
    apart = abs(peak.belief.mean - cell.belief.mean) / COVERED
    return Region(mean, np.max([peak.belief.errors, cell.belief.errors, apart], axis=0))

"""Finds every region of the values that could explain the counts.

The likelihood has a peak for each fringe, so no local search can be trusted. A *cell* is a Gaussian
over the values. Within it, a sequence whose chance is nearly linear in them has one peak at most,
so only those sequences are used to shrink the cell, which then makes longer ones linear. If that
stalls while sequences are left over, the cell is split, and each part goes on alone.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Reals
from .._simulation.bench import Predict
from .counts import Counts, surprise
from .doubts import WANTED, Belief

_SAMPLES = 40
# A sequence is linear if the rest of its variation is below this share, or below its own noise.
_NONLINEAR = 0.3
# What the model on fewer levels may be off by.
_ROUGHNESS = 0.005
# A step leaves at least the first share of a cell's width, and has stalled if it leaves the second.
_KEPT_WIDTH, _STALLED = 0.25, 0.7
# In standard deviations: a misfit that no true cell has.
_HOPELESS = 6.0
# A sequence whose chance strays from a line by less has little to add, and earns no split.
_BENT = 0.08
# The parts of a split: their places and their width, in the cell's own standard errors.
_PLACES, _PART_WIDTH = (0.0, -1.2, 1.2, -2.4, 2.4), 0.55
# A part this far out in the prior, as a chi-squared, lies well outside the spread.
_REMOTE = 12.0
# The work that a search may take, in batches of samples.
_MAX_STEPS = 80


class _Lines(NamedTuple):
    """Each sequence's chance across a cell, as a linear function of the values."""

    intercepts: Reals
    slopes: Reals
    """By sequence, and then by value."""
    variances: Reals
    """Of the counts about the line: their noise and what it misses. Infinite if it is bent."""

    @property
    def are_used(self) -> NDArray[np.bool_]:
        return np.isfinite(self.variances)

    def or_else(self, earlier: "_Lines | None") -> "_Lines":
        """A line of a wider cell still holds, where a fringe's peak has since come into view."""
        if earlier is None:
            return self
        parts = (
            np.where(self.are_used, new.T, old.T).T for new, old in zip(self, earlier, strict=True)
        )
        return _Lines(*parts)


class Cell(NamedTuple):
    before: Belief
    """Without the counts: the prior, within the splits that led here."""
    belief: Belief
    lines: _Lines | None = None
    misfit: float = 0.0
    """The chi-squared of the sequences that were used, and of the prior."""
    used: int = 0
    remoteness: float = 0.0
    """The chi-squared of those splits, which is part of the misfit."""


class Regions(NamedTuple):
    settled: list[Cell]
    """In which every sequence that says anything has been used."""
    open: list[Cell]
    """Left when the work ran out."""
    refuted: list[Cell]
    """Those that got furthest come last."""


def narrow(predict: Predict, counts: Counts, prior: Belief, pulse_spans: Reals) -> Regions:
    """`pulse_spans` orders the sequences by how soon their fringes blur."""
    waiting, regions, steps = deque([Cell(prior, prior)]), Regions([], [], []), 0
    while waiting and steps < _MAX_STEPS:
        cell, steps = waiting.popleft(), steps + 1
        lines = _linearised(predict, counts, cell.belief)
        shrunk = _updated(cell, lines.or_else(cell.lines), counts)
        if surprise(shrunk.misfit, shrunk.used) > _HOPELESS:
            regions.refuted.append(shrunk)
        elif any(_is_within(shrunk.belief, other.belief) for other in [*regions.settled, *waiting]):
            continue
        elif not _has_stalled(cell.belief, shrunk.belief):
            waiting.appendleft(shrunk._replace(belief=_eased(cell.belief, shrunk.belief)))
        elif (axis := _blocking_axis(predict, shrunk.belief, ~lines.are_used, pulse_spans)) is None:
            regions.settled.append(shrunk)
        else:
            waiting += _split(shrunk, axis)
    regions.refuted.sort(key=lambda cell: cell.used)
    return regions._replace(open=list(waiting))


def _linearised(predict: Predict, counts: Counts, belief: Belief) -> _Lines:
    """By least squares on samples of the cell, whose mean and covariance are exactly its own."""
    free = np.flatnonzero(belief.errors)
    draws = np.random.default_rng(0).normal(size=(_SAMPLES, len(free)))
    whitened = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(_SAMPLES)
    rows = belief.mean + whitened @ belief.root.T
    means = (chances := predict(rows)).mean(axis=0)
    along = whitened.T @ (chances - means) / _SAMPLES
    missed = ((chances - means - whitened @ along) ** 2).sum(axis=0) / (_SAMPLES - len(free) - 1)
    slopes = np.zeros((len(means), len(belief.mean)))
    slopes[:, free] = np.linalg.solve(belief.root[free].T, along).T
    noise = counts.variances(np.clip(means, 0.05, 0.95)) + _ROUGHNESS**2
    is_linear = missed < np.maximum(_NONLINEAR**2 * (along**2).sum(axis=0), np.minimum(noise, 0.01))
    # The lines of similar sequences miss alike, so their misses do not average out as noise does.
    return _Lines(
        means - slopes @ belief.mean, slopes, np.where(is_linear, noise + 3 * missed, np.inf)
    )


def _updated(cell: Cell, lines: _Lines, counts: Counts) -> Cell:
    misses = counts.shares - lines.intercepts - lines.slopes @ cell.before.mean
    belief, misfit = cell.before.given(lines.slopes, misses, lines.variances)
    used = int(lines.are_used.sum())
    return cell._replace(belief=belief, lines=lines, misfit=misfit + cell.remoteness, used=used)


def _eased(old: Belief, new: Belief) -> Belief:
    """A line's slope is itself a guess, so a cell keeps some of its width for the next one."""
    free, root = np.flatnonzero(old.errors), np.zeros_like(old.root)
    root[free] = np.linalg.qr(np.hstack([new.root, _KEPT_WIDTH * old.root])[free].T)[1].T
    return Belief(new.mean, root)


def _has_stalled(old: Belief, new: Belief) -> bool:
    free = np.flatnonzero(old.errors)
    has_moved = (abs(new.mean - old.mean) > 1.5 * old.errors)[free].any()
    return not has_moved and bool((new.errors[free] > _STALLED * old.errors[free]).all())


def _is_within(one: Belief, other: Belief) -> bool:
    """Whether two cells have come to the same peak."""
    wanted = slice(len(WANTED))
    errors, others = one.errors[wanted], other.errors[wanted]
    is_as_wide = (errors <= 1.3 * others).all() and (others <= 1.3 * errors).all()
    return bool(is_as_wide and (abs(one.mean - other.mean)[wanted] <= 0.7 * others).all())


def _blocking_axis(
    predict: Predict, belief: Belief, is_left: NDArray[np.bool_], pulse_spans: Reals
) -> int | None:
    """The wanted value whose doubt most bends the shortest sequences that are left over."""
    if not is_left.any():
        return None
    axes = np.flatnonzero(belief.errors[: len(WANTED)])
    # Moving one value moves those that the counts have tied to it.
    ways = belief.root[axes] @ belief.root.T / belief.errors[axes, None]
    places = np.array([-2.3, -1.1, 0, 0.8, 2.1])
    rows = belief.mean + places[:, None, None] * ways
    chances = predict(rows.reshape(-1, len(belief.mean))).reshape(len(places), -1)
    bends = np.polyfit(places, chances, 1, full=True)[1].reshape(len(axes), -1) / len(places)
    is_bent = bends > _BENT**2
    blocked = np.flatnonzero(is_bent.any(axis=0) & is_left)
    if not len(blocked):
        return None
    shortest = blocked[np.argsort(pulse_spans[blocked], kind="stable")[:3]]
    return int(axes[np.argmax(bends[:, shortest].sum(axis=1))])


def _split(cell: Cell, axis: int) -> list[Cell]:
    """Each part is the cell with one more measurement of that value, as it were."""
    error, slope = cell.belief.errors[axis], np.eye(len(cell.belief.mean))[axis : axis + 1]

    def part(place: float) -> Cell:
        value, variance = cell.belief.mean[axis] + place * error, (_PART_WIDTH * error) ** 2
        (before, remoteness), (belief, _) = (
            one.given(slope, value - one.mean[[axis]], np.array([variance])) for one in cell[:2]
        )
        return Cell(before, belief, cell.lines, remoteness=cell.remoteness + remoteness)

    parts = [part(place) for place in _PLACES]
    return [one for one in parts if one.remoteness < _REMOTE]

"""Parameter errors over which the objective is averaged."""

import itertools
import math
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np

from .. import _checks as check
from .._checks import Reals
from .._errors import InputError
from .noise import LONGEST_GATE
from .spectrum import Shift
from .systems import SystemTraits, check_shift

Ensemble = tuple[tuple[tuple[Shift, ...], float], ...]
"""Each member's shifts, by qubit, and its weight."""

# Radians of phase, gathered over the gate at the edge of a spread, that call for one more node.
_PHASE_PER_NODE = 0.6
# An error of the anharmonicity counts for less, as it reaches only the guard levels.
_GUARD_SHARE = 0.25
_MAX_ENSEMBLE_SIZE = 64


@dataclass(frozen=True)
class Spread:
    """Half-widths of uniform, independent errors; each qubit of a pair has its own.

    Args:
        detuning: of the qubit frequency, in GHz.
        anharmonicity: in GHz.
        tip_angle: relative, so 0.01 is one percent; it scales the strength of a `Switch` too.
        offset_charge: of a cosine transmon, in Cooper pairs; 0.25 about the default covers all.
    """

    detuning: float = 0.0
    anharmonicity: float = 0.0
    tip_angle: float = 0.0
    offset_charge: float = 0.0

    def __post_init__(self) -> None:
        for name in "detuning", "anharmonicity":
            width = check.not_negative(name, getattr(self, name))
            if width > 0.2:
                what = "a half-width in GHz, at most 0.2"
                raise check.expected(name, what, width, check.in_other_units(width))
            check.freeze(self, **{name: width})
        if (relative := check.not_negative("tip_angle", self.tip_angle)) >= 1:
            hint = f"if that is in percent, give {relative / 100:g}"
            raise check.expected("tip_angle", "a relative half-width below 1", relative, hint)
        if (charge := check.not_negative("offset_charge", self.offset_charge)) > 0.5:
            raise check.expected("offset_charge", "a half-width of at most 0.5", charge)
        check.freeze(self, tip_angle=relative, offset_charge=charge)


def nominal(lines: int) -> Ensemble:
    return (((Shift(),) * lines, 1.0),)


def ensemble_of(
    spread: Spread | None, traits: SystemTraits, duration: float, *, finer: bool = False
) -> Ensemble:
    """A quadrature rule for the mean over the spread; `finer` gives another, to check it with.

    Where that would need too many members, as a long stream does, the spread is sampled.
    """
    if spread is None:
        return nominal(traits.lines)
    counts, widths = _counts(spread, traits, duration), astuple(spread) * traits.lines
    if _size(counts) > _MAX_ENSEMBLE_SIZE:
        return _samples(widths, _MAX_ENSEMBLE_SIZE if finer else _MAX_ENSEMBLE_SIZE // 2)
    # Beyond three axes a finer rule would need hundreds of members.
    if finer and len(counts) <= 3:
        counts = tuple(count + 1 for count in counts)
    if finer and spread.offset_charge and traits.lines == 1:
        # High levels swing so far with the charge that they cross narrow resonances.
        dense = min(_MAX_ENSEMBLE_SIZE, 4 * _MAX_ENSEMBLE_SIZE // _size(counts[:-1]))
        counts = (*counts[:-1], max(counts[-1], dense))
    return _quadrature_ensemble(widths, counts)


def check_spread(spread: Spread, traits: SystemTraits, duration: float) -> None:
    for parameter in Shift._fields:
        if getattr(spread, parameter):
            check_shift("spread", parameter, traits)
    if max(_counts(spread, traits, min(duration, LONGEST_GATE)), default=0) > _MAX_ENSEMBLE_SIZE:
        raise InputError(why_sampled(spread, traits, duration))


def why_sampled(spread: Spread | None, traits: SystemTraits, duration: float) -> str:
    """Empty if the mean has a quadrature rule, which a search needs: it would exploit samples."""
    if spread is None or (size := _size(_counts(spread, traits, duration))) <= _MAX_ENSEMBLE_SIZE:
        return ""
    return (
        f"spread: too wide for a gate of {duration:g} ns, as it needs {size} samples and the limit "
        f"is {_MAX_ENSEMBLE_SIZE}; its half-widths are in GHz"
    )


def _counts(spread: Spread, traits: SystemTraits, duration: float) -> tuple[int, ...]:
    """The nodes that each axis needs."""
    least, phases = 3 if traits.lines == 1 else 2, edge_phases(spread, traits, duration)
    return tuple(least + int(phase / _PHASE_PER_NODE) for phase in phases if phase)


def edge_phases(spread: Spread, traits: SystemTraits, duration: float) -> Reals:
    """By axis: about the radians by which a gate errs at the spread's edge."""
    turn = math.tau * duration
    # The frequencies follow cos(2 pi ng), which itself takes nodes to follow.
    qubit_swing, guard_swing = traits.charge_dispersion or (0.0, 0.0)
    per_charge = math.tau * (0.5 + turn * (qubit_swing + _GUARD_SHARE * guard_swing))
    widths = astuple(spread) * traits.lines
    return np.asarray(
        np.array([turn, _GUARD_SHARE * turn, math.pi, per_charge] * traits.lines) * widths
    )


@lru_cache(maxsize=64)
def _quadrature_ensemble(widths: tuple[float, ...], counts: tuple[int, ...]) -> Ensemble:
    return _scaled(widths, *_rule(counts))


@lru_cache(maxsize=64)
def _samples(widths: tuple[float, ...], count: int) -> Ensemble:
    """Evenly spaced along each axis, and shuffled between the axes by irrational strides."""
    strides = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[: np.count_nonzero(widths)]
    ranks = np.argsort(np.argsort(np.outer(np.arange(count), strides) % 1, axis=0), axis=0)
    return _scaled(widths, (2 * ranks + 1) / count - 1, np.full(count, 1 / count))


def _scaled(widths: tuple[float, ...], nodes: Reals, weights: Reals) -> Ensemble:
    shifts = np.zeros((len(nodes), len(widths)))
    shifts[:, np.flatnonzero(widths)] = nodes
    by_qubit = (shifts * widths).reshape(len(nodes), -1, len(Shift._fields)).tolist()
    ensemble = (tuple(Shift(*shift) for shift in member) for member in by_qubit)
    return tuple(zip(ensemble, weights.tolist(), strict=True))


def _size(counts: tuple[int, ...]) -> int:
    """The nodes that `_rule` gives."""
    if len(counts) > 3 and max(counts) == 2:
        return 2 * len(counts)
    return 14 * math.prod(counts[3:]) if counts[:3] == (3, 3, 3) else math.prod(counts)


def _rule(counts: tuple[int, ...]) -> tuple[Reals, Reals]:
    """Nodes in the cube [-1, 1]^axes and weights that sum to 1."""
    axes = len(counts)
    if axes > 3 and max(counts) == 2:
        # Stroud's rule of degree 3.
        angles = np.outer(np.arange(2 * axes), np.arange(1, axes, 2)) * np.pi / axes
        nodes = np.sqrt(2 / 3) * np.hstack([np.cos(angles), np.sin(angles)])
        return nodes, np.full(2 * axes, 0.5 / axes)
    nodes, weights = np.zeros((1, 0)), np.ones(1)
    if counts[:3] == (3, 3, 3):
        # Hammer and Wymore's rule has the product rule's degree, 5, with half the nodes.
        faces = np.sqrt(19 / 30) * np.vstack([np.eye(3), -np.eye(3)])
        corners = np.sqrt(19 / 33) * np.array(list(itertools.product((-1, 1), repeat=3)))
        nodes, weights = np.vstack([faces, corners]), np.repeat([40 / 361, 121 / 2888], [6, 8])
    for count in counts[nodes.shape[1] :]:
        places, shares = np.polynomial.legendre.leggauss(count)
        nodes = np.array([[*node, place] for node in nodes for place in places])
        weights = np.outer(weights, shares / 2).ravel()
    return nodes, weights

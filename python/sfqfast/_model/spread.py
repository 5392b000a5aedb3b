"""Parameter errors over which the objective is averaged."""

import math
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np

from .. import _checks as check
from .._checks import Reals
from .._errors import InputError
from .noise import MAX_GATE_TIME
from .quadrature import latin_hypercube, quadrature, quadrature_size
from .spectrum import Shift
from .systems import SystemTraits, check_shift

Ensemble = tuple[tuple[tuple[Shift, ...], float], ...]
"""The ensemble samples. Each is a shift for every line, and a weight in the mean."""

# An axis needs one more node for each so many radians that a gate errs at the spread's edge.
_PHASE_PER_NODE = 0.6
# An error of the anharmonicity counts by this factor, as it reaches only the guard levels.
_ANHARMONICITY_FACTOR = 0.25
# A quadrature with more nodes than this gives way to a Latin hypercube.
_MAX_ENSEMBLE_SIZE = 64
# Verification may take this many samples, to resolve a lone qubit's offset charge.
_MAX_VERIFIED_ENSEMBLE_SIZE = 4 * _MAX_ENSEMBLE_SIZE


@dataclass(frozen=True)
class Spread:
    """Half-widths of uniform, independent errors; each qubit of a pair has its own.

    Args:
        detuning: the half-width of the qubit frequency, in GHz.
        anharmonicity: that of the anharmonicity, in GHz.
        tip_angle: the tip angle's relative half-width, so 0.01 is one percent; it scales the
            strength of a `Switch` too.
        offset_charge: the half-width of a cosine transmon's offset charge, in Cooper pairs; 0.25
            about the default covers all.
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
    """The ensemble whose one sample has no shifts."""
    return (((Shift(),) * lines, 1.0),)


def ensemble_of(
    spread: Spread | None, traits: SystemTraits, duration: float, *, finer: bool = False
) -> Ensemble:
    """A quadrature for the mean over the spread; `finer` gives another, to check it with.

    Each parameter of each line that has a half-width is an axis. Where a quadrature would need too
    many nodes, as a long stream's does, the ensemble is a Latin hypercube.
    """
    if spread is None:
        return nominal(traits.lines)
    half_widths = _half_widths(spread, traits)
    node_counts = _node_counts(spread, traits, duration)
    if quadrature_size(node_counts) > _MAX_ENSEMBLE_SIZE:
        ensemble_size = _MAX_ENSEMBLE_SIZE if finer else _MAX_ENSEMBLE_SIZE // 2
        return _latin_hypercube_ensemble(half_widths, ensemble_size)
    # Beyond three axes a finer quadrature would need hundreds of nodes.
    if finer and len(node_counts) <= 3:
        node_counts = tuple(count + 1 for count in node_counts)
    if finer and spread.offset_charge and traits.lines == 1:
        # High levels swing so far with the charge that they cross narrow resonances.
        other_counts, charge_count = node_counts[:-1], node_counts[-1]
        affordable = _MAX_VERIFIED_ENSEMBLE_SIZE // quadrature_size(other_counts)
        node_counts = (*other_counts, max(charge_count, min(affordable, _MAX_ENSEMBLE_SIZE)))
    return _quadrature_ensemble(half_widths, node_counts)


def check_spread(spread: Spread, traits: SystemTraits, duration: float) -> None:
    """Refuses parameters that the system lacks, and a half-width whose unit must be wrong."""
    for parameter in Shift._fields:
        if getattr(spread, parameter):
            check_shift("spread", parameter, traits)
    node_counts = _node_counts(spread, traits, min(duration, MAX_GATE_TIME))
    if max(node_counts, default=0) > _MAX_ENSEMBLE_SIZE:
        raise InputError(why_no_quadrature(spread, traits, duration))


def why_no_quadrature(spread: Spread | None, traits: SystemTraits, duration: float) -> str:
    """Why the ensemble is a Latin hypercube; empty if it is a quadrature.

    A search needs a quadrature, since it would exploit the gaps between scattered samples.
    """
    if spread is None:
        return ""
    if (size := quadrature_size(_node_counts(spread, traits, duration))) <= _MAX_ENSEMBLE_SIZE:
        return ""
    return (
        f"spread: too wide for a gate of {duration:g} ns, as it needs {size} samples and the limit "
        f"is {_MAX_ENSEMBLE_SIZE}; its half-widths are in GHz"
    )


def edge_phases(spread: Spread, traits: SystemTraits, duration: float) -> Reals:
    """For each parameter of each line, about the radians by which a gate errs at its half-width."""
    per_gigahertz = math.tau * duration
    # The frequencies follow cos(2 pi ng). The 0.5 is for the nodes that this curve itself needs.
    f01_swing, anharmonicity_swing = traits.charge_dispersion or (0.0, 0.0)
    swing = f01_swing + _ANHARMONICITY_FACTOR * anharmonicity_swing
    radians_per_unit = Shift(
        detuning=per_gigahertz,
        anharmonicity=_ANHARMONICITY_FACTOR * per_gigahertz,
        tip_angle=math.pi,
        offset_charge=math.tau * (0.5 + per_gigahertz * swing),
    )
    return np.asarray(np.tile(radians_per_unit, traits.lines) * _half_widths(spread, traits))


def _half_widths(spread: Spread, traits: SystemTraits) -> tuple[float, ...]:
    """The half-width of each parameter, line after line."""
    return astuple(spread) * traits.lines


def _node_counts(spread: Spread, traits: SystemTraits, duration: float) -> tuple[int, ...]:
    """The number of nodes that each axis needs."""
    min_nodes = 3 if traits.lines == 1 else 2
    phases = edge_phases(spread, traits, duration)
    return tuple(min_nodes + int(phase / _PHASE_PER_NODE) for phase in phases if phase)


@lru_cache(maxsize=64)
def _quadrature_ensemble(half_widths: tuple[float, ...], node_counts: tuple[int, ...]) -> Ensemble:
    return _scaled_ensemble(half_widths, *quadrature(node_counts))


@lru_cache(maxsize=64)
def _latin_hypercube_ensemble(half_widths: tuple[float, ...], size: int) -> Ensemble:
    axes = int(np.count_nonzero(half_widths))
    return _scaled_ensemble(half_widths, *latin_hypercube(axes, size))


def _scaled_ensemble(half_widths: tuple[float, ...], nodes: Reals, weights: Reals) -> Ensemble:
    """The ensemble of nodes in the cube [-1, 1]^axes, stretched to the half-widths."""
    unit_shifts = np.zeros((len(nodes), len(half_widths)))
    unit_shifts[:, np.flatnonzero(half_widths)] = nodes
    samples = (unit_shifts * half_widths).reshape(len(nodes), -1, len(Shift._fields)).tolist()
    shifts = (tuple(Shift(*of_line) for of_line in sample) for sample in samples)
    return tuple(zip(shifts, weights.tolist(), strict=True))

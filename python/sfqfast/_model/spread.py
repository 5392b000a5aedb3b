"""Parameter errors over which the objective is averaged."""

import math
from dataclasses import astuple, dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Reals
from .._errors import InputError
from .noise import MAX_GATE_TIME
from .quadrature import latin_hypercube, nodes_for_phase, quadrature, quadrature_size
from .spectrum import Shift
from .systems import SystemTraits, check_shift

Ensemble = tuple[tuple[tuple[Shift, ...], float], ...]
"""The ensemble samples. Each is a shift for every line, and a weight in the mean."""

# The largest half-width of a frequency, in GHz. More is taken for a mistake in the unit.
MAX_FREQUENCY_HALF_WIDTH = 0.2
# An axis needs one more node for each so many radians that a gate errs at the spread's edge.
_PHASE_PER_NODE = 0.6
# An error of the anharmonicity counts by this factor, as it reaches only the guard levels.
_ANHARMONICITY_FACTOR = 0.25
# A search takes a quadrature of up to this many nodes.
_MAX_ENSEMBLE_SIZE = 64
# One sequence is scored on up to this many nodes. Verification may take as many, to resolve a lone
# qubit's offset charge.
_MAX_SCORED_ENSEMBLE_SIZE = 4 * _MAX_ENSEMBLE_SIZE
# A sequence is scored on the search's quadrature if that errs by at most this on the fastest
# oscillation that the sequence could have. A gate's figures oscillate far more slowly.
_SEARCH_TOLERANCE = 1e-2
# A sequence that needs a quadrature of its own gets one that errs by at most this.
_SCORING_TOLERANCE = 1e-3
# A Latin hypercube is checked against one with this many samples more.
_ADDED_SAMPLES = 16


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
            if width > MAX_FREQUENCY_HALF_WIDTH:
                what = f"a half-width in GHz, at most {MAX_FREQUENCY_HALF_WIDTH:g}"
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


class Averaging(NamedTuple):
    """How the mean over a spread is taken. Each line has an axis for each half-width."""

    half_widths: tuple[float, ...]
    """The half-width of each parameter, line after line."""
    node_counts: tuple[int, ...]
    """The number of a quadrature's nodes on each axis."""
    samples: int = 0
    """The size of a Latin hypercube, if one stands in for a quadrature of too many nodes."""

    def ensemble(self, *, finer: bool = False) -> Ensemble:
        """The ensemble for the mean; `finer` gives another, to check it with."""
        half_widths, node_counts = self.half_widths, self.node_counts
        lines = len(half_widths) // len(Shift._fields)
        if self.samples:
            return _latin_hypercube_ensemble(half_widths, self.samples + finer * _ADDED_SAMPLES)
        if not node_counts:
            return nominal(lines)
        # Beyond three axes a finer quadrature would need hundreds of nodes.
        if finer and len(node_counts) <= 3:
            node_counts = tuple(count + 1 for count in node_counts)
        if finer and lines == 1 and Shift(*half_widths).offset_charge:
            # High levels swing so far with the charge that they cross narrow resonances.
            other_counts, charge_count = node_counts[:-1], node_counts[-1]
            affordable = _MAX_SCORED_ENSEMBLE_SIZE // quadrature_size(other_counts)
            node_counts = (*other_counts, max(charge_count, min(affordable, _MAX_ENSEMBLE_SIZE)))
        return _quadrature_ensemble(half_widths, node_counts)


@lru_cache(maxsize=64)
def averaging_for_gates(spread: Spread | None, traits: SystemTraits, duration: float) -> Averaging:
    """The averaging for a search, which takes each line to turn by about π."""
    if spread is None:
        return Averaging(Shift() * traits.lines, ())
    half_widths, node_counts = _half_widths(spread, traits), _node_counts(spread, traits, duration)
    if quadrature_size(node_counts) > _MAX_ENSEMBLE_SIZE:
        return Averaging(half_widths, (), samples=_MAX_ENSEMBLE_SIZE)
    return Averaging(half_widths, node_counts)


@lru_cache(maxsize=4096)
def averaging_for_turns(
    spread: Spread, traits: SystemTraits, duration: float, turns: tuple[float, ...]
) -> Averaging:
    """The averaging for a sequence whose lines turn by at most so many radians, such as a train.

    It is that of a search wherever that will do.
    """
    for_gates = averaging_for_gates(spread, traits, duration)
    phases = edge_phases(spread, traits, duration).reshape(traits.lines, -1)
    # Any sequence may dwell in level 2, where an error of the anharmonicity counts in full.
    phases[:, Shift._fields.index("anharmonicity")] /= _ANHARMONICITY_FACTOR
    phases[:, Shift._fields.index("tip_angle")] = spread.tip_angle * np.array(turns)
    axes = np.flatnonzero(for_gates.half_widths)
    axis_phases = phases.ravel()[axes].tolist()
    needed = np.array([_nodes_for(phase, _SEARCH_TOLERANCE) for phase in axis_phases])
    # A gate is so briefly in level 2 that it can spare a node.
    needed -= axes % len(Shift._fields) == Shift._fields.index("anharmonicity")
    if not for_gates.samples and (needed <= for_gates.node_counts).all():
        return for_gates

    # The tip angle of a line that plays nothing has no effect.
    node_counts = tuple(
        max(_nodes_for(phase, _SCORING_TOLERANCE), _min_nodes(traits)) if phase else 1
        for phase in axis_phases
    )
    if quadrature_size(node_counts) <= _MAX_SCORED_ENSEMBLE_SIZE:
        return Averaging(for_gates.half_widths, node_counts)
    # A device of more states than a qubit's takes ten to a hundred times as long to simulate.
    samples = _MAX_SCORED_ENSEMBLE_SIZE if traits.essential == 2 else _MAX_ENSEMBLE_SIZE
    return Averaging(for_gates.half_widths, (), samples)


def check_spread(spread: Spread, traits: SystemTraits) -> None:
    """Refuses parameters that the system lacks."""
    for parameter in Shift._fields:
        if getattr(spread, parameter):
            check_shift("spread", parameter, traits)


def check_searchable(spread: Spread | None, traits: SystemTraits, max_duration: float) -> None:
    """Refuses a search over lengths if one half-width alone is too wide for its longest gate."""
    if spread is None:
        return
    if max(_node_counts(spread, traits, min(max_duration, MAX_GATE_TIME))) > _MAX_ENSEMBLE_SIZE:
        raise InputError(why_no_quadrature(spread, traits, max_duration))


def why_no_quadrature(spread: Spread | None, traits: SystemTraits, duration: float) -> str:
    """Why a search has no quadrature; empty if it has one.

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
    """The number of nodes that each axis needs in a search."""
    phases = edge_phases(spread, traits, duration)
    return tuple(_min_nodes(traits) + int(phase / _PHASE_PER_NODE) for phase in phases if phase)


def _min_nodes(traits: SystemTraits) -> int:
    return 3 if traits.lines == 1 else 2


def _nodes_for(phase: float, tolerance: float) -> int:
    return nodes_for_phase(phase, tolerance, _MAX_SCORED_ENSEMBLE_SIZE)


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

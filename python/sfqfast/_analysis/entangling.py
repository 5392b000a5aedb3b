"""How long a pair's entangling gate must be, by the envelopes that reach it.

The coupling alone sets a time that no gate beats. A cross-resonance needs half as long again,
and far longer if the pulses are weak or the qubits are far apart in frequency.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _core
from .._model.device import Device
from .._simulation.goal import Goal
from .._simulation.simulation import Simulation
from .reach import is_entangling, needed_fraction

# A length will do if an envelope has at most this infidelity, which leaves room for rounding.
_MAX_INFIDELITY = 2e-4
# Envelopes are tried up to this many times the time that the coupling sets.
_MAX_MULTIPLE = 10
# None is tried on more slots than this, which take some seconds.
_MAX_SLOTS = 50_000


class Length(NamedTuple):
    slots: int
    will_do: bool
    """Whether an envelope makes the gate in so many slots. If not, no more were tried."""


def entangling_length(simulation: Simulation) -> Length | None:
    """The length that the target needs; None if envelopes cannot tell."""
    if simulation.repeats > 1 or not is_entangling(simulation):
        return None
    return _length(simulation.device, tuple(simulation.goal.target.ravel().tolist()))


# The lengths of a sweep that are too short all ask the same question.
@lru_cache(maxsize=64)
def _length(device: Device, target: tuple[complex, ...]) -> Length | None:
    # Z rotations take next to none of such a gate's time, so they may as well be free.
    goal = Goal(np.reshape(target, (4, 4)), frame="virtual_z")
    one_slot = Simulation(device, goal, 1, 1, 0.0, (), None, None)
    [shortest] = needed_fraction(one_slot, np.array([1]))
    if shortest > _MAX_SLOTS:
        return None
    longest = min(math.ceil(_MAX_MULTIPLE * shortest), _MAX_SLOTS)
    slots = _core.envelope_reach(one_slot.engine(), math.ceil(shortest), longest, _MAX_INFIDELITY)
    if slots is None:
        return None
    return Length(int(min(slots, longest)), will_do=slots <= longest)

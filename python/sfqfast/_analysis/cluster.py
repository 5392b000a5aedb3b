"""A gate simulated on the system and all its neighbours together, where that is affordable."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from .. import _core
from .._model.device import Device
from .._model.spread import Ensemble, nominal
from .._model.truncation import idle_levels
from .._simulation.neighbours import cluster_of
from .._simulation.scored import ScoredSequence

# The limit on the amplitudes that are taken through a pulse or a gap, summed over all of those. It
# takes some seconds.
_MAX_WORK = 6e8
# Setting a cluster up is as much work as this many pulses or gaps.
_SET_UP_STEPS = 150
# A gap counts once for each this many slots.
_SLOTS_PER_GAP = 6

Group = tuple[int, ...]
"""The indices of the neighbours that are simulated together."""


class Added(NamedTuple):
    infidelity: float
    """What the neighbours add to the infidelity."""
    caveat: str = ""


def added_by_neighbours(scored: ScoredSequence, in_model: float) -> Added:
    """The whole cluster's infidelity less the system's own, or else that of every two neighbours.

    The system's high levels change both alike, so its usual number of levels will do. `in_model` is
    the model's sum over the neighbours, which stands where nothing better is affordable.
    """
    simulation = scored.simulation
    one_at_a_time = "the neighbours are taken one at a time"
    if not simulation.verifies_cluster:
        return Added(in_model, f"{one_at_a_time}; evaluate the sequence to verify them together")
    levels = max(simulation.device.levels, simulation.device.truncation.default_levels)
    device = replace(simulation.device, levels=levels, time_steps=None)
    everyone = tuple(range(len(device.neighbours)))
    size = f"{_states(device, everyone):,} states over {simulation.played_slots:,} slots"
    too_large = f"since the whole cluster is too large: {size}"

    weights, caveats = {everyone: 1}, []
    if _work(scored, device, list(weights)) > _MAX_WORK and len(everyone) > 2:
        # What two neighbours do together is in one group, and what one does in all but one of its.
        weights = dict.fromkeys(itertools.combinations(everyone, 2), 1)
        weights |= dict.fromkeys(itertools.combinations(everyone, 1), 2 - len(everyone))
        caveats.append(f"the neighbours are taken two at a time, {too_large}")
    if (work := _work(scored, device, list(weights))) > _MAX_WORK:
        return Added(in_model, f"{one_at_a_time}, {too_large}")
    ensemble = scored.averaging.ensemble()
    if len(ensemble) * work > _MAX_WORK:
        ensemble = nominal(device.lines)
        caveats.append("the neighbours' part is the nominal device's, and no mean over the spread")

    own, added = scored.rescore(levels, ensemble).infidelity - in_model, 0.0
    for group, weight in weights.items():
        if (infidelity := _infidelity(scored, device, group, ensemble)) is None:
            return Added(
                in_model, f"{one_at_a_time}, since together their dressed states are mixed"
            )
        added += weight * (infidelity - own)
    return Added(added, "; ".join(caveats))


def _states(device: Device, group: Group) -> int:
    return device.dimension * math.prod(idle_levels(device.neighbours[i].qubit) for i in group)


def _work(scored: ScoredSequence, device: Device, groups: Sequence[Group]) -> float:
    simulation = scored.simulation
    amplitudes = sum(_states(device, one) * simulation.essential * 2 ** len(one) for one in groups)
    pulses = simulation.pulses(scored.sequence)
    steps = _SET_UP_STEPS + pulses + (simulation.played_slots - pulses) / _SLOTS_PER_GAP
    return amplitudes * steps


def _infidelity(
    scored: ScoredSequence, device: Device, group: Group, ensemble: Ensemble
) -> float | None:
    """A cluster's infidelity at the gate's own Z angles, and the best ones of the neighbours."""
    simulation, gates = scored.simulation, []
    played = simulation.played(scored.sequence)
    for shifts, weight in ensemble:
        if (gate := cluster_of(replace(device, shifts=shifts), group).gate(played)) is None:
            return None
        gates.append((gate, weight))
    return _core.cluster_infidelity(gates, simulation.lab_target(scored.z_angles, device), 0)[0]

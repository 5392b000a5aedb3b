"""A gate simulated on the system and all its neighbours together, where that is affordable."""

from dataclasses import replace
from typing import NamedTuple

from .. import _core
from .._model.device import Device
from .._model.spread import Ensemble, nominal
from .._simulation.neighbours import cluster_of, cluster_states
from .._simulation.scored import ScoredSequence

# The limit on the amplitudes that a simulation takes through a pulse or a gap, summed over all of
# those. It takes some seconds.
_MAX_WORK = 6e8
# Setting a cluster up is as much work as this many pulses or gaps.
_SET_UP_STEPS = 150
# A gap counts once for each this many slots.
_SLOTS_PER_GAP = 6
# The limit on the amplitudes of all the computational states, each of which takes 16 bytes.
_MAX_AMPLITUDES = 2e6


class Added(NamedTuple):
    infidelity: float | None
    """What the neighbours add to the infidelity; None if the cluster was not simulated."""
    caveat: str = ""


def added_by_neighbours(scored: ScoredSequence) -> Added:
    """The whole cluster's infidelity less the system's own.

    The system's high levels change both alike, so its usual number of levels will do.
    """
    simulation = scored.simulation
    levels = max(simulation.device.levels, simulation.device.truncation.default_levels)
    device = replace(simulation.device, levels=levels, time_steps=None)
    one_at_a_time = "the neighbours are verified one at a time"
    if not simulation.verifies_cluster:
        return Added(None, f"{one_at_a_time}; evaluate the sequence to verify them together")
    if (affordable := _affordable_samples(scored, device)) < 1:
        states = cluster_states(device)
        size = f"{states:,} states over {simulation.played_slots:,} slots"
        return Added(None, f"{one_at_a_time}, since the whole cluster is too large: {size}")
    ensemble, caveat = scored.averaging.ensemble(), ""
    if len(ensemble) > affordable:
        ensemble = nominal(device.lines)
        caveat = "the neighbours' part is that of the nominal device, and not a mean over the spread"
    if (whole := _infidelity(scored, device, ensemble)) is None:
        cause = "the whole cluster's dressed states cannot be told apart"
        return Added(None, f"{one_at_a_time}, since {cause}")
    in_model = sum(simulation.neighbour_infidelities(scored.sequence))
    return Added(whole - (scored.rescore(levels, ensemble).infidelity - in_model), caveat)


def _affordable_samples(scored: ScoredSequence, device: Device) -> float:
    simulation = scored.simulation
    amplitudes = cluster_states(device) * simulation.essential * 2 ** len(device.neighbours)
    if amplitudes > _MAX_AMPLITUDES:
        return 0.0
    pulses = simulation.pulses(scored.sequence)
    steps = _SET_UP_STEPS + pulses + (simulation.played_slots - pulses) / _SLOTS_PER_GAP
    return _MAX_WORK / (amplitudes * steps)


def _infidelity(scored: ScoredSequence, device: Device, ensemble: Ensemble) -> float | None:
    """The cluster's infidelity at the gate's own Z angles, and the best ones of the neighbours."""
    simulation, gates = scored.simulation, []
    for shifts, weight in ensemble:
        gate = cluster_of(replace(device, shifts=shifts)).gate(simulation.played(scored.sequence))
        if gate is None:
            return None
        gates.append((gate, weight))
    return _core.cluster_infidelity(gates, simulation.lab_target(scored.z_angles, device), 0)[0]

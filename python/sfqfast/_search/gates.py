"""Which search finds a gate of a set."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._analysis.composition import is_free_z
from .._errors import already_warned
from .._simulation.simulation import Simulation
from .compact import compact, program_of
from .design import design
from .found import Found, without_search
from .job import Job, Settings, Watch


def gate_job(simulation: Simulation, bits: int | None) -> Job:
    if is_free_z(simulation):
        return Job(simulation, partial(_empty_slot, bits is not None))
    if bits is not None:
        return Job(simulation, partial(compact, bits))
    return Job(simulation, design if simulation.noise else None)


def _empty_slot(as_program: bool, simulation: Simulation, _: Settings, __: Watch) -> Found:
    with already_warned():
        brief = replace(simulation, slots=1, repeats=1)
    found = without_search(brief, np.zeros(brief.shape, np.int8), None)
    return replace(found, program=program_of(found)) if as_program else found

"""The search for several gates of one device."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError, already_warned
from .._formats.disk import PathLike
from .._objects.gate_set import GateSet, names_in
from .._objects.problem import Problem
from .._runner.checkpoint import Checkpoint
from .._runner.remote import Executor
from .._search.compact import check_programmable
from .._search.gates import gate_job
from .._search.job import Job, Settings
from .._search.optimize import check_affordable
from .._simulation.posing import with_arguments
from .._simulation.simulation import Simulation
from .options import Options, as_bits, refuse, runner_for, settings_of

Gates = Iterable[str] | Mapping[str, str | ArrayLike]


def gate_set(
    problem: Problem,
    gates: Gates,
    *,
    bits: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[Options],
) -> GateSet:
    """Each of the `gates` in place of the problem's target.

    A gate is found by `compact` if `bits` is given, by `design` if the problem has noise, and
    otherwise by `optimize` at the problem's length. In a frame with a free Z, a Z rotation of one
    qubit is one empty slot, if the clock has its phase, and other gates get the Z angles that cost
    least when they are played in a row. After Ctrl-C, the finished gates are the `results`
    attribute of the `KeyboardInterrupt`.

    Args:
        problem: the device, the frame and the longest gate.
        gates: names (see `gate`), or targets by names of your own.
        bits: the most that each gate's program may take.
        executor: as for `optimize_many`.
        checkpoint: a file that keeps each finished gate. The same call resumes from it.
        options: for each gate's search; all but `initial` and `callback`.
    """
    posed = each_gate(check.instance("problem", problem, Problem)._simulation, targets_of(gates))
    settings = gate_settings(options)
    jobs = [checked_gate_job(one, bits, settings, options) for one in posed.values()]
    store = gate_checkpoint(checkpoint, bits, options)
    results = runner_for(options).run(jobs, settings, "gate", executor, store)
    return GateSet(dict(zip(posed, results, strict=True)))


def targets_of(gates: Gates) -> dict[str, str | ArrayLike]:
    names = names_in("gates", gates)
    if not names:
        raise InputError("gates: is empty, so there is nothing to find")
    if twice := [name for place, name in enumerate(names) if name in names[:place]]:
        raise InputError(f"gates: {twice[0]!r} is given twice")
    return {name: gates[name] if isinstance(gates, Mapping) else name for name in names}


def each_gate(
    simulation: Simulation, targets: Mapping[str, str | ArrayLike]
) -> dict[str, Simulation]:
    posed = {}
    for name, target in targets.items():
        try:
            with already_warned():
                posed[name] = with_arguments(simulation, target=target)
        except InputError as error:
            raise InputError(f"gates: {name!r} cannot be the {error}") from error
        if posed[name].goal.target.ndim != 2:
            raise InputError(f"gates: {name!r} is a state, and no gate")
    return posed


def gate_settings(options: Options) -> Settings:
    """The settings that the searches of all the gates share."""
    refuse(options, "a set of gates", "initial", "callback")
    settings = settings_of(options)
    if not isinstance(options.get("rng"), int | np.integer):
        # Stored checkpoints rest on this second draw, as if `rng` had first given a plain seed.
        settings = replace(settings, seed=check.seed(settings.seed))
    return settings


def checked_gate_job(
    simulation: Simulation, bits: int | None, settings: Settings, options: Options
) -> Job:
    """A gate's job. Options that would fail its search are refused."""
    bits = None if bits is None else as_bits(bits)
    check_affordable(simulation, settings)
    if bits is not None:
        check_programmable("bits", simulation, settings)
    elif simulation.noise:
        has_one_line = simulation.device.lines == 1
        exception = ", unless bits are given" if has_one_line else " on several lines"
        refuse(options, f"gates with noise{exception}", "target_infidelity")
    return gate_job(simulation, bits)


def gate_checkpoint(path: PathLike | None, bits: int | None, options: Options) -> Checkpoint | None:
    search = f"gates, bits={bits and as_bits(bits)}"
    return None if path is None else Checkpoint(path, search, any_seed=options.get("rng") is None)

"""What identifies a job, though a rerun may work out its real numbers a little differently."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Complexes, Reals
from .._formats.documents import Document, field
from .._model.hamiltonian import Hamiltonian, space_of
from .._model.level_phases import rephased
from .._model.truncation import idle_levels
from .._search.job import Job, Settings
from .._simulation.simulation import Simulation
from .._simulation.table import sparse_table, table_of

# Two jobs are the same if their real numbers agree to this fraction. Eigensolvers agree to about
# this, and a change this small moves no figure.
_ROUNDING = 1e-10


class Key(NamedTuple):
    """A job, split into what must match exactly and what must match to rounding."""

    text: bytes
    """All of the job but its real numbers."""
    numbers: Reals
    """The job's real numbers, without what an eigensolver may choose, such as signs."""
    system: bytes
    """A digest of the whole system and its neighbours, with those choices."""
    levels: int
    """The number of levels that `text` states."""
    added_levels: int
    """The further levels that the job has because its default has grown since release 0.2."""

    @property
    def digests(self) -> tuple[str, str]:
        """The "job" and the "values" of a checkpoint's entry."""
        parts = (
            self.text + b"+" * self.added_levels,
            self.numbers.astype("<f8").tobytes() + self.system,
        )
        job, values = (hashlib.sha256(part).hexdigest()[:32] for part in parts)
        return job, values

    def fields(self, stored: set[str]) -> Document:
        """The fields that identify the job in a checkpoint's entry.

        A sweep's lengths share their numbers, so only the first entry holds them. `stored` has the
        digests of those that the file holds already, and gains this one's.
        """
        job, values = self.digests
        numbers = {} if values in stored else {"numbers": self.numbers.tolist()}
        stored.add(values)
        return {"job": job, "values": values} | numbers


def options_text(settings: Settings, search: str) -> bytes:
    """The text whose digest a checkpoint holds for its options.

    The keys are part of the file format, whatever the fields of `Settings` are called. A new option
    must be left out while it has its default, or no stored checkpoint would resume.
    """
    options = {
        "acceptance_ratio": settings.acceptance_ratio,
        "fill_time": settings.restarts_until_max_time,
        "gives_up": settings.abandons_hopeless_starts,
        "initial_radius": settings.initial_radius,
        "max_time": settings.max_time,
        "plain_starts": settings.trust_region_runs,
        "refine": settings.uses_default_method,
        # The header holds the seed apart, so that a call without one can take it up.
        "seed": 0,
        "starts": settings.starts,
        "target_infidelity": settings.target_infidelity,
    }
    return (json.dumps(options, sort_keys=True) + search).encode()


def key_of(job: Job) -> Key:
    table = _table_as_released(job.simulation)
    system, neighbours = table["system"], table.get("neighbours", [])
    whole_system = [system, *neighbours] if neighbours else system
    system_digest = hashlib.sha256(json.dumps(whole_system).encode()).digest()
    for qubit in system, system.get("a", {}), system.get("b", {}):
        _keep_what_counts(qubit, table["levels"])
    for stored, neighbour in zip(neighbours, job.simulation.device.neighbours, strict=True):
        _keep_what_counts(stored["qubit"], idle_levels(neighbour.qubit))
    numbers: list[float] = []
    text = json.dumps(_without_reals(table, numbers), sort_keys=True).encode()
    initial = b"" if job.initial is None else job.initial.tobytes()
    return Key(
        text=text + initial,
        numbers=np.array(numbers),
        system=system_digest,
        levels=table["levels"],
        added_levels=job.simulation.device.levels - table["levels"],
    )


def _keep_what_counts(qubit: Document, levels: int) -> None:
    """Cuts a Qudit's table down to the levels in use, without the signs of their eigenvectors."""
    if "energies" in qubit:
        moduli = np.hypot(qubit["operator"]["real"], qubit["operator"]["imag"])[:levels, :levels]
        qubit.update(energies=qubit["energies"][:levels], operator=moduli.tolist())


def _table_as_released(simulation: Simulation) -> Document:
    """The problem's table as release 0.2 posed the same call, so that its checkpoints resume."""
    table, device = table_of(simulation), simulation.device
    if "levels" in simulation.defaulted and device.levels == device.truncation.default_levels:
        table["levels"] = device.truncation.former_default_levels
        if table["levels"] < device.levels:
            table["guard_weights"] = table["guard_weights"][: table["levels"] - 2]
    if isinstance(system := device.system, Hamiltonian) and (phases := space_of(system).phases):

        def as_solved(matrices: Iterable[Complexes]) -> list[Document]:
            return [sparse_table(rephased(matrix, phases, undo=True)) for matrix in matrices]

        drift, *controls = as_solved([system.drift, *system.controls])
        table["system"] |= {"drift": drift, "controls": controls}
        if simulation.noise and simulation.noise.jumps:
            table["noise"]["jumps"] = as_solved(simulation.noise.jumps)
    return table


def matches(keys: Sequence[Key], entries: Sequence[Document]) -> dict[int, Document]:
    """The checkpoint's entry for each job that has one, by the job's number."""
    by_digests = {(field(entry, "job"), field(entry, "values")): entry for entry in entries}
    stored = {
        entry["values"]: np.array(entry["numbers"], float)
        for entry in entries
        if "numbers" in entry
    }
    # Numbers that are close have nearly the same 1-norm, so only those need comparing.
    names = sorted(stored, key=lambda name: _norm(stored[name]))
    norms = np.array([_norm(stored[name]) for name in names])
    matched: dict[int, Document] = {}
    for number, key in enumerate(keys):
        job, values = key.digests
        window = _norm(key.numbers) * (1 + 2 * _ROUNDING * np.array([-1, 1]))
        near = names[slice(*np.searchsorted(norms, window))]
        for name in values, *(name for name in near if _are_close(stored[name], key.numbers)):
            if (job, name) in by_digests:
                # An entry of version 2 does not state the levels that its key has.
                matched.setdefault(number, {"levels": key.levels} | by_digests[job, name])
    return matched


def _norm(numbers: Reals) -> float:
    return float(abs(numbers).sum())


def _are_close(first: Reals, second: Reals) -> bool:
    return first.shape == second.shape and bool(
        (abs(first - second) <= _ROUNDING * abs(first)).all()
    )


def _without_reals(value: Any, numbers: list[float]) -> Any:
    """The table with None for each real number or array, which are appended to `numbers`."""
    if isinstance(value, dict):
        return {key: _without_reals(value[key], numbers) for key in sorted(value)}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_without_reals(part, numbers) for part in value]
    if isinstance(value, float):
        numbers.append(value)
    elif isinstance(value, list):
        # Entries that should be zero are all rounding error, so all are moved away from zero.
        entries = np.nan_to_num(np.ravel(np.array(value, float)))
        numbers += (entries + 1 + 2 * abs(entries).max(initial=0)).tolist()
    else:
        return value
    return None

"""What identifies a job, though a rerun may work out its real numbers a little differently."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from .._checks import Complexes, Reals
from .._formats.documents import Document, field
from .._model.hamiltonian import Hamiltonian, space_of
from .._model.level_phases import rephased
from .._search.job import Job, Settings
from .._simulation.simulation import Simulation
from .._simulation.table import sparse_table, table_of

# Eigensolvers agree to about this, and a change this small moves no figure.
_ROUNDING = 1e-10


class Key(NamedTuple):
    text: bytes
    """All of the job but its real numbers."""
    numbers: Reals
    system: bytes
    """In full, since `numbers` leaves out what an eigensolver may choose."""
    levels: int
    """As `text` states them."""
    added_levels: int
    """Those that the job has beyond, because its default has grown."""

    @property
    def digests(self) -> tuple[str, str]:
        parts = (
            self.text + b"+" * self.added_levels,
            self.numbers.astype("<f8").tobytes() + self.system,
        )
        job, values = (hashlib.sha256(part).hexdigest()[:32] for part in parts)
        return job, values

    def fields(self, stored: set[str]) -> Document:
        """Of an entry. A sweep's lengths share their numbers, which only the first one holds."""
        job, values = self.digests
        numbers = {} if values in stored else {"numbers": self.numbers.tolist()}
        stored.add(values)
        return {"job": job, "values": values} | numbers


def options_text(settings: Settings, search: str) -> bytes:
    """Stored checkpoints depend on this text, so a new setting must stay out of it by default."""
    named = {name: value for name, value in asdict(settings).items() if name != "is_survey"}
    return (json.dumps(named | {"seed": 0}, sort_keys=True) + search).encode()


def key_of(job: Job) -> Key:
    table, numbers = _table_as_released(job.simulation), list[float]()
    system, kept = json.dumps(table["system"]).encode(), slice(table["levels"])
    # Of a spectrum, only the levels in use count, and not the signs of their eigenvectors.
    for part in table["system"], table["system"].get("a", {}), table["system"].get("b", {}):
        if "energies" in part:
            moduli = np.hypot(part["operator"]["real"], part["operator"]["imag"])
            part.update(energies=part["energies"][kept], operator=moduli[kept, kept].tolist())
    text = json.dumps(_without_reals(table, numbers), sort_keys=True).encode()
    initial = b"" if job.initial is None else job.initial.tobytes()
    levels = table["levels"], job.simulation.device.levels - table["levels"]
    return Key(text + initial, np.array(numbers), hashlib.sha256(system).digest(), *levels)


def _table_as_released(simulation: Simulation) -> Document:
    """As release 0.2 posed the same call, so that its checkpoints resume."""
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
    """By job, an entry with its key."""
    by_digests = {(field(entry, "job"), field(entry, "values")): entry for entry in entries}
    stored = {one["values"]: np.array(one["numbers"], float) for one in entries if "numbers" in one}
    # Numbers that are close have nearly the same size, so only those need comparing.
    names = sorted(stored, key=lambda name: _size(stored[name]))
    sizes = np.array([_size(stored[name]) for name in names])
    found: dict[int, Document] = {}
    for number, key in enumerate(keys):
        job, values = key.digests
        window = _size(key.numbers) * (1 + 2 * _ROUNDING * np.array([-1, 1]))
        near = names[slice(*np.searchsorted(sizes, window))]
        for name in values, *(name for name in near if _are_close(stored[name], key.numbers)):
            if (job, name) in by_digests:
                # An entry of version 2 does not state the levels that its key has.
                found.setdefault(number, {"levels": key.levels} | by_digests[job, name])
    return found


def _size(numbers: Reals) -> float:
    return float(abs(numbers).sum())


def _are_close(first: Reals, second: Reals) -> bool:
    return first.shape == second.shape and bool(
        (abs(first - second) <= _ROUNDING * abs(first)).all()
    )


def _without_reals(value: Any, found: list[float]) -> Any:
    if isinstance(value, dict):
        return {key: _without_reals(value[key], found) for key in sorted(value)}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_without_reals(part, found) for part in value]
    if isinstance(value, float):
        found.append(value)
    elif isinstance(value, list):
        # Entries that should be zero are all rounding error, so all are moved away from zero.
        entries = np.nan_to_num(np.ravel(np.array(value, float)))
        found += (entries + 1 + 2 * abs(entries).max(initial=0)).tolist()
    else:
        return value
    return None

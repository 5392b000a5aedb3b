"""Keeps each finished result of a job, so that the same call resumes."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from .._errors import CheckpointError, already_warned
from .._formats.checkpoint import CheckpointFile
from .._formats.disk import PathLike, blamed_on
from .._formats.documents import Document
from .._model.systems import as_first_released
from .._objects.problem import Problem
from .._objects.problem_tables import stored_problem_from, system_table, table_of
from .._objects.result import Result, result_from, result_record
from .local import Job
from .settings import Settings

# Eigensolvers agree to about this, and a change this small moves no figure.
_ROUNDING = 1e-10
_ADDED_SETTINGS = ("effort",)


def opened(
    path: PathLike, jobs: Sequence[Job], settings: Settings, *, any_seed: bool, name: str = ""
) -> CheckpointFile:
    """Another job's checkpoint is refused before anything is written.

    `name` tells other searches of the same problems from `optimize`.
    """
    identity = _identity(jobs, settings, name)
    file = CheckpointFile(path, identity | {"seed": settings.seed})
    if file.header["version"] == 1:
        is_same = not name and file.header.get("job") == _exact_fingerprint(jobs, settings)
    else:
        is_same = file.header.get("job") == identity["job"] and _are_close(
            file.header.get("numbers"), identity["numbers"]
        )
    if not is_same or not (any_seed or file.header["seed"] == settings.seed):
        differs = "rng differs" if is_same else "problems or options differ"
        raise CheckpointError(
            f"checkpoint: {file.path} belongs to another job (its {differs}); "
            "it is unchanged, so give another path or remove it"
        )
    file.open()
    return file


def _identity(jobs: Sequence[Job], settings: Settings, name: str) -> Document:
    """All that fixes the results, apart from the seed: real numbers in full, since a rerun may work
    them out a little differently, and a digest of the rest.
    """
    digest, previous = _settings_digest(settings), None
    digest.update(name.encode())
    numbers: list[Any] = []
    for job in jobs:
        own: list[Any] = []
        digest.update(
            json.dumps(_without_reals(_comparable(job.problem), own), sort_keys=True).encode()
        )
        digest.update(b"" if job.initial is None else job.initial.tobytes())
        # A sweep's lengths share their numbers, which are stored once.
        if previous is None or not _are_close(previous, own):
            numbers.append([job.number, previous := own])
    return {"job": digest.hexdigest(), "numbers": numbers}


def _comparable(problem: Problem) -> Document:
    """Of a spectrum, only the levels in use count, and not the signs of their eigenvectors."""
    table = table_of(problem)
    for part in table["system"], table["system"].get("a", {}), table["system"].get("b", {}):
        if "energies" in part:
            kept = slice(problem.levels)
            moduli = np.hypot(part["operator"]["real"], part["operator"]["imag"])
            part.update(energies=part["energies"][kept], operator=moduli[kept, kept].tolist())
    return table


def _without_reals(value: Any, found: list[Any]) -> Any:
    if isinstance(value, dict):
        return {key: _without_reals(value[key], found) for key in sorted(value)}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_without_reals(part, found) for part in value]
    if isinstance(value, float):
        found.append(value)
    elif isinstance(value, list):
        # Entries that should be zero are all rounding error, so all are moved away from zero.
        entries = np.nan_to_num(np.ravel(np.array(value, float)))
        found.append((entries + 1 + 2 * abs(entries).max(initial=0)).tolist())
    else:
        return value
    return None


def _are_close(first: Any, second: Any) -> bool:
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_are_close, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_ROUNDING)
    return bool(first == second)


def _settings_digest(settings: Settings) -> "hashlib._Hash":
    """Stored checkpoints depend on this text, so settings that came later stay out of it."""
    named = {k: v for k, v in asdict(settings).items() if k not in _ADDED_SETTINGS} | {"seed": 0}
    return hashlib.sha256(json.dumps(named, sort_keys=True).encode())


def _exact_fingerprint(jobs: Sequence[Job], settings: Settings) -> str:
    """How version 1 identifies a job."""
    digest = _settings_digest(settings)
    for job in jobs:
        table = table_of(job.problem) | {
            "system": system_table(as_first_released(job.problem.system))
        }
        digest.update(json.dumps(table, sort_keys=True).encode())
        digest.update(b"" if job.initial is None else job.initial.tobytes())
    return digest.hexdigest()


def kept_results(file: CheckpointFile, jobs: Sequence[Job]) -> dict[int, Result]:
    def problem_of(record: Document) -> Problem:
        if "problem" not in record:
            return jobs[int(record["job"])].problem
        with already_warned():
            return stored_problem_from(record["problem"])

    with blamed_on(file.path):
        return {
            record["job"]: result_from(record, problem_of(record), file.path)
            for record in file.records()
        }


def keep(
    file: CheckpointFile, results: Mapping[int, Result], *, with_problems: bool = False
) -> None:
    """`with_problems` is for searches that choose a length or levels of their own."""

    def record(job: int, result: Result) -> Document:
        own = {"problem": table_of(result.problem)} if with_problems else {}
        return {"job": job} | own | result_record(result)

    file.add(record(job, result) for job, result in results.items())

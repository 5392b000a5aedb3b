"""Keeps each finished result of a job, so that the same call resumes."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from .._formats.checkpoint import CheckpointFile
from .._formats.disk import blamed_on
from .._objects.problem_tables import table_of
from .._objects.result import Result, result_from, result_record
from .local import Job
from .settings import Settings


def fingerprint(jobs: Sequence[Job], settings: Settings) -> str:
    """Identifies all that fixes the results, apart from the seed.

    Stored checkpoints depend on this text: a setting added later must stay out of it while it has
    its default value.
    """
    named = asdict(settings) | {"seed": 0}
    if named["effort"] == 1:
        del named["effort"]
    digest = hashlib.sha256(json.dumps(named, sort_keys=True).encode())
    for job in jobs:
        digest.update(json.dumps(table_of(job.problem), sort_keys=True).encode())
        digest.update(b"" if job.initial is None else job.initial.tobytes())
    return digest.hexdigest()


def kept_results(file: CheckpointFile, jobs: Sequence[Job]) -> dict[int, Result]:
    with blamed_on(file.path):
        return {
            record["job"]: result_from(record, jobs[record["job"]].problem, file.path)
            for record in file.records()
        }


def keep(file: CheckpointFile, results: Mapping[int, Result]) -> None:
    file.add({"job": job} | result_record(result) for job, result in results.items())

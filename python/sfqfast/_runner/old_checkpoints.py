"""Checkpoints of versions 1 and 2, which have one digest for all their jobs and options."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np

from .. import _checks as check
from .._formats.checkpoint import CheckpointFile
from .._formats.documents import Document, field
from .._model.systems import as_first_released
from .._search.job import Job, Settings
from .._simulation.table import system_table, table_of
from .job_keys import key_of, options_text


def migrated(
    file: CheckpointFile, jobs: Sequence[Job], settings: Settings, search: str
) -> tuple[int, list[Document] | None]:
    """The seed, and the entries as version 3 has them; those are None if the jobs are others."""
    header, keys = file.header, [key_of(job) for job in jobs]
    texts = [key.text for key in keys] if header["version"] == 2 else map(_exact_text, jobs)
    digest = hashlib.sha256(options_text(settings, search) + b"".join(texts))
    # A set of gates stored the seed from which its searches drew theirs.
    seed = check.seed(header["seed"]) if search else header["seed"]
    if header.get("job") != digest.hexdigest():
        return seed, None
    # Version 2 lists the real numbers apart, for each job where they change.
    changes, numbers = dict(header.get("numbers", [])), None
    for number, key in enumerate(keys):
        numbers = np.hstack(changes[number]) if number in changes else numbers
        keys[number] = key if numbers is None else key._replace(numbers=numbers)
    entries, stored = file.records(), set[str]()
    for entry in entries:
        problem = entry.pop("problem", {})
        entry |= {name: problem[name] for name in ("levels", "repeats") if name in problem}
        entry |= keys[check.whole("job", field(entry, "job"), 0, len(keys) - 1)].fields(stored)
    return seed, entries


def _exact_text(job: Job) -> bytes:
    """The text by which version 1 identifies a job."""
    system = system_table(as_first_released(job.simulation.device.system))
    text = json.dumps(table_of(job.simulation) | {"system": system}, sort_keys=True).encode()
    return text + (b"" if job.initial is None else job.initial.tobytes())

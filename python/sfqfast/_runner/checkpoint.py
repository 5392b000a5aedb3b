"""Keeps each finished result under its own job's key, so that a call resumes what it can."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace

from .. import _checks as check
from .._errors import CheckpointError, already_warned
from .._formats.checkpoint import CheckpointFile
from .._formats.disk import PathLike, blamed_on
from .._formats.documents import Document, field
from .._search.job import Job, Settings
from .._search.lengths import with_levels
from .._search.records import bare_record, solution_from
from .._search.solution import Solution
from .._simulation.limits import MAX_SLOTS
from .._simulation.posing import with_slots
from .._simulation.simulation import Simulation
from . import job_keys, old_checkpoints


class Checkpoint:
    """One call's checkpoint.

    `search` names the kind of search, which must match the file's. With `any_seed`, the call takes
    up the file's seed in place of its own.
    """

    def __init__(self, path: PathLike, search: str, *, any_seed: bool) -> None:
        self._path = path
        self._search = search
        self._any_seed = any_seed
        self._stored_numbers: set[str] = set()

    @contextmanager
    def opened(
        self, jobs: Sequence[Job], settings: Settings
    ) -> Iterator[tuple[Settings, dict[int, Solution]]]:
        """The settings with the file's seed, and the results that it has for these jobs.

        A file with other options, or with other jobs alone, is refused before anything is written.
        """
        options = hashlib.sha256(job_keys.options_text(settings, self._search)).hexdigest()
        self._keys = [job_keys.key_of(job) for job in jobs]
        self._file = file = CheckpointFile(self._path, {"options": options, "seed": settings.seed})
        seed = file.header["seed"]
        is_old = file.header["version"] < 3
        with blamed_on(file.path):
            entries = file.records() if file.header.get("options") == options else None
            if is_old:
                seed, entries = old_checkpoints.migrated(file, jobs, settings, self._search)
            matches = job_keys.matches(self._keys, entries or [])
        is_related = entries is not None and (matches or not entries)
        if not is_related or not (self._any_seed or seed == settings.seed):
            differs = "rng differs" if is_related else "problems or options differ"
            raise CheckpointError(
                f"checkpoint: {file.path} belongs to another job (its {differs}); "
                "it is unchanged, so give another path or remove it"
            )
        resumed = {}
        with blamed_on(file.path):
            for number, entry in matches.items():
                solution = solution_from(
                    entry, _as_chosen(jobs[number].simulation, entry), file.path
                )
                # If simulating it gives other figures, the entry's job only resembles this one.
                # Up to release 0.3, a set's lab-frame gate left no room for its rules at its end.
                if solution.figures.objective == entry["objective"] and not solution.broken_rules:
                    resumed[number] = solution
        if is_old and len(resumed) < len(jobs):
            file.rewrite({"options": options, "seed": seed}, entries or [])
        self._stored_numbers = {entry["values"] for entry in entries or [] if "numbers" in entry}
        with closing(file):
            file.open()
            yield replace(settings, seed=seed), resumed

    def add(self, results: Mapping[int, Solution]) -> None:
        entries = []
        for number, solution in results.items():
            key, simulation = self._keys[number], solution.simulation
            chosen = {"levels": simulation.device.levels, "repeats": simulation.repeats}
            entries.append(key.fields(self._stored_numbers) | chosen | bare_record(solution))
        self._file.add(entries)


def _as_chosen(simulation: Simulation, entry: Document) -> Simulation:
    """The job's own simulation, at the length and the levels that its search chose."""
    if (levels := entry.get("levels", simulation.device.levels)) != simulation.device.levels:
        simulation = with_levels(simulation, levels)
    repeats = check.whole("repeats", entry.get("repeats", simulation.repeats), 1, MAX_SLOTS)
    with already_warned():
        return with_slots(replace(simulation, repeats=repeats), field(entry, "slots"))

"""The commands `experiments` and `fit`."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .. import _checks as check
from .. import plot
from .._calibration.experiments import named_experiments
from .._calibration.fitted import document_of_fit
from .._calibration.folder import Experiment, Record
from .._formats import documents
from .._formats.disk import holds_data, write_atomically
from .._formats.documents import Document
from .._formats.fit_files import (
    FAILURE_KEY,
    FAILURE_VERSION,
    place_for_failed_fit,
    unused_failed_name,
)
from .._functions.calibration import named_fit
from .._objects.fit import Fit
from .._objects.problem_file import NO_GATE, stated_table
from .._runner import signals
from .._simulation.table import version_of
from . import folders, output, posing, search_flags
from .inspecting import save_figure
from .output import file_name


def add_commands(commands: Any) -> None:
    summary = "write sequences that measure a qubit, and a table for their counts"
    parser = output.add_command(commands, "experiments", summary, run_experiments)
    posing.add_file_argument(parser)
    folders.add_writing_flags(parser)
    posing.add_flags(parser)
    search_flags.add(parser, "rng")

    parser = output.add_command(commands, "fit", "fit a qubit to a table of counts", run_fit)
    folders.add_reading_flags(parser)
    add = parser.add_argument
    add("-o", "--output", type=file_name, metavar="TOML", help="write the fitted problem")
    add("--save", type=file_name, metavar="JSON", help="also save the whole fit")
    add("--plot", type=file_name, metavar="IMAGE", help="also draw the counts and the residuals")
    posing.add_flags(parser)
    search_flags.add(parser, "workers")


def run_experiments(flags: argparse.Namespace) -> None:
    """The gate plays no part. What is stated of it is only handed on to the fitted problem."""
    posing.take_problem_file(flags)
    folders.check_new(flags)
    table = posing.table_from(flags, takes_failed_fit=True)
    simulation = posing.pose(flags, NO_GATE | posing.without_length(table))._simulation
    problem_table = stated_table(simulation) | posing.stated_length(flags, table)
    sequences = named_experiments(simulation, check.generator(flags.rng))
    experiments = {name: Experiment(sequence) for name, sequence in sequences.items()}
    record = Record(problem_table, experiments)
    folders.write(flags, simulation, record, "fit {} -o fitted.toml")


def run_fit(flags: argparse.Namespace) -> None:
    filled = folders.FilledFolder(flags)
    paths = [flags.output, flags.save, flags.plot]
    inputs = [flags.problem, *filled.paths]
    output.check_outputs(paths, inputs)
    fit = _fit(flags, filled)

    places = paths if fit.success else _places_for_failure(*paths)
    writers: list[Callable[[Path], object]] = [
        partial(_write_problem, fit),
        fit.save,
        lambda path: save_figure(plot.summary(fit), path),
    ]
    with signals.deferred():
        failure = output.write_all(
            partial(write, place) for write, place in zip(writers, places, strict=True) if place
        )
    if flags.json:
        output.say(documents.to_json(document_of_fit(fit, fit.problem._simulation)).rstrip())
    else:
        output.say(str(fit))
    moves = [
        f"{path} is left as it was, and this fit's file is {place}"
        for path, place in zip(paths, places, strict=True)
        if place and place != path and place.exists()
    ]
    if failure:
        for move in moves:
            output.report(move)
        raise failure
    if not fit.success:
        raise output.UnmetError("; ".join([fit.message, *moves]))


def _fit(flags: argparse.Namespace, filled: folders.FilledFolder) -> Fit:
    counts_by_name = filled.counts()
    table = posing.table_from(flags, filled.record.problem_table, takes_failed_fit=True)
    simulation = posing.pose_longest(flags, _with_stand_ins(table))._simulation
    experiments = filled.record.experiments
    sequences = [experiment.sequence for experiment in experiments.values()]
    not_run = (0,) * max(map(len, counts_by_name.values()))
    counts = [counts_by_name.get(name, not_run) for name in experiments]
    return named_fit(simulation, list(experiments), sequences, counts, flags.workers, None)


def _with_stand_ins(table: Document) -> Document:
    return (posing.without_length(NO_GATE) if posing.has_length(table) else NO_GATE) | table


def _places_for_failure(
    problem: Path | None, saved: Path | None, picture: Path | None
) -> list[Path | None]:
    """Where a failed fit's files go. An earlier picture stays with the files that it shows."""
    places = [path and place_for_failed_fit(path) for path in (problem, saved)]
    if picture and holds_data(picture) and places != [problem, saved]:
        picture = unused_failed_name(picture)
    return [*places, picture]


def _write_problem(fit: Fit, path: Path) -> None:
    table = stated_table(fit.problem._simulation)
    header: Document = {"version": version_of(table)}
    if not fit.success:
        header = {"version": FAILURE_VERSION, FAILURE_KEY: fit.message}
    write_atomically(path, documents.to_toml(header | table, str(fit)))

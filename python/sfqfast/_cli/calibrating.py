"""The commands `experiments` and `fit`."""

import argparse
import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .. import _checks as check
from .. import plot
from .._calibration import folder
from .._calibration.experiments import named_experiments
from .._calibration.fitted import document_of_fit
from .._errors import InputError
from .._formats import documents
from .._formats.counts_table import read_counts
from .._formats.disk import write_atomically
from .._formats.exports import SUFFIXES
from .._functions.calibration import named_fit
from .._objects.fit import Fit
from .._simulation.table import chosen_table_of, version_of
from . import output, posing, search_flags, signals
from .inspecting import save_figure
from .output import file_name

# The export format that each value of --format means: its own name, or its suffix without the dot.
_FORMATS = {name: name for name in SUFFIXES.values()} | {
    suffix[1:]: name for suffix, name in SUFFIXES.items()
}


def add_commands(commands: Any) -> None:
    summary = "write sequences that measure a qubit, and a table for their counts"
    parser = output.add_command(commands, "experiments", summary, run_experiments)
    add = parser.add_argument
    add("file", nargs="?", type=file_name, metavar="TOML", help="the same as --problem")
    add("-o", "--output", required=True, type=file_name, metavar="DIR", help="a new folder")
    add("--format", choices=_FORMATS, default="bits", help="of the sequences, or its suffix (bits)")
    output.add_sample_rate(parser)
    posing.add_flags(parser)
    search_flags.add(parser, "rng")

    parser = output.add_command(commands, "fit", "fit a qubit to a table of counts", run_fit)
    add = parser.add_argument
    add("table", type=file_name, metavar="TABLE", help=f"{folder.TABLE}, filled in")
    add("-o", "--output", type=file_name, metavar="TOML", help="write the fitted problem")
    add("--experiments", type=file_name, metavar="DIR", help="their folder (that of the table)")
    add("--save", type=file_name, metavar="JSON", help="also save the whole fit")
    add("--plot", type=file_name, metavar="IMAGE", help="also draw the counts and the residuals")
    posing.add_flags(parser)
    search_flags.add(parser, "workers")


def run_experiments(flags: argparse.Namespace) -> None:
    posing.take_problem_file(flags)
    simulation = posing.pose_longest(flags)._simulation
    experiments = named_experiments(simulation, check.generator(flags.rng))
    files = folder.contents(simulation, experiments, _FORMATS[flags.format], flags.sample_rate)
    if flags.output.exists() and not flags.output.is_dir():
        raise InputError(f"{flags.output}: is a file, and -o needs a folder")
    for path in (flags.output / name for name in reversed(files)):
        if os.path.lexists(path):
            raise InputError(f"{path}: is there already, and is left as it is; give another folder")
    flags.output.mkdir(parents=True, exist_ok=True)
    with signals.deferred():
        for name, data in files.items():
            write_atomically(flags.output / name, data)
    table = flags.output / folder.TABLE
    longest_duration = max(map(len, experiments.values())) / simulation.device.clock
    text = (
        f"wrote {len(experiments)} sequences of up to {longest_duration:.0f} ns "
        f"to {flags.output}\nplay each from the ground state, fill in how often it read 0 and 1, "
        f"and run: sfqfast fit {table} -o fitted.toml"
    )
    sequence_files = list(files)[: len(experiments)]
    as_json = json.dumps({"table": str(table), "files": sequence_files})
    output.say(as_json if flags.json else text)


def run_fit(flags: argparse.Namespace) -> None:
    table = flags.table / folder.TABLE if flags.table.is_dir() else flags.table
    directory = flags.experiments or table.parent
    problem_table, experiments = folder.read_record(directory)
    table_rows = {name: experiment.table_row for name, experiment in experiments.items()}
    file_names = folder.TABLE, folder.RECORD, *(row.file for row in table_rows.values())
    inputs = [table, flags.problem, *(directory / name for name in file_names)]
    output.check_outputs([flags.output, flags.save, flags.plot], inputs)

    counts_by_name = read_counts(table, table_rows)
    for name in counts_by_name:
        folder.check_unedited(directory, experiments[name], problem_table["drive"]["clock"])
    simulation = posing.pose_longest(flags, posing.table_from(flags, problem_table))._simulation
    sequences = [experiment.sequence for experiment in experiments.values()]
    counts = [counts_by_name.get(name, (0, 0)) for name in experiments]
    fit = named_fit(simulation, list(experiments), sequences, counts, flags.workers, None)

    if flags.json:
        output.say(documents.to_json(document_of_fit(fit, fit.problem._simulation)).rstrip())
    else:
        output.say(str(fit))
    writers: dict[Path | None, Callable[[Path], object]] = {
        flags.output: partial(_write_problem, fit),
        flags.save: fit.save,
        flags.plot: lambda path: save_figure(plot.summary(fit), path),
    }
    with signals.deferred():
        failure = output.write_all(partial(write, path) for path, write in writers.items() if path)
    if failure:
        raise failure
    if not fit.success:
        raise output.UnmetError(fit.message)


def _write_problem(fit: Fit, path: Path) -> None:
    table = chosen_table_of(fit.problem._simulation)
    write_atomically(path, documents.to_toml({"version": version_of(table)} | table, str(fit)))

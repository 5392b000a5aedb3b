"""The folder of sequences and its table of counts, as the commands write and read them."""

import argparse
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from .._analysis.sample_rates import check_sampled_experiments
from .._calibration import folder
from .._formats.counts_table import read_counts
from .._formats.disk import check_absent, write_new_files
from .._formats.exports import SUFFIXES, as_sample_rate
from .._runner import signals
from .._simulation.simulation import Simulation
from . import output
from .output import file_name

# The export format that each value of --format means: its own name, or its suffix without the dot.
_FORMATS = {name: name for name in SUFFIXES.values()} | {
    suffix[1:]: name for suffix, name in SUFFIXES.items()
}


def add_writing_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, type=file_name, metavar="DIR", help="a new folder")
    add("--format", choices=_FORMATS, default="bits", help="of the sequences, or its suffix (bits)")
    output.add_sample_rate(parser)


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", type=file_name, metavar="TABLE", help=f"{folder.TABLE}, filled in")
    add("--experiments", type=file_name, metavar="DIR", help="their folder (that of the table)")


def check_new(flags: argparse.Namespace) -> None:
    """Refuses, before any work, a folder that is in use and a sample rate that is wrong."""
    as_sample_rate(flags.sample_rate, _FORMATS[flags.format])
    output.check_folder(flags.output)
    for name in folder.TABLE, folder.RECORD:
        check_absent(flags.output / name)


def write(
    flags: argparse.Namespace, simulation: Simulation, record: folder.Record, command: str
) -> None:
    """Writes the folder, and prints what to do with it. The `command` has {} for the table."""
    format, device = _FORMATS[flags.format], simulation.device
    sequences = [experiment.sequence for experiment in record.experiments.values()]
    check_sampled_experiments(simulation, sequences, format, flags.sample_rate)
    with signals.deferred():
        write_new_files(flags.output, folder.contents(record, device, format, flags.sample_rate))
    table = flags.output / folder.TABLE
    if flags.json:
        files = [folder.file_of(name, format) for name in record.experiments]
        output.say(json.dumps({"table": str(table), "files": files}))
        return
    slots = max(len(experiment.sequence) for experiment in record.experiments.values())
    output.say(
        f"wrote {len(record.experiments)} sequences of up to {slots / device.clock:.0f} ns "
        f"to {flags.output}\nplay each from the ground state, fill in how often it read 0 and 1, "
        f"and run: sfqfast {command.format(table)}"
    )


class FilledFolder:
    """The folder and the table that a command's flags name."""

    def __init__(self, flags: argparse.Namespace) -> None:
        self.table: Path = flags.table / folder.TABLE if flags.table.is_dir() else flags.table
        self.directory: Path = flags.experiments or self.table.parent
        self.record, self._files = folder.read_record(self.directory)

    @property
    def paths(self) -> Iterable[Path]:
        """The files that no output may replace."""
        names = folder.TABLE, folder.RECORD, *(file.table_row.file for file in self._files.values())
        return self.table, *(self.directory / name for name in names)

    def counts(self) -> Mapping[str, tuple[int, ...]]:
        """The counts by level of each experiment that was run, whose file must be as written."""
        counts = read_counts(self.table, {name: one.table_row for name, one in self._files.items()})
        for name in counts:
            sequence = self.record.experiments[name].sequence
            folder.check_unedited(self.directory, self._files[name], sequence, self.record.clock)
        return counts

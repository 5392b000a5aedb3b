"""The command `gather`, which makes a chip's table from its qubits' fits."""

import argparse
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError, SfqWarning, warn
from .._formats.chip_rows import abridged_list
from .._formats.disk import blamed_on, holds_data, write_atomically
from .._formats.documents import Document
from .._formats.exports import csv_table
from .._formats.spreadsheet import is_summary
from .._model.drive import Drive
from .._model.noise import Noise, pulse_errors, times_by_qubit
from .._model.qubits import Transmon
from .._objects.files import read_problem_table
from .._objects.problem import Problem
from .._objects.problem_file import NO_GATE, problem_from
from . import output, posing
from .output import file_name

# The pattern of a name that needs no quotes, and that no spreadsheet runs as a formula.
_PLAIN_NAME = re.compile(r"\w[\w.-]*( [\w.-]+)*")


def add_commands(commands: Any) -> None:
    parser = output.add_command(commands, "gather", "make a chip's table from fits", run)
    add = parser.add_argument
    add("fits", nargs="+", type=file_name, metavar="FIT", help="each qubit's, as JSON or TOML")
    add("-o", "--output", required=True, type=file_name, metavar="CSV", help="a new file")
    add("--names", metavar="LIST", help="of the qubits (those of the files, or of their folders)")


def run(flags: argparse.Namespace) -> None:
    if holds_data(flags.output):
        raise InputError(
            f"{flags.output}: is there already, and is left as it is; give another name"
        )
    output.check_outputs([flags.output], flags.fits)
    names = _names(flags.fits, flags.names)
    problems = {name: _transmon_problem(path) for name, path in zip(names, flags.fits, strict=True)}
    _warn_of_what_is_left_out(problems)
    rows = [{"name": name} | _values(problem) for name, problem in problems.items()]
    cells = [["" if value is None else value for value in row.values()] for row in rows]
    write_atomically(flags.output, csv_table([rows[0], *cells]))
    text = (
        f"wrote {', '.join(names)} to {flags.output}\nfor their gates, run: sfqfast chip "
        f"{flags.output} --problem {flags.fits[0]} --gates X/2,Y/2 -o build"
    )
    output.say(json.dumps({"table": str(flags.output), "qubits": rows}) if flags.json else text)


def _names(paths: Sequence[Path], given: str | None) -> list[str]:
    names = [path.stem for path in paths]
    if given is not None:
        names = [name.strip() for name in given.split(",")]
    elif len(set(names)) < len(names):
        names = [path.resolve().parent.name for path in paths]
    if len(names) != len(paths) or len(set(names)) < len(names):
        raise InputError(
            f"--names: expected a different name for each of the {len(paths)} fits, as in q0,q1"
        )
    for name in names:
        if not _PLAIN_NAME.fullmatch(name) or is_summary(name):
            raise InputError(
                f"--names: a chip's table would not take {name!r} for a qubit's name; give names "
                "such as q0,q1"
            )
    return names


def _transmon_problem(path: Path) -> Problem:
    table = read_problem_table(path)
    with blamed_on(path):
        problem = problem_from(NO_GATE | posing.without_length(table))
        if not isinstance(problem.system, Transmon):
            raise InputError(
                f"is of a {type(problem.system).__name__}, and a chip's table holds only "
                "transmons; find its gates with `sfqfast gate-set`"
            )
        if problem.neighbours:
            raise InputError(
                "has neighbours, so its qubit is bare, and a chip's table holds measured ones; "
                "gather the qubits' fits, and give the neighbours to `sfqfast chip --couplings`"
            )
    return problem


def _parts(problem: Problem) -> tuple[Transmon, Drive, Noise]:
    assert isinstance(problem.system, Transmon)
    assert isinstance(problem.drive, Drive)
    return problem.system, problem.drive, problem.noise or Noise()


def _values(problem: Problem) -> Document:
    qubit, drive, noise = _parts(problem)

    def microseconds(name: str) -> float | None:
        [time] = times_by_qubit(name, getattr(noise, name), 1).tolist()
        return time / 1e3 if math.isfinite(time) else None

    return {
        "frequency_ghz": qubit.frequency,
        "anharmonicity_ghz": qubit.anharmonicity,
        "tip_angle_rad": drive.tip_angle,
        "t1_us": microseconds("t1"),
        "t2_us": microseconds("t2"),
        "pulse_error": pulse_errors(noise, 1).item(),
    }


def _shared_values(problem: Problem) -> dict[str, object]:
    """What a table has no column for, by its title. All of a chip's qubits share it."""
    qubit, drive, noise = _parts(problem)
    return {
        "clock": drive.clock,
        "pulse": (drive.pulse_width, drive.shape, drive.bipolar),
        "minimum gap": drive.min_gap,
        "offset charge": qubit.offset_charge,
        "jitter": noise.jitter,
        "share of missed pulses": noise.missed,
    }


def _warn_of_what_is_left_out(problems: Mapping[str, Problem]) -> None:
    if others := [
        name for name, problem in problems.items() if _parts(problem)[0].model != "cosine"
    ]:
        warn(
            f"{abridged_list(others)}: the fit was of a Duffing oscillator, and a chip's qubits "
            "are cosine transmons, whose higher levels differ; fit again with --model cosine",
            SfqWarning,
        )
    shared = {name: _shared_values(problem) for name, problem in problems.items()}
    first = next(iter(shared))
    for title, value in shared[first].items():
        if others := [name for name in shared if shared[name][title] != value]:
            warn(
                f"{abridged_list(others)}: the {title} is not that of {first}, and the table has "
                "no column for it, so `chip` gives all qubits the same",
                SfqWarning,
            )

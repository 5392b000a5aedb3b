"""The command `chip`."""

import argparse
import json
from pathlib import Path
from typing import Any

from .._errors import InputError, already_warned
from .._formats import chip_folder
from .._formats.chip_graph import ChipGraph
from .._formats.chip_inventory import INVENTORY
from .._formats.chip_update import rehearse_update, spare_folder
from .._formats.disk import check_writable
from .._formats.documents import Document
from .._functions.chip import ChipSearch
from .._objects.chip import Chip, write_folder
from .._objects.chip_gate_rows import gate_label, possible_files
from .._runner import signals
from . import output, posing, search_flags
from .search_flags import connected

# The flags that describe a qubit, which the chip's table does instead.
_FROM_THE_TABLE = ("frequency", "anharmonicity", "ej", "ec", *posing.PAIR_KEYS)


def add_commands(commands: Any) -> None:
    parser = output.add_command(
        commands, "chip", "find gates for a chip's qubits and pairs", run_chip
    )
    add = parser.add_argument
    columns = "name,frequency,anharmonicity, and optionally t1_us,t2_us,tip_angle,pulse_error"
    add("table", type=output.file_name, metavar="TABLE", help=f"a CSV of {columns}")
    add(
        "--couplings",
        type=output.file_name,
        metavar="TABLE",
        help="a CSV of a,b and coupling_mhz or zz_khz. Each gate is then found among its "
        "neighbours, and --gates may list two-qubit gates, such as CZ",
    )
    search_flags.add_gates(parser)
    add("-o", "--output", required=True, type=output.file_name, metavar="DIR", help="a folder")
    posing.add_flags(parser)
    search_flags.add(parser, *search_flags.USUAL, *search_flags.LONG_RUNS)


def run_chip(flags: argparse.Namespace) -> None:
    """However the search ends, what is done is written."""
    search = _posed_search(flags)
    _prepare_folder(flags, possible_files(search.keys, search.image_suffixes, search.graph))
    early_end: BaseException | None = None
    try:
        with connected(flags.scheduler) as executor:
            search.run(executor, flags.checkpoint)
    except (KeyboardInterrupt, Exception) as error:
        early_end = error
    with signals.deferred():
        chip = search.so_far()
        if early_end and not chip:
            raise early_end
        write_error = output.first_failure(_write(chip, search.graph, flags.output))
    table_path = flags.output / chip_folder.TABLE
    wrote = "" if write_error else f"\nwrote {table_path}"
    output.say(json.dumps({"gates": chip.rows}) if flags.json else f"{chip}{wrote}")
    if write_error:
        raise write_error
    if early_end:
        raise early_end
    if failures := chip.failures:
        key, cause = next(iter(failures.items()))
        summary = f"{len(failures)} of {len(search.keys)} gates failed, as {table_path} lists"
        raise output.UnmetError(f"{summary}; {gate_label(key)}: {cause}")


def _posed_search(flags: argparse.Namespace) -> ChipSearch:
    problem_table = _template_table(flags)
    template = posing.pose_longest(flags, problem_table)
    drives = problem_table["drive"]
    drive = drives[0] if isinstance(drives, list) else drives
    gates = search_flags.gate_names(flags)
    options = search_flags.options(flags)
    capacitance = drive.get("coupling_capacitance")
    search = ChipSearch(
        flags.table, flags.couplings, template, gates, flags.bits, options, capacitance
    )
    if not search.chooses_lengths:
        # Only the chip's table shows that the duration is exact. Posing it again checks that it
        # is a whole number of slots.
        with already_warned():
            posing.pose(flags, problem_table)
    return search


def _template_table(flags: argparse.Namespace) -> Document:
    """The problem that all qubits share, with a stand-in for the system and for the target."""
    for key in "coupling", "zz":
        if vars(flags)[key] is not None:
            raise InputError(f"--{key}: does not apply to chip; give a table with --couplings")
    for key in _FROM_THE_TABLE:
        if vars(flags)[key] is not None:
            raise InputError(f"--{key}: does not apply to chip, whose table gives the qubits")
    if flags.target is not None:
        raise InputError("--target: does not apply to chip; list the gates after --gates")
    if flags.model not in (None, "cosine"):
        raise InputError("--model: a chip's qubits are cosine transmons")
    table = posing.table_from(flags)
    stated_system = table.get("system", {})
    system = posing.PAPER["system"] | {"model": "cosine"}
    if not isinstance(stated_system, dict) or stated_system.keys() - {
        *system,
        "ej",
        "ec",
        "offset_charge",
    }:
        raise InputError("system: a chip's qubits are single transmons, which its table gives")
    if "offset_charge" in stated_system:
        system["offset_charge"] = stated_system["offset_charge"]
    return table | {"system": system, "target": "X"}


def _prepare_folder(flags: argparse.Namespace, names: list[str]) -> None:
    output.check_folder(flags.output)
    flags.output.mkdir(parents=True, exist_ok=True)
    # `check_outputs` would compare every pair of names, and there may be thousands.
    inputs = [flags.table, flags.couplings, flags.problem, flags.checkpoint]
    for name in *names, INVENTORY:
        output.check_not_input(flags.output / name, inputs)
        check_writable(flags.output / name)
    rehearse_update(flags.output, names)


def _write(chip: Chip, graph: ChipGraph | None, folder: Path) -> list[Exception]:
    """If a file of the user's has come into the way during the search, the gates go elsewhere."""
    try:
        return write_folder(chip, graph, folder)
    except FileExistsError as error:
        return [error, *_write(chip, graph, spare_folder(folder, error))]
    except OSError as error:
        return [error]

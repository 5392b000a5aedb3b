"""A problem from flags, laid over a TOML file, a saved fit or a saved result."""

import argparse
import copy
import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from .. import _checks as check
from .._errors import InputError, SfqWarning, already_warned, warn
from .._formats.disk import blamed_on
from .._formats.documents import Document
from .._formats.fit_files import is_from_fit
from .._model.pulses import SHAPES
from .._model.qubits import MODELS
from .._objects.files import read_problem_table
from .._objects.problem import Problem
from .._objects.problem_file import (
    MEASURED_WITH_NEIGHBOURS,
    NO_GATE,
    check_keys,
    is_measured,
    problem_from,
)
from .._simulation.goal import FRAMES
from .._simulation.limits import MAX_SLOTS
from .output import file_name

PAPER: Document = {
    "system": {"frequency": 5.0, "anharmonicity": -0.25},
    "drive": {"tip_angle": "pi/300", "clock": 40.0},
    "target": "H",
}
"""The paper's problem, which stands in for flags that are left out when there is no file."""
PAPER_DURATION = 40.0
"""The duration of the paper's gates, in ns."""

# The two ways to give a problem's length.
_LENGTH_KEYS = ("slots", "duration")
# The flags that set keys of the table `noise`.
NOISE_KEYS = ("t1", "t2", "jitter", "missed", "pulse_error")
# The flags that take a number for each qubit of the table `system`.
_QUBIT_KEYS = ("frequency", "anharmonicity", "ej", "ec", "offset_charge")
# The flags that set keys of the table `system` which only a pair has.
PAIR_KEYS = ("coupling", "zz", "measured")
# The flags that set keys of every `drive` table.
_DRIVE_KEYS = ("tip_angle", "coupling_capacitance", "clock", "pulse_width", "bipolar", "shape")
# The flags that set rules, each with the kind of line that has that rule.
_RULE_KEYS = {
    "min_gap": "Drive",
    "rise_time": "Switch",
    "min_dwell": "Switch",
    "max_toggles": "Switch",
}
# The keys of the table `spread`, each with the unit that its flag's help shows.
_SPREAD_UNITS = {
    "detuning": "GHZ",
    "anharmonicity": "GHZ",
    "tip_angle": "FRACTION",
    "offset_charge": "NG",
}
# The two ways to give a transmon.
_TRANSMON_KEYS = ({"frequency", "anharmonicity"}, {"ej", "ec"})
# Two ways to say one thing: a flag of either kind displaces the file's keys of the other.
_ALTERNATIVES = (
    _TRANSMON_KEYS,
    ({"coupling"}, {"zz"}),
    ({"tip_angle"}, {"coupling_capacitance"}),
)
# The flags that set keys at the top level of a problem's table.
_TOP_LEVEL_KEYS = (
    "target",
    "levels",
    "frame",
    "leakage_weight",
    "guard_weights",
    "repeats",
    "time_steps",
)
# The margin, in slots, that keeps rounding error from costing a slot.
_ROUNDING_MARGIN = 1e-6


def numbers(text: str) -> list[float]:
    """Parses a flag's list. argparse quotes this function's name when it refuses one."""
    return [float(part) for part in text.split(",")]


def number_or_two(text: str) -> float | list[float]:
    """Parses a flag's number for all qubits, or its list of one for each."""
    return numbers(text) if "," in text else float(text)


def add_flags(parser: argparse.ArgumentParser, *, length: bool = True) -> None:
    group = parser.add_argument_group(
        "the problem", "Flags override the file. With neither, the values are the paper's."
    )
    add = group.add_argument
    add("--problem", type=file_name, metavar="FILE", help="a TOML problem, or a saved fit")
    add("--target", "--gate", metavar="GATE", help="such as X, Y/2, 'rx(pi/3)', CZ or X,I (H)")
    if length:
        add("--slots", type=float, metavar="N", help="the sequence's length")
        add("--duration", type=float, metavar="NS", help="the gate's time, or its limit (40)")
    add("--frequency", type=numbers, metavar="GHZ", help="f01; two, as in 5,4.8, for a pair (5)")
    add("--anharmonicity", type=numbers, metavar="GHZ", help="f12 - f01 (-0.25)")
    add("--model", choices=MODELS, help="of each transmon; cosine for a real device (duffing)")
    add("--ej", type=numbers, metavar="GHZ", help="with --ec, a cosine transmon by its circuit")
    add("--ec", type=numbers, metavar="GHZ")
    add("--offset-charge", type=numbers, metavar="NG", help="of a cosine transmon (0.25)")
    add("--coupling", type=float, metavar="GHZ", help="of a pair, which is bare unless measured")
    add(
        "--measured",
        action="store_true",
        default=None,
        help="a pair's frequencies are dressed, as a lab measures them; taken for bare ones, they "
        "add 1e-3 or more to the error of a 300 ns CZ",
    )
    add(
        "--zz",
        type=float,
        metavar="GHZ",
        help="a measured pair's E11 - E10 - E01 + E00, in place of --coupling; implies --measured",
    )
    add(
        "--neighbour",
        type=numbers,
        action="append",
        metavar="F01,ANHARMONICITY,COUPLING[,OF]",
        help="an idle transmon, by its bare values in GHz, that is coupled to qubit OF (0); give "
        "the flag once for each",
    )
    add("--tip-angle", metavar="RADIANS", help="of one pulse (pi/300)")
    add("--coupling-capacitance", type=float, metavar="FF", help="sets the tip angle")
    add("--clock", type=float, metavar="GHZ", help="slots per ns (40)")
    add("--pulse-width", type=float, metavar="NS", help="0 for an ideal kick (0.004)")
    add("--pulse-shape", dest="shape", choices=SHAPES, help="(spline)")
    add("--bipolar", action=argparse.BooleanOptionalAction, help="allow negative pulses")
    add("--min-gap", type=float, metavar="NS", help="the least time from pulse to pulse (0)")
    add("--rise-time", type=float, metavar="NS", help="of the ramps of a file's switches (0)")
    add("--min-dwell", type=float, metavar="NS", help="the least time between their toggles (0)")
    add("--max-toggles", type=float, metavar="N", help="the most toggles of each")
    add(
        "--levels",
        type=float,
        metavar="N",
        help="for each qubit (6, or 5 in a pair; 8 and 7 for cosines)",
    )
    add("--frame", choices=FRAMES, help="(lab)")
    add("--repeats", type=float, metavar="N", help="how often the register is played (1)")
    add("--leakage-weight", type=float, metavar="W", help="(0.01, or 0 with noise)")
    add(
        "--guard-weights",
        type=numbers,
        metavar="W,...",
        help="for each guard level (0.1,1,...)",
    )
    add("--time-steps", type=float, metavar="N", help="plain time steps a slot, as in the paper")
    for key, unit in _SPREAD_UNITS.items():
        add(f"--spread-{key.replace('_', '-')}", type=float, metavar=unit, help="a half-width (0)")
    add = parser.add_argument_group("the noise", "Each is optional.").add_argument
    add("--t1", type=numbers, metavar="NS", help="the relaxation time; two for a pair, or one")
    add("--t2", type=numbers, metavar="NS", help="the coherence time")
    add("--jitter", type=float, metavar="NS", help="each pulse's timing error")
    add("--missed", type=float, metavar="CHANCE", help="that a pulse fails to fire")
    add(
        "--pulse-error",
        type=number_or_two,
        metavar="ERROR",
        help="a measured infidelity for each pulse; two for a pair, or one",
    )


def add_file_argument(parser: argparse.ArgumentParser) -> None:
    help = "the same as --problem"
    parser.add_argument("file", nargs="?", type=file_name, metavar="PROBLEM", help=help)


def take_problem_file(flags: argparse.Namespace) -> None:
    """Moves a problem file that was given without --problem to `flags.problem`."""
    if flags.file and flags.problem:
        raise InputError("give one problem file, not two")
    flags.problem = flags.problem or flags.file


def noise_flags(flags: argparse.Namespace) -> Document:
    return {key: value for key in NOISE_KEYS if (value := getattr(flags, key)) is not None}


def table_from(
    flags: argparse.Namespace, saved: Document | None = None, *, takes_failed_fit: bool = False
) -> Document:
    """The problem's table, which may still lack a target and a length."""
    if flags.problem:
        table = read_problem_table(flags.problem, takes_failed_fit=takes_failed_fit)
    else:
        table = copy.deepcopy(saved or PAPER)
    flag_values = {key: value for key, value in vars(flags).items() if value is not None}

    def flags_among(keys: Iterable[str]) -> Document:
        return {key: flag_values[key] for key in keys if key in flag_values}

    if "levels" in flag_values and "guard_weights" in table:
        # Stored weights are for the stored number of levels, unless the flags complete the file.
        with suppress(InputError):
            problem = problem_from(NO_GATE | without_length(table))
            resized = problem.replace(levels=flag_values["levels"])
            table["guard_weights"] = list(resized.guard_weights)
    if lengths := flags_among(_LENGTH_KEYS):
        table = without_length(table) | lengths
    table |= flags_among(_TOP_LEVEL_KEYS)
    if drive := flags_among(_DRIVE_KEYS):
        lines = table.get("drive", {})
        table["drive"] = (
            [_merged(line, drive) for line in lines]
            if isinstance(lines, list)
            else _merged(lines, drive)
        )
    for key, value in flags_among(_RULE_KEYS).items():
        table["drive"] = _with_rule(table.get("drive", {}), key, value)
    if spread := {
        key: flag_values[f"spread_{key}"] for key in _SPREAD_UNITS if f"spread_{key}" in flag_values
    }:
        table["spread"] = _merged(table.get("spread", {}), spread)
    if noise := noise_flags(flags):
        table["noise"] = _merged(table.get("noise", {}), noise)
    if flags.neighbour or table.get("neighbours"):
        _check_not_measured(flags)
    if system := flags_among([*_QUBIT_KEYS, "model", *PAIR_KEYS]):
        stated = _merged(table.get("system", {}), {})
        _check_not_taken_for_measured(stated, system, is_saved=not flags.problem)
        table["system"] = _system(stated, system)
    if flags.neighbour:
        system = _merged(table.get("system", {}), {})
        neighbours = [_neighbour(values, system) for values in flags.neighbour]
        if table.get("neighbours"):
            warn(
                "--neighbour: replaces the file's neighbours, and does not add to them", SfqWarning
            )
        table["neighbours"] = neighbours
    elif flags.model and "neighbours" in table:
        table["neighbours"] = _with_model(table["neighbours"], flags.model)
    return table


def has_length(table: Document) -> bool:
    return any(key in table for key in _LENGTH_KEYS)


def without_length(table: Document) -> Document:
    return {key: value for key, value in table.items() if key not in _LENGTH_KEYS}


def stated_length(flags: argparse.Namespace, table: Document) -> Document:
    """The table's keys for the length. Without a problem file, the paper's stands in."""
    if not has_length(table) and flags.problem is None:
        return {"duration": PAPER_DURATION}
    return {key: check.positive(key, table[key]) for key in _LENGTH_KEYS if key in table}


def pose(flags: argparse.Namespace, table: Document | None = None) -> Problem:
    table = table_from(flags) if table is None else table
    if flags.problem is None:
        return problem_from(table if has_length(table) else table | {"duration": PAPER_DURATION})
    with blamed_on(flags.problem):
        _check_has_gate(table)
        return problem_from(table)


def _check_has_gate(table: Document) -> None:
    """Names the flags that would complete the problem, unless a key is misspelt or misplaced."""
    if "target" in table and has_length(table):
        return
    check_keys(table)
    if "target" not in table:
        length = "" if has_length(table) else " --duration 12"
        raise InputError(f"target: is missing; give the gate, as in --target X/2{length}")
    raise InputError("slots: give the gate's length, with --slots or with --duration in ns")


def pose_longest(flags: argparse.Namespace, table: Document | None = None) -> Problem:
    """The problem for a search that chooses the length: its duration is rounded down to slots."""
    table = table_from(flags) if table is None else table
    duration: Any = table.get("duration", None if flags.problem else PAPER_DURATION)
    is_number = isinstance(duration, int | float) and not isinstance(duration, bool)
    if is_number and "slots" not in table:
        with already_warned():
            ns_per_slot = pose(flags, without_length(table) | {"slots": 1}).duration
        # A duration that is out of range is left for `pose` to refuse.
        if 1 <= (slots := duration / ns_per_slot + _ROUNDING_MARGIN) < MAX_SLOTS:
            table = table | {"duration": math.floor(slots) * ns_per_slot}
    return pose(flags, table)


def _merged(table: Any, changes: Document) -> Document:
    """A copy of the table with the changes, and without the keys that those displace."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table of keys in the problem file, got {table!r}")
    displaced: set[str] = set()
    for keys, other_keys in _ALTERNATIVES:
        if keys & changes.keys() and other_keys & changes.keys():
            raise InputError(
                f"give {' and '.join(sorted(keys))} or {' and '.join(sorted(other_keys))}, not both"
            )
        if keys & changes.keys():
            displaced |= other_keys
        if other_keys & changes.keys():
            displaced |= keys
    return {key: value for key, value in table.items() if key not in displaced} | changes


def _with_rule(drive: Any, key: str, value: float) -> Any:
    """The `drive` table or tables, with the rule set on each line of the kind that has it."""
    lines = [_merged(line, {}) for line in (drive if isinstance(drive, list) else [drive])]
    kind = _RULE_KEYS[key]
    if not (lines_of_kind := [line for line in lines if _kind_of(line) == kind]):
        raise InputError(f"--{key.replace('_', '-')}: is for a {kind}, and the problem has none")
    for line in lines_of_kind:
        line[key] = value
    return lines if isinstance(drive, list) else lines[0]


def _kind_of(line: Document) -> str:
    return "Switch" if "strength" in line else "Drive"


def _check_not_taken_for_measured(table: Document, flag_values: Document, is_saved: bool) -> None:
    """Refuses flags under which what is left of a bare pair's values would pass for measured ones.

    --measured may say that of a problem file, whose author knows. A saved pair is bare for certain.
    """
    if "a" not in table or is_measured(table) or not is_measured(flag_values):
        return
    if any(keys <= flag_values.keys() for keys in _TRANSMON_KEYS):
        return
    flag = "--zz" if "zz" in flag_values else "--measured"
    if is_saved:
        raise InputError(
            f"{flag}: a saved result holds its pair's bare values, not the measured ones; give "
            "those with --frequency and --anharmonicity, or with --problem"
        )
    if "measured" not in flag_values:
        raise InputError(
            f"{flag}: is for measured qubits, and the problem file's pair is bare; if its "
            "frequencies are the measured ones, add --measured"
        )


def _check_not_measured(flags: argparse.Namespace) -> None:
    """Refuses flags under which measured values would pass for bare ones, among neighbours."""
    for key in "zz", "measured":
        if vars(flags)[key] is not None:
            raise InputError(f"--{key}: {MEASURED_WITH_NEIGHBOURS}")
    keeps_frequency = flags.frequency is None and flags.ej is None
    if flags.neighbour and flags.problem and keeps_frequency and is_from_fit(flags.problem):
        raise InputError(f"{flags.problem}: is from a fit, and so {MEASURED_WITH_NEIGHBOURS}")


def _neighbour(values: list[float], system: Document) -> Document:
    """The table of one --neighbour, whose model is that of the qubit to which it is coupled."""
    if len(values) not in (3, 4):
        what = "f01, the anharmonicity and the coupling in GHz, as in 4.8,-0.25,0.003"
        raise check.expected("--neighbour", f"{what}, and then perhaps the qubit, 0 or 1", values)
    frequency, anharmonicity, coupling, of = [*values, 0][:4]
    coupled = _merged(system.get("b" if of else "a", system), {})
    model = "cosine" if "ej" in coupled else coupled.get("model", "duffing")
    qubit = {"frequency": frequency, "anharmonicity": anharmonicity, "model": model}
    return {
        "qubit": qubit,
        "coupling": coupling,
        "of": check.whole("--neighbour's qubit", of, 0, 1),
    }


def _with_model(neighbours: Any, model: str) -> list[Document]:
    """The `neighbours` tables, with this model for each transmon that is given by its f01."""
    tables = [
        _merged(one, {}) for one in (neighbours if isinstance(neighbours, list) else [neighbours])
    ]
    for table in tables:
        if "frequency" in _merged(table.get("qubit", {}), {}):
            table["qubit"] = table["qubit"] | {"model": model}
    return tables


def _system(table: Document, flag_values: Document) -> Document:
    """The `system` table with the flags' values. Two values, or a pair's flag, make it a pair."""
    values = {key: flag_values[key] for key in _QUBIT_KEYS if key in flag_values}
    if too_many := [key for key, per_qubit in values.items() if len(per_qubit) > 2]:
        raise InputError(f"{too_many[0]}: expected one value, or two for a pair")
    is_single = all(len(per_qubit) == 1 for per_qubit in values.values())
    if "model" in flag_values:
        values["model"] = [flag_values["model"]]
    pair_values = {key: flag_values[key] for key in PAIR_KEYS if key in flag_values}
    if "a" not in table and is_single and pair_values.keys() <= {"measured"}:
        if pair_values:
            raise InputError("--measured: is for a pair; a lone qubit's frequencies need no change")
        return _merged(table, {key: per_qubit[0] for key, per_qubit in values.items()})
    pair = table if "a" in table else {"a": table, "b": table}
    # A single value is both the first and the last, and so goes to both qubits.
    for name, index in ("a", 0), ("b", -1):
        changes = {key: per_qubit[index] for key, per_qubit in values.items()}
        pair[name] = _merged(pair.get(name, {}), changes)
    if is_measured(pair) or "zz" in pair_values:
        # The qubits stay measured when a coupling displaces the ZZ.
        pair_values["measured"] = True
    return _merged(pair, pair_values)

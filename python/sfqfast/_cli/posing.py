"""A problem from flags, laid over a TOML file or a saved result."""

import argparse
import copy
import math
from typing import Any

from .._errors import InputError, already_warned
from .._formats.disk import blamed_on
from .._formats.documents import Document, read_toml
from .._model.pulses import SHAPES
from .._model.qubits import MODELS
from .._objects.problem import Problem
from .._objects.problem_file import problem_from
from .._simulation.goal import FRAMES
from .._simulation.limits import MAX_SLOTS
from .output import file_name

PAPER: Document = {
    "system": {"frequency": 5.0, "anharmonicity": -0.25},
    "drive": {"tip_angle": "pi/300", "clock": 40.0},
    "target": "H",
}
"""What stands in for flags that are left out, when there is no file."""
PAPER_DURATION = 40.0

NOISE_KEYS = ("t1", "t2", "jitter", "missed", "pulse_error")
_QUBIT_KEYS = ("frequency", "anharmonicity", "ej", "ec", "offset_charge")
_DRIVE_KEYS = ("tip_angle", "coupling_capacitance", "clock", "pulse_width", "bipolar", "shape")
_RULE_KEYS = {"min_gap": False, "rise_time": True, "min_dwell": True, "max_toggles": True}
"""By key: whether it is a switch's, and not a drive's."""
_SPREAD_UNITS = {
    "detuning": "GHZ",
    "anharmonicity": "GHZ",
    "tip_angle": "FRACTION",
    "offset_charge": "NG",
}
# Two ways to say one thing: a flag of either kind displaces the file's keys of the other.
_ALTERNATIVES = (
    ({"frequency", "anharmonicity"}, {"ej", "ec"}),
    ({"tip_angle"}, {"coupling_capacitance"}),
)
_OWN_KEYS = (
    "target",
    "levels",
    "frame",
    "leakage_weight",
    "guard_weights",
    "repeats",
    "time_steps",
)


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def add_flags(parser: argparse.ArgumentParser, *, length: bool = True) -> None:
    group = parser.add_argument_group(
        "the problem", "Flags override the file. With neither, the values are the paper's."
    )
    add = group.add_argument
    add("--problem", type=file_name, metavar="TOML", help="a problem file")
    add("--target", "--gate", metavar="GATE", help="such as X, Y/2, 'rx(pi/3)', CZ or X,I (H)")
    if length:
        add("--slots", type=float, metavar="N", help="the sequence's length")
        add("--duration", type=float, metavar="NS", help="the gate's time, or its limit (40)")
    add("--frequency", type=numbers, metavar="GHZ", help="f01; two, as in 5,4.8, for a pair (5)")
    add("--anharmonicity", type=numbers, metavar="GHZ", help="f12 - f01 (-0.25)")
    add("--model", choices=MODELS, help="of the transmon; cosine for a real device (duffing)")
    add("--ej", type=numbers, metavar="GHZ", help="with --ec, a cosine transmon by its circuit")
    add("--ec", type=numbers, metavar="GHZ")
    add("--offset-charge", type=numbers, metavar="NG", help="of a cosine transmon (0.25)")
    add("--coupling", type=float, metavar="GHZ", help="of a pair")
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
    add("--guard-weights", type=numbers, metavar="W,...", help="for each guard level (0.1,1,...)")
    add("--time-steps", type=float, metavar="N", help="plain time steps a slot, as in the paper")
    for key, unit in _SPREAD_UNITS.items():
        add(f"--spread-{key.replace('_', '-')}", type=float, metavar=unit, help="a half-width (0)")
    add = parser.add_argument_group("the noise", "Each is optional.").add_argument
    add("--t1", type=numbers, metavar="NS", help="the relaxation time; two for a pair, or one")
    add("--t2", type=numbers, metavar="NS", help="the coherence time")
    add("--jitter", type=float, metavar="NS", help="each pulse's timing error")
    add("--missed", type=float, metavar="CHANCE", help="that a pulse fails to fire")
    add("--pulse-error", type=float, metavar="ERROR", help="a measured infidelity for each pulse")


def take_problem_file(flags: argparse.Namespace) -> None:
    """It may stand alone, without --problem."""
    if flags.file and flags.problem:
        raise InputError("give one problem file, not two")
    flags.problem = flags.problem or flags.file


def noise_flags(flags: argparse.Namespace) -> Document:
    return {key: value for key in NOISE_KEYS if (value := getattr(flags, key)) is not None}


def table_from(flags: argparse.Namespace, saved: Document | None = None) -> Document:
    """The problem's table, which may still lack a length."""
    table = copy.deepcopy(read_toml(flags.problem) if flags.problem else saved or PAPER)
    given = {key: value for key, value in vars(flags).items() if value is not None}
    if "levels" in given and saved and not flags.problem:
        table["guard_weights"] = list(
            problem_from(saved).replace(levels=given["levels"]).guard_weights
        )
    if lengths := {key: given[key] for key in ("slots", "duration") if key in given}:
        table = without_length(table) | lengths
    table |= {key: given[key] for key in _OWN_KEYS if key in given}
    if drive := {key: given[key] for key in _DRIVE_KEYS if key in given}:
        lines = table.get("drive", {})
        table["drive"] = (
            [_merged(line, drive) for line in lines]
            if isinstance(lines, list)
            else _merged(lines, drive)
        )
    for key in filter(given.__contains__, _RULE_KEYS):
        table["drive"] = _with_rule(table.get("drive", {}), key, given[key])
    if spread := {key: given[f"spread_{key}"] for key in _SPREAD_UNITS if f"spread_{key}" in given}:
        table["spread"] = _merged(table.get("spread", {}), spread)
    if noise := noise_flags(flags):
        table["noise"] = _merged(table.get("noise", {}), noise)
    if system := {key: given[key] for key in (*_QUBIT_KEYS, "model", "coupling") if key in given}:
        table["system"] = _system(_merged(table.get("system", {}), {}), system)
    return table


def has_length(table: Document) -> bool:
    return "slots" in table or "duration" in table


def without_length(table: Document) -> Document:
    return {key: value for key, value in table.items() if key not in ("slots", "duration")}


def pose(flags: argparse.Namespace, table: Document | None = None) -> Problem:
    table = table_from(flags) if table is None else table
    if flags.problem is None:
        return problem_from(table if has_length(table) else table | {"duration": PAPER_DURATION})
    with blamed_on(flags.problem):
        return problem_from(table)


def pose_longest(flags: argparse.Namespace, table: Document | None = None) -> Problem:
    """For a search that chooses the length, whose duration is rounded down to whole slots."""
    table = table_from(flags) if table is None else table
    duration: Any = table.get("duration", None if flags.problem else PAPER_DURATION)
    is_number = isinstance(duration, int | float) and not isinstance(duration, bool)
    if is_number and "slots" not in table:
        with already_warned():
            step = pose(flags, without_length(table) | {"slots": 1}).duration
        # Rounding error must not cost a slot. What is no length at all is left for `pose` to name.
        if 1 <= (slots := duration / step + 1e-6) < MAX_SLOTS:
            table = table | {"duration": math.floor(slots) * step}
    return pose(flags, table)


def _merged(table: Any, changes: Document) -> Document:
    if not isinstance(table, dict):
        raise InputError(f"expected a table of keys in the problem file, got {table!r}")
    displaced: set[str] = set()
    for one, other in _ALTERNATIVES:
        if one & changes.keys() and other & changes.keys():
            raise InputError(
                f"give {' and '.join(sorted(one))} or {' and '.join(sorted(other))}, not both"
            )
        if one & changes.keys():
            displaced |= other
        if other & changes.keys():
            displaced |= one
    return {key: value for key, value in table.items() if key not in displaced} | changes


def _with_rule(drive: Any, key: str, value: float) -> Any:
    """For each line of the kind that has such a rule."""
    lines = [_merged(line, {}) for line in (drive if isinstance(drive, list) else [drive])]
    if not (own := [line for line in lines if ("strength" in line) == _RULE_KEYS[key]]):
        kind = "Switch" if _RULE_KEYS[key] else "Drive"
        raise InputError(f"--{key.replace('_', '-')}: is for a {kind}, and the problem has none")
    for line in own:
        line[key] = value
    return lines if isinstance(drive, list) else lines[0]


def _system(table: Document, given: Document) -> Document:
    values = {key: given[key] for key in _QUBIT_KEYS if key in given}
    if too_many := [key for key, numbers in values.items() if len(numbers) > 2]:
        raise InputError(f"{too_many[0]}: expected one value, or two for a pair")
    is_single = all(len(numbers) == 1 for numbers in values.values())
    if "model" in given:
        values["model"] = [given["model"]]
    if "a" not in table and "coupling" not in given and is_single:
        return _merged(table, {key: numbers[0] for key, numbers in values.items()})
    pair = table if "a" in table else {"a": table, "b": table}
    for name, index in ("a", 0), ("b", -1):
        pair[name] = _merged(pair.get(name, {}), {key: v[index] for key, v in values.items()})
    return pair | {key: given[key] for key in given.keys() & {"coupling"}}

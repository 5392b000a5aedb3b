"""The command `gate-set`."""

import argparse
import json
from functools import partial
from typing import Any

from .._errors import InputError
from .._functions.gate_sets import gate_set
from .._objects.gate_set import GateSet
from .._runner import signals
from . import output, posing, search_flags


def add_commands(commands: Any) -> None:
    parser = output.add_command(commands, "gate-set", "find several gates of one device", run)
    posing.add_file_argument(parser)
    search_flags.add_gates(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, type=output.file_name, metavar="JSON", help="save the set")
    posing.add_flags(parser)
    search_flags.add(parser, *search_flags.USUAL, *search_flags.LONG_RUNS)


def run(flags: argparse.Namespace) -> None:
    posing.take_problem_file(flags)
    if flags.target is not None:
        raise InputError("--target: does not apply to gate-set; list the gates after --gates")
    output.check_outputs([flags.output], [flags.problem, flags.checkpoint])
    names = search_flags.gate_names(flags)
    table = posing.table_from(flags) | {"target": names[0]}
    chooses_lengths = flags.bits is not None or table.get("noise")
    problem = (posing.pose_longest if chooses_lengths else posing.pose)(flags, table)
    options = search_flags.options(flags)
    with search_flags.connected(flags.scheduler) as executor:
        gates = gate_set(
            problem,
            names,
            bits=flags.bits,
            executor=executor,
            checkpoint=flags.checkpoint,
            **options,
        )
    with signals.deferred():
        failure = output.write_all([partial(gates.save, flags.output)])
    output.say(_as_json(gates) if flags.json else str(gates))
    if failure:
        raise failure
    for name, gate in gates.items():
        if not gate.success:
            raise output.UnmetError(f"{name}: {gate.message}")


def _as_json(gates: GateSet) -> str:
    cost = gates._record.clifford_cost
    keys = "duration", "total_error", "success", "message"
    rows = [
        {"gate": name} | {key: getattr(gate, key) for key in keys} for name, gate in gates.items()
    ]
    error = None if isinstance(cost, str) else cost.error
    return json.dumps({"error_per_clifford": error, "gates": rows})

"""The commands `optimize`, `shortest`, `design` and `sweep`."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from .. import _checks as check
from .._errors import InputError
from .._formats import exports
from .._objects.problem import forgo_verification
from .._objects.result import Result, result_document
from .._objects.sweep import Sweep
from .._search import interrupts
from .._search.design import design
from .._search.many import sweep
from .._search.optimize import optimize
from .._search.settings import METHODS, Options
from .._search.shortest import shortest
from . import output, posing, reading, signals
from .cluster import connected

_SEARCH_KEYS = (
    "method",
    "starts",
    "rng",
    "workers",
    "max_time",
    "initial_radius",
    "acceptance_ratio",
    "target_infidelity",
)


def add_commands(commands: Any) -> None:
    parser = _add_command(
        commands, "optimize", "find the best sequence of one length", run_optimize
    )
    parser.add_argument(
        "--initial",
        type=output.file_name,
        metavar="FILE",
        help="a sequence or result to start from",
    )
    parser = _add_command(
        commands, "shortest", "find the shortest gate that is good enough", run_shortest
    )
    parser.add_argument("--infidelity", type=float, default=1e-4, help="to be verified (1e-4)")
    _add_command(commands, "design", "find the length with the lowest total error", run_design)
    parser = _add_command(commands, "sweep", "optimize at each of many lengths", run_sweep)
    add = parser.add_argument
    add(
        "--slots",
        dest="lengths",
        required=True,
        metavar="LIST",
        help="such as 200,400 or FIRST:LAST:STEP, with LAST included",
    )
    add(
        "--checkpoint",
        type=output.file_name,
        metavar="FILE",
        help="keeps each result; a rerun resumes",
    )
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")


def _add_command(commands: Any, name: str, summary: str, run: Any) -> argparse.ArgumentParser:
    parser = output.add_command(commands, name, summary, run)
    parser.add_argument(
        "file", nargs="?", type=output.file_name, metavar="TOML", help="the same as --problem"
    )
    posing.add_flags(parser, length=name != "sweep")
    add = parser.add_argument_group("the search").add_argument
    add("--method", choices=METHODS, help="trust-region is the paper's (auto)")
    add("--starts", type=float, metavar="N", help="independent searches")
    add("--rng", "--seed", type=int, metavar="SEED", help="makes the result reproducible")
    add("--workers", type=int, metavar="N", help="threads (one on each core)")
    add("--max-time", type=float, metavar="SECONDS", help="the time to spend")
    add("--initial-radius", type=float, metavar="N", help="of the trust region")
    add("--acceptance-ratio", type=float, metavar="R", help="of the trust region (0.75)")
    if name not in ("shortest", "design"):
        add("--target-infidelity", type=float, metavar="J1", help="stop when it is reached")
    parser.add_argument(
        "-o", "--output", type=output.file_name, metavar="JSON", help="save the outcome"
    )
    kinds = ".csv" if name == "sweep" else ", ".join(exports.SUFFIXES)
    parser.add_argument(
        "--export",
        type=output.file_name,
        action="append",
        default=[],
        metavar="FILE",
        help=f"also write {kinds}",
    )
    return parser


def run_optimize(flags: argparse.Namespace) -> None:
    options, problem = _options(flags), posing.pose(flags)
    if flags.initial:
        options["initial"] = reading.initial(flags.initial, problem)
    _search_and_write(flags, lambda: optimize(problem, **options))


def run_shortest(flags: argparse.Namespace) -> None:
    options, problem = _options(flags), posing.pose(flags)
    _search_and_write(flags, lambda: shortest(problem, flags.infidelity, **options))


def run_design(flags: argparse.Namespace) -> None:
    options, problem = _options(flags), posing.pose(flags)
    _search_and_write(flags, lambda: design(problem, **options))


def run_sweep(flags: argparse.Namespace) -> None:
    options, lengths = _options(flags), _lengths(flags.lengths)
    problem = posing.pose(flags, posing.without_length(posing.table_from(flags)) | {"slots": 1})

    def search() -> Sweep:
        with connected(flags.scheduler) as executor:
            return sweep(
                problem, lengths, executor=executor, checkpoint=flags.checkpoint, **options
            )

    _search_and_write(flags, search)


def _search_and_write(flags: argparse.Namespace, search: Callable[[], Result | Sweep]) -> None:
    """An interrupt, of the search or of its verification, still writes the best so far."""
    found, interrupt = None, None
    try:
        found = search()
        text = _text(flags, found)
    except KeyboardInterrupt as caught:
        interrupt = caught
        if found is None and not (found := _salvaged(flags, interrupts.attached(caught))):
            raise
        for result in found if isinstance(found, Sweep) else [found]:
            forgo_verification(result)
        text = _text(flags, found)
    writers = [partial(found.save, flags.output)] if flags.output else []
    with signals.deferred():
        failure = output.write_all(writers + [partial(found.export, path) for path in flags.export])
    if failure and isinstance(found, Sweep) and not flags.json:
        text += f"\n\n{output.sequences_of(found)}"
    output.say(text)
    if error := failure or interrupt:
        raise error
    if isinstance(found, Result) and not found.success:
        raise output.UnmetError(found.message)


def _salvaged(flags: argparse.Namespace, results: list[Result]) -> Result | Sweep | None:
    if "lengths" in flags:
        return Sweep(sorted(results, key=lambda result: result.duration)) if results else None
    return results[0] if results else None


def _text(flags: argparse.Namespace, found: Result | Sweep) -> str:
    if isinstance(found, Sweep):
        return output.text_of_sweep(flags, found)
    return output.text_of(flags, found, result_document(found))


def _options(flags: argparse.Namespace) -> Options:
    """Also refuses, before the search, files that could not be written after it."""
    if flags.file and flags.problem:
        raise InputError("give one problem file, not two")
    flags.problem = flags.problem or flags.file
    for path in flags.export:
        if "lengths" in flags:
            check.choice("a sweep's --export suffix", path.suffix.lower(), [".csv"])
        exports.format_of(path)
    inputs = [vars(flags).get(name) for name in ("problem", "initial", "checkpoint")]
    output.check_outputs([flags.output, *flags.export], inputs)
    given = {k: v for k, v in vars(flags).items() if k in _SEARCH_KEYS and v is not None}
    return cast(Options, given)


def _lengths(text: str) -> range | list[int]:
    try:
        if ":" not in text:
            return [int(part) for part in text.split(",")]
        with_step = f"{text}:1" if text.count(":") == 1 else text
        first, last, step = map(int, with_step.split(":"))
        return range(first, last + (1 if step > 0 else -1), step)
    except ValueError:
        raise check.expected(
            "slots", "a list such as 200,400 or a range such as 8:1600:8", text
        ) from None

"""The commands `optimize`, `shortest`, `design` and `sweep`."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from .. import _checks as check
from .._formats import exports
from .._functions.options import Options
from .._functions.searches import design, optimize, shortest, sweep
from .._objects.result import Result
from .._objects.sweep import Sweep
from .._runner import signals
from . import output, posing, reading, search_flags
from .output import file_name


def add_commands(commands: Any) -> None:
    summary = "find the best sequence of one length"
    add = _add_command(commands, "optimize", summary, run_optimize, "target_infidelity")
    add("--initial", type=file_name, metavar="FILE", help="a sequence or result to start from")
    add = _add_command(
        commands, "shortest", "find the shortest gate that is good enough", run_shortest
    )
    add("--infidelity", type=float, default=1e-4, help="to be verified (1e-4)")
    _add_command(commands, "design", "find the length with the lowest total error", run_design)
    summary = "optimize at each of many lengths"
    add = _add_command(commands, "sweep", summary, run_sweep, *search_flags.LONG_RUNS)
    syntax = "such as 200,400 or FIRST:LAST:STEP, with LAST included"
    add("--slots", dest="lengths", required=True, metavar="LIST", help=syntax)


def _add_command(commands: Any, name: str, summary: str, run: Any, *more_flags: str) -> Any:
    """Adds a search command, and returns its parser's `add_argument`."""
    parser = output.add_command(commands, name, summary, run)
    add = parser.add_argument
    posing.add_file_argument(parser)
    posing.add_flags(parser, length=name != "sweep")
    search_flags.add(parser, *search_flags.USUAL, *search_flags.TRUST_REGION, *more_flags)
    add("-o", "--output", type=file_name, metavar="JSON", help="save the outcome")
    output.add_export(parser, ".csv" if name == "sweep" else ", ".join(exports.SUFFIXES))
    return add


def run_optimize(flags: argparse.Namespace) -> None:
    options = _checked_options(flags)
    problem = posing.pose(flags)
    if flags.initial:
        options["initial"] = reading.initial(flags.initial, problem)
    _search_and_write(flags, lambda: optimize(problem, **options))


def run_shortest(flags: argparse.Namespace) -> None:
    options = _checked_options(flags)
    problem = posing.pose_longest(flags)
    _search_and_write(flags, lambda: shortest(problem, flags.infidelity, **options))


def run_design(flags: argparse.Namespace) -> None:
    options = _checked_options(flags)
    problem = posing.pose_longest(flags)
    _search_and_write(flags, lambda: design(problem, **options))


def run_sweep(flags: argparse.Namespace) -> None:
    options = _checked_options(flags)
    lengths = _lengths(flags.lengths)
    problem = posing.pose(flags, posing.without_length(posing.table_from(flags)) | {"slots": 1})

    def search() -> Sweep:
        with search_flags.connected(flags.scheduler) as executor:
            return sweep(
                problem, lengths, executor=executor, checkpoint=flags.checkpoint, **options
            )

    _search_and_write(flags, search)


def _search_and_write(flags: argparse.Namespace, search: Callable[[], Result | Sweep]) -> None:
    """An interrupt, of the search or of its verification, still writes the best so far."""
    outcome = None
    interrupt = None
    try:
        outcome = search()
        text = output.text_of(flags, outcome)
    except KeyboardInterrupt as caught:
        interrupt = caught
        if outcome is None and not (outcome := _salvaged(flags, caught)):
            raise
        for result in outcome if isinstance(outcome, Sweep) else [outcome]:
            result._record.skips_analyses = True
        text = output.text_of(flags, outcome)
    writers = [partial(outcome.save, flags.output)] if flags.output else []
    with signals.deferred():
        failure = output.write_all(writers + output.exporters(flags, outcome))
    if failure and isinstance(outcome, Sweep) and not flags.json:
        text += f"\n\n{output.sequences_of(outcome)}"
    output.say(text)
    if error := failure or interrupt:
        raise error
    if isinstance(outcome, Result) and not outcome.success:
        raise output.UnmetError(outcome.message)


def _salvaged(flags: argparse.Namespace, interrupt: KeyboardInterrupt) -> Result | Sweep | None:
    """The best so far, which the runner has attached to the interrupt."""
    results: list[Result] = getattr(interrupt, "results", []) + getattr(interrupt, "unfinished", [])
    if _is_sweep(flags):
        return Sweep(sorted(results, key=lambda result: result.duration)) if results else None
    return results[0] if results else None


def _checked_options(flags: argparse.Namespace) -> Options:
    """The search's options, after refusing files that could not be written when it ends."""
    posing.take_problem_file(flags)
    if _is_sweep(flags):
        for path in flags.export:
            check.choice("a sweep's --export suffix", path.suffix.lower(), [".csv"])
    output.check_exports(flags)
    inputs = [vars(flags).get(name) for name in ("problem", "initial", "checkpoint")]
    output.check_outputs([flags.output, *flags.export], inputs)
    return search_flags.options(flags)


def _is_sweep(flags: argparse.Namespace) -> bool:
    return "lengths" in flags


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

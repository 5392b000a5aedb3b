"""The commands `streams` and `decay`, which benchmark a gate set."""

import argparse
import itertools
import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._analysis.streams import largest_simulation, unscored_stream
from .._analysis.summary import as_text
from .._calibration.decay import (
    MIN_DEPTHS,
    Decay,
    interleaved_decay,
    interleaved_error,
    measured_decay,
)
from .._calibration.folder import Benchmark, Experiment, Record
from .._checks import Seed, Symbols
from .._errors import InputError, SfqWarning, warn
from .._objects.files import load
from .._objects.gate_set import GateSet, benchmarked_cost
from .._objects.problem_file import NO_GATE, stated_table
from .._runner.progress import progress_bar
from .._simulation.limits import MAX_SLOTS
from .._simulation.posing import with_arguments
from . import folders, output, search_flags
from .output import file_name

# The default number of random streams at each depth.
_STREAMS = 8
# The limit on the number of streams in a folder, which its table must have room for.
_MAX_STREAMS = 5000
# The default depths, as shares of the greatest, beside a depth of 1. The small ones are for a bench
# whose error is far above the stated one.
_DEPTH_SHARES = (1 / 100, 1 / 30, 1 / 10, 1 / 4, 1 / 2, 1)
# The greatest default depth times the stated error. The decay has then gone 98 percent of its way,
# which fixes B. With half of this, the standard error was up to twice as large.
_DEPTH_TIMES_ERROR = 2.0
# The least value of that depth, so that a poor set still has depths enough.
_MIN_GREATEST_DEPTH = 10
# The limit on the slots of a stream of that depth.
_MAX_DEFAULT_SLOTS = MAX_SLOTS // 2
# The number of Cliffords in the stream from which the slots of one are reckoned.
_TRIAL_DEPTH = 200


_Figure = tuple[str, str, Decay, float]
"""A figure's key in JSON, its title, its measurement and its stated value."""


def add_commands(commands: Any) -> None:
    summary = "write streams that benchmark a gate set, and a table for their counts"
    parser = output.add_command(commands, "streams", summary, run_streams)
    add = parser.add_argument
    add("file", type=file_name, metavar="SET", help="JSON from gate-set or chip")
    add("--depths", metavar="LIST", help="Cliffords, such as 1,30,100,300 (from the stated error)")
    each = f"random streams of each depth ({_STREAMS})"
    add("--streams", type=float, default=_STREAMS, metavar="N", help=each)
    add("--interleave", metavar="GATE", help="adds streams with this gate after each Clifford")
    folders.add_writing_flags(parser)
    search_flags.add(parser, "rng")

    summary = "measure the error per Clifford from the counts of those streams"
    folders.add_reading_flags(output.add_command(commands, "decay", summary, run_decay))


def run_streams(flags: argparse.Namespace) -> None:
    folders.check_new(flags)
    gates = _gate_set(flags.file)
    benchmark = Benchmark(gates.error_per_clifford())
    with warnings.catch_warnings():
        # The set has just warned of all that each of its streams would.
        warnings.simplefilter("ignore", SfqWarning)
        if flags.interleave is not None:
            together = benchmarked_cost(gates, flags.interleave).error
            benchmark = Benchmark(benchmark.error_per_clifford, flags.interleave, together)
        streams = _streams(flags, gates, benchmark)
    simulation = largest_simulation(gates._record)
    table = stated_table(with_arguments(simulation, **NO_GATE))
    folders.write(flags, simulation, Record(table, streams, benchmark), "decay {}")


def _gate_set(path: Path) -> GateSet:
    advice = "`sfqfast gate-set` and `sfqfast chip` write one"
    if path.suffix.lower() == ".toml" or not isinstance(gates := load(path), GateSet):
        raise InputError(f"{path}: is no saved gate set; {advice}")
    for name, gate in gates.items():
        if not gate.success:
            warn(f"{path}: {name} is no success: {gate.message}", SfqWarning)
    return gates


def _streams(
    flags: argparse.Namespace, gates: GateSet, benchmark: Benchmark
) -> dict[str, Experiment]:
    errors: dict[str | None, float] = {None: benchmark.error_per_clifford}
    if benchmark.interleaved_error is not None:
        errors[benchmark.interleave] = benchmark.interleaved_error
    kinds = [
        (interleave, depth)
        for interleave, error in errors.items()
        for depth in _given_depths(flags.depths) or _default_depths(gates, interleave, error)
    ]
    count = check.whole("streams", flags.streams, 1, _MAX_STREAMS // len(kinds))
    random = check.generator(flags.rng)
    streams = {}
    with progress_bar(None, count * len(kinds), "stream") as show:
        for (interleave, depth), number in itertools.product(kinds, range(1, count + 1)):
            try:
                sequence = _random_stream(gates, depth, random, interleave)
            except InputError as error:
                cause = str(error).partition(": ")[2]
                raise InputError(f"depths: cannot play {depth} Cliffords: {cause}") from error
            name = f"{'rb' if interleave is None else 'irb'}-{depth}-{number:02}"
            streams[name] = Experiment(sequence, depth, interleave is not None)
            show(len(streams))
    return streams


def _random_stream(gates: GateSet, depth: int, rng: Seed, interleave: str | None) -> Symbols:
    circuit = gates.random_cliffords(depth, rng=rng, interleave=interleave)
    _, sequence, _ = unscored_stream(gates._record, circuit)
    return sequence


def _given_depths(text: str | None) -> list[int]:
    if text is None:
        return []
    try:
        depths = {int(part) for part in text.split(",")}
    except ValueError:
        raise check.expected("depths", "a list such as 1,30,100,300", text) from None
    if len(depths) < MIN_DEPTHS:
        raise check.expected("depths", f"at least {MIN_DEPTHS} different ones, for a decay", text)
    return [check.whole("depths", depth, 0, MAX_SLOTS) for depth in sorted(depths)]


def _default_depths(gates: GateSet, interleave: str | None, error: float) -> list[int]:
    trial = _random_stream(gates, _TRIAL_DEPTH, 0, interleave)
    longest = _MAX_DEFAULT_SLOTS * _TRIAL_DEPTH / len(trial)
    wanted = _DEPTH_TIMES_ERROR / error if error else longest
    greatest = max(min(wanted, longest), _MIN_GREATEST_DEPTH)
    # Two digits are enough, and easier to read.
    return sorted(
        {1, *(max(round(float(f"{share * greatest:.2g}")), 1) for share in _DEPTH_SHARES)}
    )


def run_decay(flags: argparse.Namespace) -> None:
    filled = folders.FilledFolder(flags)
    if (benchmark := filled.record.benchmark) is None:
        raise InputError(
            f"{filled.directory}: holds experiments for `sfqfast fit`, and no benchmarking "
            "streams; `sfqfast streams` writes those"
        )
    counts = filled.counts()
    reference = _decay(filled.record, counts, is_interleaved=False)
    figures = [("per_clifford", "error per Clifford", reference, benchmark.error_per_clifford)]
    if benchmark.interleaved_error is not None:
        both = _decay(filled.record, counts, is_interleaved=True)
        gate = benchmark.interleave
        stated = interleaved_error(benchmark.error_per_clifford, benchmark.interleaved_error)
        figures += [
            ("interleaved", f"with {gate}", both, benchmark.interleaved_error),
            ("gate", f"{gate} alone", interleaved_decay(reference, both), stated),
        ]
    output.say(_as_json(figures) if flags.json else _as_text(figures, list(counts.values())))
    for _, title, decay, _ in figures:
        if decay.error is None:
            raise output.UnmetError(f"{title}: {decay.message}")


def _decay(record: Record, counts: Mapping[str, tuple[int, ...]], is_interleaved: bool) -> Decay:
    names = [name for name in counts if record.experiments[name].is_interleaved == is_interleaved]
    depths = np.array([record.experiments[name].cliffords for name in names], float)
    return measured_decay(depths, np.array([counts[name] for name in names], np.int64))


def _as_json(figures: Sequence[_Figure]) -> str:
    return json.dumps(
        {key: decay._asdict() | {"stated": stated} for key, _, decay, stated in figures}
    )


def _as_text(figures: Sequence[_Figure], counts: Sequence[tuple[int, ...]]) -> str:
    rows = [("counts", f"{len(counts)} streams, {sum(map(sum, counts)):,} shots")]
    for _, title, decay, stated in figures:
        measured = "not measured"
        if decay.error is not None:
            measured = f"{decay.error:.2e} ± {decay.standard_error:.1e} measured"
        note = f"; {decay.message}" if decay.message else ""
        rows.append((title, f"{measured}, {stated:.2e} stated{note}"))
    return as_text(rows)

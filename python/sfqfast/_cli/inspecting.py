"""The commands `evaluate` and `plot`."""

import argparse
import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._analysis.robustness import USUAL_RANGES
from .._errors import InputError
from .._formats.disk import blamed_on, write_atomically
from .._formats.documents import Document
from .._objects.problem import Evaluation
from .._objects.records import evaluation_document
from .._objects.sweep import Sweep
from . import output, posing, reading


def add_commands(commands: Any) -> None:
    scoring = output.add_command(
        commands, "evaluate", "score a saved result or any sequence", run_evaluate
    )
    drawing = output.add_command(
        commands, "plot", "draw a saved result, a sweep or any sequence", run_plot
    )
    for parser in scoring, drawing:
        parser.add_argument("file", type=Path, metavar="FILE", help="saved JSON, or a sequence")
        posing.add_flags(parser)
    add = scoring.add_argument
    add("--t1", type=posing.numbers, metavar="NS", help="with --t2, adds an error budget")
    add("--t2", type=posing.numbers, metavar="NS")
    add("--jitter", type=float, metavar="NS", help="adds a Monte Carlo over timing errors")
    add("--samples", type=float, default=200, metavar="N", help="of the jitter (200)")
    add("--rng", "--seed", type=int, metavar="SEED", help="of the jitter")
    add("--sensitivity", choices=USUAL_RANGES, action="append", default=[], help="adds a scan")
    add(
        "--export",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write the sequence again",
    )
    drawing.add_argument(
        "-o", "--output", type=Path, metavar="IMAGE", help="(FILE, ending in .png)"
    )


def run_evaluate(flags: argparse.Namespace) -> None:
    found = reading.sequence_or_sweep(flags)
    is_analysed = flags.t1 or flags.t2 or flags.jitter is not None or flags.sensitivity
    if isinstance(found, Sweep) and is_analysed:
        raise InputError(f"{flags.file}: holds a sweep, and these analyses need one sequence")
    for path in flags.export:
        found.export(path)
    if isinstance(found, Sweep):
        return output.show_sweep(flags, found)
    evaluation = found.problem.evaluate(found.sequence)
    analyses = _analyses(flags, evaluation)
    output.show(flags, evaluation, evaluation_document(evaluation) | analyses)
    for title, table in analyses.items() if not flags.json else ():
        rows = zip(*table.values(), strict=True) if "offsets" in table else table.items()
        print(f"\n{title.replace('_', ' ')}")
        for name, value in rows:
            print(f"  {name if isinstance(name, str) else f'{name:+.6f}':<19}{value:.3e}")


def run_plot(flags: argparse.Namespace) -> None:
    path = flags.output or flags.file.with_suffix(".png")
    output.check_writable(path)
    save_figure(plot.summary(reading.sequence_or_sweep(flags)), path)
    print(json.dumps({"plot": str(path)}) if flags.json else f"wrote {path}")


def save_figure(figure: Any, path: Path) -> None:
    from matplotlib import pyplot

    buffer = io.BytesIO()
    with blamed_on(path):
        figure.savefig(buffer, format=path.suffix[1:] or "png", dpi=130)
    pyplot.close(figure)
    write_atomically(path, buffer.getvalue())


def _analyses(flags: argparse.Namespace, evaluation: Evaluation) -> Document:
    analyses: Document = {}
    if flags.t1 or flags.t2:
        if not (flags.t1 and flags.t2):
            raise InputError("an error budget needs both --t1 and --t2")
        budget = evaluation.error_budget(*(t if len(t) > 1 else t[0] for t in (flags.t1, flags.t2)))
        analyses["error_budget"] = asdict(budget) | {"total": budget.total}
    if flags.jitter is not None:
        samples = evaluation.jitter(flags.jitter, samples=flags.samples, rng=flags.rng)
        analyses["infidelity_with_jitter"] = {
            "mean": samples.mean(),
            "median": np.median(samples),
            "worst": samples.max(),
        }
    for parameter in flags.sensitivity:
        scan = evaluation.sensitivity(parameter)
        analyses[f"sensitivity_to_{parameter}"] = {
            "offsets": scan.offsets.tolist(),
            "infidelity": scan.infidelity.tolist(),
        }
    return analyses

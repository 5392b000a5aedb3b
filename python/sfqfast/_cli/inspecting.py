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
from .._model.noise import Noise
from .._objects.evaluation import Evaluation
from .._objects.sweep import Sweep
from .._search.records import budget_record
from .._simulation.table import noise_table
from . import output, posing, reading
from .output import add_command, file_name


def add_commands(commands: Any) -> None:
    scoring = add_command(
        commands, "evaluate", "score a saved result or any sequence", run_evaluate
    )
    drawing = add_command(
        commands, "plot", "draw a saved result, a sweep, a fit or any sequence", run_plot
    )
    for parser in scoring, drawing:
        parser.add_argument(
            "file", type=file_name, metavar="FILE", help="saved JSON, or a sequence"
        )
        posing.add_flags(parser)
    add = scoring.add_argument
    add("--accumulate", action="store_true", help="the jitter adds up, as a free clock's does")
    add("--samples", type=float, default=200, metavar="N", help="of --jitter's Monte Carlo (200)")
    add("--rng", "--seed", type=int, metavar="SEED", help="of the jitter")
    add("--sensitivity", choices=USUAL_RANGES, action="append", default=[], help="adds a scan")
    output.add_export(scoring, "the sequence, in the format of its suffix")
    drawing.add_argument(
        "-o", "--output", type=file_name, metavar="IMAGE", help="(FILE, ending in .png)"
    )


def run_evaluate(flags: argparse.Namespace) -> None:
    output.check_outputs(flags.export, [flags.file, flags.problem])
    noise = posing.noise_flags(flags)
    found = reading.sequence_or_sweep(argparse.Namespace(**vars(flags) | dict.fromkeys(noise)))
    if isinstance(found, Sweep) and (noise or flags.sensitivity):
        raise InputError(f"{flags.file}: holds a sweep, and these analyses need one sequence")
    if flags.accumulate and noise.pop("jitter", None) is None:
        raise InputError("--accumulate: needs --jitter")
    if not isinstance(found, Sweep):
        output.check_exports(flags)
    failure = output.write_all(output.exporters(flags, found))
    output.say(
        output.text_of(flags, found) if isinstance(found, Sweep) else _text(flags, found, noise)
    )
    if failure:
        raise failure


def _text(flags: argparse.Namespace, found: Evaluation, noise: Document) -> str:
    evaluation, added = _with_noise(found, noise)
    analyses = added | _analyses(flags, evaluation)
    parts = [output.text_of(flags, evaluation, analyses)]
    if not flags.json:
        parts += [
            _table(*item) for item in analyses.items() if item[0] not in ("noise", "total_error")
        ]
    return "\n\n".join(parts)


def _with_noise(found: Evaluation, flagged: Document) -> tuple[Evaluation, Document]:
    """Flags change a problem's noise. One without keeps its objective, and gets a budget beside."""
    problem = found.problem
    noise = Noise(**asdict(problem.noise or Noise()) | flagged) if flagged else None
    if noise is None:
        return problem.evaluate(found.sequence), {}
    noisy = problem.replace(noise=noise).evaluate(found.sequence)
    if problem.noise is not None:
        return noisy, {}
    return problem.evaluate(found.sequence), {"noise": noise_table(noise)} | budget_record(
        noisy._record
    )


def _table(title: str, table: Document) -> str:
    if "offsets" in table:
        table = {f"{offset:+.6f}": value for offset, value in zip(*table.values(), strict=True)}
    rows = (f"  {name:<19}{value:.3e}" for name, value in table.items())
    return "\n".join([title.replace("_", " "), *rows])


def run_plot(flags: argparse.Namespace) -> None:
    path = flags.output or flags.file.with_suffix(".png")
    output.check_outputs([path], [flags.file, flags.problem])
    save_figure(
        plot.summary(reading.saved_fit(flags.file) or reading.sequence_or_sweep(flags)), path
    )
    output.say(json.dumps({"plot": str(path)}) if flags.json else f"wrote {path}")


def save_figure(figure: Any, path: Path) -> None:
    from matplotlib import pyplot

    buffer = io.BytesIO()
    with blamed_on(path):
        figure.savefig(buffer, format=path.suffix[1:] or "png", dpi=130)
    pyplot.close(figure)
    write_atomically(path, buffer.getvalue())


def _analyses(flags: argparse.Namespace, evaluation: Evaluation) -> Document:
    analyses: Document = {}
    if flags.jitter is not None:
        samples = evaluation.jitter(
            flags.jitter, samples=flags.samples, rng=flags.rng, accumulate=flags.accumulate
        )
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

"""The commands `evaluate` and `plot`."""

import argparse
import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._analysis.robustness import DEFAULT_HALF_WIDTHS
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

# The resolution of saved pictures.
_DOTS_PER_INCH = 130


def add_commands(commands: Any) -> None:
    evaluate_parser = add_command(
        commands, "evaluate", "score a saved result or any sequence", run_evaluate
    )
    plot_parser = add_command(
        commands, "plot", "draw a saved result, a sweep, a fit or any sequence", run_plot
    )
    for parser in evaluate_parser, plot_parser:
        parser.add_argument(
            "file", type=file_name, metavar="FILE", help="saved JSON, or a sequence"
        )
        posing.add_flags(parser)
    add = evaluate_parser.add_argument
    add("--accumulate", action="store_true", help="the jitter adds up, as a free clock's does")
    add("--samples", type=float, default=200, metavar="N", help="of --jitter's Monte Carlo (200)")
    add("--rng", "--seed", type=int, metavar="SEED", help="of the jitter")
    add(
        "--sensitivity",
        choices=DEFAULT_HALF_WIDTHS,
        action="append",
        default=[],
        help="adds a scan",
    )
    output.add_export(evaluate_parser, "the sequence, in the format of its suffix")
    plot_parser.add_argument(
        "-o", "--output", type=file_name, metavar="IMAGE", help="(FILE, ending in .png)"
    )


def run_evaluate(flags: argparse.Namespace) -> None:
    output.check_outputs(flags.export, [flags.file, flags.problem])
    noise = posing.noise_flags(flags)
    # The noise flags stay out of the problem; `_with_noise` applies them.
    noiseless_flags = argparse.Namespace(**vars(flags) | dict.fromkeys(noise))
    loaded = reading.sequence_or_sweep(noiseless_flags)
    if isinstance(loaded, Sweep) and (noise or flags.sensitivity):
        raise InputError(f"{flags.file}: holds a sweep, and these analyses need one sequence")
    if flags.accumulate:
        if "jitter" not in noise:
            raise InputError("--accumulate: needs --jitter")
        # The budget's jitter is independent from pulse to pulse, so only the Monte Carlo has it.
        del noise["jitter"]
    if not isinstance(loaded, Sweep):
        output.check_exports(flags)
    failure = output.write_all(output.exporters(flags, loaded))
    output.say(
        output.text_of(flags, loaded) if isinstance(loaded, Sweep) else _text(flags, loaded, noise)
    )
    if failure:
        raise failure


def _text(flags: argparse.Namespace, loaded: Evaluation, noise: Document) -> str:
    evaluation, budget_fields = _with_noise(loaded, noise)
    analyses = budget_fields | _analyses(flags, evaluation)
    parts = [output.text_of(flags, evaluation, analyses)]
    if not flags.json:
        parts += [
            _table(title, figures)
            for title, figures in analyses.items()
            if title not in ("noise", "total_error")
        ]
    return "\n\n".join(parts)


def _with_noise(loaded: Evaluation, noise_flags: Document) -> tuple[Evaluation, Document]:
    """The evaluation under the noise flags, and the fields to print beside it.

    The flags change the noise of a problem that has some. A problem without keeps its objective,
    and gets the error budget as extra fields.
    """
    problem = loaded.problem
    if not noise_flags:
        return problem.evaluate(loaded.sequence), {}
    noise = Noise(**asdict(problem.noise or Noise()) | noise_flags)
    noisy = problem.replace(noise=noise).evaluate(loaded.sequence)
    if problem.noise is not None:
        return noisy, {}
    noiseless = problem.evaluate(loaded.sequence)
    return noiseless, {"noise": noise_table(noise)} | budget_record(noisy._record)


def _table(title: str, table: Document) -> str:
    if "offsets" in table:
        scan = zip(table["offsets"], table["infidelity"], strict=True)
        table = {f"{offset:+.6f}": infidelity for offset, infidelity in scan}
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
        figure.savefig(buffer, format=path.suffix[1:] or "png", dpi=_DOTS_PER_INCH)
    pyplot.close(figure)
    write_atomically(path, buffer.getvalue())


def _analyses(flags: argparse.Namespace, evaluation: Evaluation) -> Document:
    analyses: Document = {}
    if flags.jitter is not None:
        infidelities = evaluation.jitter(
            flags.jitter, samples=flags.samples, rng=flags.rng, accumulate=flags.accumulate
        )
        analyses["infidelity_with_jitter"] = {
            "mean": infidelities.mean(),
            "median": np.median(infidelities),
            "worst": infidelities.max(),
        }
    for parameter in flags.sensitivity:
        scan = evaluation.sensitivity(parameter)
        analyses[f"sensitivity_to_{parameter}"] = {
            "offsets": scan.offsets.tolist(),
            "infidelity": scan.infidelity.tolist(),
        }
    return analyses

"""The command `reproduce`: the study of Vogt and Petersson, arXiv:2106.10329."""

import argparse
import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, cast

from .. import plot
from .._errors import InputError
from .._formats.documents import Document
from .._functions.searches import sweep
from .._model.drive import Drive
from .._objects.problem_file import problem_from
from .._objects.result import Result
from .._objects.sweep import Sweep
from . import output, search_flags
from .inspecting import save_figure
from .posing import PAPER

# The study's targets, one to a character.
_GATES = "HXYZ"
# The lengths of each sweep, in slots. The longest is 40 ns.
_LENGTHS = range(8, 1601, 8)
# The infidelity under which a length counts for the shortest gate.
_GOOD_INFIDELITY = 1e-3
# The paper's bound on the infidelity at 40 ns, by the divisor n of the tip angle pi/n.
_PAPER_INFIDELITY = {300: 1e-4, 100: 1e-3}
# The paper's number of iterations at 40 ns, by that divisor.
_PAPER_ITERATIONS = {300: 25, 100: 20}
# The paper's shortest gates in ns, by gate and divisor. Of Y and Z it says only that they behave
# alike.
_PAPER_SHORTEST_NS = {("H", 300): 28, ("X", 300): 24, ("H", 100): 10, ("X", 100): 8}


def add_commands(commands: Any) -> None:
    parser = output.add_command(
        commands, "reproduce", "rerun the paper's study, beside its figures", run
    )
    parser.add_argument(
        "--plots", type=output.file_name, metavar="DIR", help="write the paper's pictures here"
    )
    search_flags.add(parser, "rng", "workers")
    parser.set_defaults(rng=0)


def run(flags: argparse.Namespace) -> None:
    rows = []
    failures: list[Exception] = []
    for gate in _GATES:
        for divisor in _PAPER_INFIDELITY:
            drive = PAPER["drive"] | {"tip_angle": f"pi/{divisor}"}
            problem = problem_from(
                PAPER | {"target": gate, "drive": drive, "slots": 1, "levels": 4}
            )
            study = sweep(
                problem, _LENGTHS, method="trust-region", rng=flags.rng, workers=flags.workers
            )
            rows.append(_row(gate, divisor, study))
            if flags.plots:
                writers = _picture_writers(flags.plots, f"{gate}-pi{divisor}", study)
                if failure := output.write_all(writers):
                    failures.append(failure)
    output.say(json.dumps(rows, indent=2) if flags.json else _table(rows))
    if failure := output.first_failure(failures):
        raise failure


def _row(gate: str, divisor: int, study: Sweep) -> Document:
    longest: Result = study[-1]
    try:
        shortest = study.shortest(_GOOD_INFIDELITY).duration
    except InputError:
        shortest = None
    is_reported = (gate, divisor) in _PAPER_SHORTEST_NS
    return {
        "gate": gate,
        "tip_angle": f"pi/{divisor}",
        "infidelity": longest.infidelity,
        "paper_infidelity_below": _PAPER_INFIDELITY[divisor] if is_reported else None,
        "verified_infidelity": longest._record.verification.infidelity,
        "iterations": longest.iterations,
        "paper_iterations": _PAPER_ITERATIONS[divisor] if is_reported else None,
        "shortest_ns": shortest,
        "paper_shortest_ns": _PAPER_SHORTEST_NS.get((gate, divisor)),
    }


def _table(rows: list[Document]) -> str:
    titles = ["gate", "tip angle", "infidelity", "paper", "verified"]
    titles += ["iterations", "paper", "shortest", "paper"]
    templates = ("{}", "{}", "{:.1e}", "<{:.0e}", "{:.1e}", "{}", "~{}", "{:g} ns", "~{} ns")
    cells = [
        [
            "-" if value is None else template.format(value)
            for template, value in zip(templates, row.values(), strict=True)
        ]
        for row in rows
    ]
    lines = ["".join(f"{cell:<11}" for cell in row).rstrip() for row in (titles, *cells)]
    return "\n".join(
        [
            *lines,
            "",
            "Algorithm 1, four levels, best of 10 starts. Infidelity and iterations are at 40 ns;",
            "verified is that sequence on more levels; shortest is the first length under 1e-3.",
        ]
    )


def _picture_writers(folder: Path, name: str, study: Sweep) -> Iterator[Callable[[], None]]:
    """Draws each picture in turn, and yields the function that saves it."""
    folder.mkdir(parents=True, exist_ok=True)
    result = study[-1]
    pictures: dict[str, Any] = {
        "populations-0": lambda: plot.populations(result),
        "populations-1": lambda: plot.populations(result, initial=1),
        "leakage": lambda: plot.leakage(result),
        "barcode": lambda: plot.barcode(result),
        "convergence": lambda: plot.convergence(result),
        "durations": lambda: plot.durations(study),
    }
    for kind, draw in pictures.items():
        ax = draw()
        ax.set_title(name.replace("-pi", ", θ = π/"))
        ax.figure.set_size_inches((10, 1.8) if kind == "barcode" else (6, 4))
        yield partial(save_figure, ax.figure, folder / f"{name}-{kind}.png")
    if name == "H-pi300":
        drive = cast(Drive, result.problem.drive)
        yield partial(save_figure, plot.pulse(drive).figure, folder / "pulse.png")
        yield partial(save_figure, plot.bloch(result).figure, folder / "bloch.png")

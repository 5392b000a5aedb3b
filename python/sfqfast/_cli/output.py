"""The commands' outputs: the flags that ask for them, their checks, writing and printing."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._formats.disk import as_path, rehearse_write
from .._formats.documents import Document, to_json
from .._formats.exports import as_sample_rate, format_of
from .._formats.paths import check_name, is_same_file
from .._objects.evaluation import Evaluation
from .._objects.sweep import Sweep, sweep_document
from .._search.records import document_of


class UnmetError(Exception):
    """The search ran, and its result has been written, but it was no success."""


def add_command(
    commands: Any, name: str, summary: str, run: Callable[[argparse.Namespace], None]
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=summary, allow_abbrev=False
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    parser.set_defaults(run=run, parser=parser)
    return parser


def add_export(parser: argparse.ArgumentParser, contents: str) -> None:
    parser.add_argument(
        "--export",
        type=file_name,
        action="append",
        default=[],
        metavar="FILE",
        help=f"also write {contents}",
    )
    add_sample_rate(parser)


def add_sample_rate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sample-rate", type=float, metavar="GS/S", help="of the format .samples")


def check_exports(flags: argparse.Namespace) -> None:
    """Refuses, before any work, an unknown suffix and a sample rate that is missing or unused."""
    formats = list(map(format_of, flags.export)) or ["json"]
    as_sample_rate(flags.sample_rate, "samples" if "samples" in formats else formats[0])


def exporters(flags: argparse.Namespace, outcome: Evaluation | Sweep) -> list[Callable[[], object]]:
    def export(path: Path) -> None:
        if isinstance(outcome, Evaluation) and format_of(path) == "samples":
            outcome.export(path, sample_rate=flags.sample_rate)
        else:
            outcome.export(path)

    return [partial(export, path) for path in flags.export]


def file_name(text: str) -> Path:
    return as_path("a file's name", text)


def say(text: str) -> None:
    """Prints, with escapes for what the stream's encoding lacks, such as π in cp1252."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def text_of(
    flags: argparse.Namespace, outcome: Evaluation | Sweep, extra_fields: Document | None = None
) -> str:
    """The printout, as text or JSON. `extra_fields` are added to an evaluation's JSON."""
    if isinstance(outcome, Sweep):
        return to_json(sweep_document(outcome)).rstrip() if flags.json else str(outcome)
    if flags.json:
        return to_json(document_of(outcome._record) | (extra_fields or {})).rstrip()
    return f"{outcome}\n{'sequence':<21}{' '.join(outcome._record.strings)}"


def sequences_of(sweep: Sweep) -> str:
    return "\n".join(
        f"{result.problem.slots:8} {' '.join(result._record.strings)}" for result in sweep
    )


def check_outputs(outputs: Iterable[Path | None], inputs: Sequence[Path | None]) -> None:
    """Refuses, before any work, what could not be written after it or would replace an input."""
    earlier_outputs: list[Path] = []
    for path in filter(None, outputs):
        is_device_or_pipe = path.exists() and not path.is_file() and not path.is_dir()
        if is_device_or_pipe:
            check_name(path)
            continue
        check_not_input(path, inputs)
        _check_distinct(path, earlier_outputs, "is given for two outputs")
        rehearse_write(path)
        earlier_outputs.append(path)


def check_folder(output: Path) -> None:
    if output.exists() and not output.is_dir():
        raise InputError(f"{output}: is a file, and -o needs a folder")


def check_not_input(output: Path, inputs: Iterable[Path | None]) -> None:
    _check_distinct(output, filter(None, inputs), "is also an input or the checkpoint")


def _check_distinct(output: Path, others: Iterable[Path], cause: str) -> None:
    if any(is_same_file(output, other) for other in others):
        raise InputError(f"{output}: {cause}, and would be replaced; give another name")


def write_all(writers: Iterable[Callable[[], object]]) -> Exception | None:
    """Tries every writer, and returns the `first_failure`."""
    failures: list[Exception] = []
    for write in writers:
        try:
            write()
        except (OSError, InputError) as error:
            failures.append(error)
    return first_failure(failures)


def first_failure(failures: Sequence[Exception]) -> Exception | None:
    """Returns the first failure for the caller to raise, after reporting any others."""
    for later in failures[1:]:
        report(error_line(later))
    return failures[0] if failures else None


def error_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"error: {error.filename}: {error.strerror}"
    return f"error: {error}"


def report(message: str) -> None:
    """Prints one line to stderr, which escapes what its encoding lacks."""
    print("sfqfast:", " ".join(message.split()), file=sys.stderr)

"""What the commands share: their common flags, and how they print."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._files.disk import decode
from .._files.documents import Document, sweep_document, to_json
from .._files.saved import parse_saved
from .._files.sequence_file import NPY_MAGIC
from .._results.evaluation import Evaluation
from .._results.result import Result
from .._results.sweep import Sweep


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


def show(flags: argparse.Namespace, evaluation: Evaluation, document: Document) -> None:
    if flags.json:
        print(to_json(document), end="")
    else:
        print(f"{evaluation}\n{'sequence':<21}{document['sequence']}")


def show_sweep(flags: argparse.Namespace, sweep: Sweep) -> None:
    print(to_json(sweep_document(sweep)).rstrip() if flags.json else sweep)


def saved(path: Path) -> Result | Sweep | None:
    """What the file holds, unless it is no JSON object and so may be a bare sequence."""
    data = path.read_bytes()
    text = "" if data.startswith(NPY_MAGIC) else decode(path, data)
    return parse_saved(path, text) if text.lstrip().startswith("{") else None


def saved_result(path: Path) -> Result | None:
    if isinstance(found := saved(path), Sweep):
        raise InputError(f"{path}: holds a sweep, not one sequence")
    return found


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: its folder does not exist or cannot be written")

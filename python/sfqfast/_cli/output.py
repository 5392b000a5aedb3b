"""What the commands share: their common flags, and how they print."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._formats.documents import Document, to_json
from .._objects.problem import Evaluation
from .._objects.sweep import Sweep, sweep_document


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


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: its folder does not exist or cannot be written")

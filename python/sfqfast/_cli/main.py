"""Parses the command line, and turns every failure into one line and a status."""

import argparse
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from errno import EINVAL
from typing import NoReturn

from .. import _checks as check
from .. import _core
from .._errors import InputError
from .._runner import signals
from . import (
    benchmarking,
    calibrating,
    chip,
    gate_set,
    gathering,
    inspecting,
    reproduce,
    searching,
)
from .output import UnmetError, error_line, report

# The exit status of a search that ran but was no success.
_UNMET = 1
# The exit status for bad input, or any other error.
_BAD_INPUT = 2
# The exit status after a signal is this plus the signal's number, as in a shell.
_SIGNALLED = 128


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    try:
        with warnings.catch_warnings(), signals.termination_as_interrupt():
            warnings.showwarning = _show_warning
            flags = _parse(parser, sys.argv[1:] if arguments is None else arguments)
            flags.run(flags)
            # Under pythonw.exe there is no stdout.
            if sys.stdout is not None:
                sys.stdout.flush()
    except UnmetError as error:
        return _fail(str(error), _UNMET)
    except (OSError, InputError, ImportError) as error:
        if _is_closed_pipe(error):
            # The reader has gone, as `head` does; Python would complain again when it flushes.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _UNMET
        return _fail(error_line(error), _BAD_INPUT)
    except signals.Terminated as termination:
        return _fail("terminated", _SIGNALLED + termination.signal_number)
    except KeyboardInterrupt:
        return _fail("interrupted", _SIGNALLED + signal.SIGINT)
    except Exception as error:
        # An example is a cluster that lost all its workers.
        return _fail(f"error: {type(error).__name__}: {error}", _BAD_INPUT)
    return 0


def _parser() -> _Parser:
    parser = _Parser(
        prog="sfqfast",
        description="Finds SFQ pulse sequences for quantum gates. Units: GHz, ns and radians.",
    )
    parser.add_argument("--version", action="version", version=f"sfqfast {_core.VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    modules = searching, gate_set, chip, calibrating, benchmarking, gathering, inspecting, reproduce
    for module in modules:
        module.add_commands(commands)
    return parser


def _parse(parser: _Parser, arguments: Sequence[str]) -> argparse.Namespace:
    """An unknown flag is refused with the nearest one that the command has."""
    flags, unknown = parser.parse_known_args(_with_negative_values_attached(arguments))
    known_flags = re.findall(r"--[\w-]+", flags.parser.format_help())
    unknown_flags = [argument.split("=")[0] for argument in unknown if argument.startswith("-")]
    check.known_keys("flag", unknown_flags, known_flags)
    if unknown:
        raise InputError(f"unexpected argument {unknown[0]!r}")
    return flags


def _with_negative_values_attached(arguments: Sequence[str]) -> list[str]:
    """Attaches values such as -Y/2 and -0.25,-0.3 to their flags; argparse takes them for flags."""
    attached: list[str] = []
    for argument in arguments:
        follows_flag = attached and re.fullmatch(r"--[\w-]+", attached[-1])
        if follows_flag and re.match(r"(?i)-([\d.xyz]|pi)", argument):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument, without a file's name."""
    is_bare_einval = isinstance(error, OSError) and error.errno == EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and is_bare_einval)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    report(f"warning: {message}")


def _fail(message: str, status: int) -> int:
    report(message)
    return status

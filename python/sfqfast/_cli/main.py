"""Parses the command line, and turns every failure into one line and a status."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import _checks as check
from .. import _core
from .._errors import InputError
from . import calibrating, chip, inspecting, reproduce, searching, signals
from .output import UnmetError

_UNMET, _BAD_INPUT, _INTERRUPTED, _TERMINATED = 1, 2, 130, 143


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _Parser(
        prog="sfqfast",
        description="Finds SFQ pulse sequences for quantum gates. Units: GHz, ns and radians.",
    )
    parser.add_argument("--version", action="version", version=f"sfqfast {_core.VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in searching, chip, calibrating, inspecting, reproduce:
        module.add_commands(commands)
    try:
        with warnings.catch_warnings(), signals.termination_as_interrupt():
            warnings.showwarning = _show_warning
            flags, unknown = parser.parse_known_args(
                _joined(sys.argv[1:] if arguments is None else arguments)
            )
            known = re.findall(r"--[\w-]+", flags.parser.format_help())
            check.known_keys(
                "flag", [word.split("=")[0] for word in unknown if word[:1] == "-"], known
            )
            if unknown:
                raise InputError(f"unexpected argument {unknown[0]!r}")
            flags.run(flags)
            sys.stdout.flush()
    except UnmetError as error:
        return _say(str(error), _UNMET)
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _UNMET
    except OSError as error:
        return _say(
            f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}",
            _BAD_INPUT,
        )
    except (InputError, ImportError) as error:
        return _say(f"error: {error}", _BAD_INPUT)
    except signals.Terminated:
        return _say("terminated", _TERMINATED)
    except KeyboardInterrupt:
        return _say("interrupted", _INTERRUPTED)
    except Exception as error:
        # Such as a cluster that lost all its workers.
        return _say(f"error: {type(error).__name__}: {error}", _BAD_INPUT)
    return 0


def _joined(arguments: Sequence[str]) -> list[str]:
    """Attaches values such as -Y/2 and -0.25,-0.3 to their flags; argparse takes them for flags."""
    joined: list[str] = []
    for word in arguments:
        if (
            joined
            and re.fullmatch(r"--[\w-]+", joined[-1])
            and re.match(r"(?i)-([\d.xyz]|pi)", word)
        ):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


def _say(message: str, status: int = 0) -> int:
    print("sfqfast:", " ".join(message.split()), file=sys.stderr)
    return status

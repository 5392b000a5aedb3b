"""The flags that say how and where to search, each declared once, and what they turn into."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from .._errors import InputError
from .._functions.options import METHODS, Options
from .output import file_name

# The arguments of `add_argument` for each flag, by the name of its option.
_FLAGS: dict[str, dict[str, Any]] = {
    "method": {"choices": METHODS, "help": "trust-region is the paper's (auto)"},
    "starts": {"type": float, "metavar": "N", "help": "independent searches for each gate"},
    "rng": {"type": int, "metavar": "SEED", "help": "makes the results reproducible"},
    "workers": {"type": int, "metavar": "N", "help": "threads (one on each core)"},
    "max_time": {"type": float, "metavar": "SECONDS", "help": "the time to spend on each gate"},
    "initial_radius": {"type": float, "metavar": "N", "help": "of the trust region"},
    "acceptance_ratio": {"type": float, "metavar": "R", "help": "of the trust region (0.75)"},
    "target_infidelity": {"type": float, "metavar": "J1", "help": "the infidelity that will do"},
    "checkpoint": {"type": file_name, "metavar": "FILE", "help": "keeps results; a rerun resumes"},
    "scheduler": {"metavar": "ADDRESS", "help": "a Dask scheduler to run on"},
}
# The flags of every search.
USUAL = ("method", "starts", "rng", "workers", "max_time")
# The settings of the paper's method.
TRUST_REGION = ("initial_radius", "acceptance_ratio")
# The flags of the commands that search many problems.
LONG_RUNS = ("target_infidelity", "checkpoint", "scheduler")
# The time in which a Dask scheduler must answer.
_CONNECT_SECONDS = 10


def add(parser: argparse.ArgumentParser, *names: str) -> None:
    group = parser.add_argument_group("the search")
    for name in names:
        aliases = ["--seed"] if name == "rng" else []
        group.add_argument(f"--{name.replace('_', '-')}", *aliases, **_FLAGS[name])


def add_gates(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that say what a gate set holds."""
    add = parser.add_argument
    add("--gates", required=True, metavar="LIST", help="such as X/2,Y/2")
    add("--bits", type=float, metavar="N", help="store each gate as a program of at most N bits")


def gate_names(flags: argparse.Namespace) -> list[str]:
    return [name.strip() for name in flags.gates.split(",")]


def options(flags: argparse.Namespace) -> Options:
    names = _FLAGS.keys() & Options.__annotations__.keys()
    values = {name: value for name, value in vars(flags).items() if name in names}
    return cast(Options, {name: value for name, value in values.items() if value is not None})


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Gives a client of the Dask cluster that --scheduler names, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            '--scheduler needs Dask: install sfqfast with its "dask" extra'
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {address}: {error}") from error
    with client:
        yield client

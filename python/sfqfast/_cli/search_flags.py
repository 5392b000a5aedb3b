"""The flags that say how to search, each declared once."""

import argparse
from typing import Any, cast

from .._functions.options import METHODS, Options
from .output import file_name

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
USUAL = ("method", "starts", "rng", "workers", "max_time")
TRUST_REGION = ("initial_radius", "acceptance_ratio")
LONG_RUNS = ("target_infidelity", "checkpoint", "scheduler")


def add(parser: argparse.ArgumentParser, *names: str) -> None:
    group = parser.add_argument_group("the search")
    for name in names:
        aliases = ["--seed"] if name == "rng" else []
        group.add_argument(f"--{name.replace('_', '-')}", *aliases, **_FLAGS[name])


def options(flags: argparse.Namespace) -> Options:
    names = _FLAGS.keys() & Options.__annotations__.keys()
    return cast(Options, {k: v for k, v in vars(flags).items() if k in names and v is not None})

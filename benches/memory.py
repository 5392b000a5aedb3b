"""Resident memory, on Linux."""

import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def status(key: str) -> int:
    """A memory figure of this process, in bytes."""
    text = Path("/proc/self/status").read_text(encoding="utf-8")
    return 1024 * int(re.findall(rf"{key}:\s*(\d+)", text)[0])


def growth(job: Callable[[], object]) -> int:
    """The bytes of resident memory that the job adds, at its peak."""
    Path("/proc/self/clear_refs").write_text("5", encoding="utf-8")
    before = status("VmRSS")
    job()
    return status("VmHWM") - before


def in_a_fresh_process(job: Callable[[], T]) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job).result()

"""Resident memory, on Linux."""

import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def status(key: str) -> int:
    return 1024 * int(
        re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text(encoding="utf-8"))[0]
    )


def growth(job: Callable[[], object]) -> int:
    """Bytes, at the job's peak."""
    Path("/proc/self/clear_refs").write_text("5", encoding="utf-8")
    before = status("VmRSS")
    job()
    return status("VmHWM") - before


def in_a_fresh_process(job: Callable[[], T]) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job).result()

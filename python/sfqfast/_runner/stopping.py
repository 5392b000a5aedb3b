"""Tells the running tasks of one call to stop, wherever an executor has put them.

An executor can cancel only the tasks that have not begun. The others ask `is_requested` as they
work, which hears of a request in one of two ways:

- through this module's memory, in the caller's process and on each worker of a Dask cluster;
- through a file in the temporary folder, in other processes of the caller's machine.
"""

import os
import tempfile
import uuid
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

_requested: set[str] = set()


def new_token() -> str:
    """The name that one call's tasks share. It is the path of the file that would stop them."""
    try:
        folder = tempfile.gettempdir()
    except OSError:
        folder = ""
    return os.path.join(folder, f"sfqfast-stop-{uuid.uuid4().hex}")


def is_requested(token: str) -> bool:
    return token in _requested or os.path.exists(token)


def request(token: str, executor: Any, futures: Sequence[Any]) -> None:
    """Stops the tasks of these futures at their next check."""
    if not futures:
        return
    request_here(token)
    if running := [future for future in futures if isinstance(future, Future)]:
        _keep_file_while_running(Path(token), running)
    elif hasattr(executor, "run_on_scheduler"):
        # A Dask client runs this beside the workers' tasks. The cluster may be gone by now.
        with suppress(Exception):
            executor.run(request_here, token, on_error="ignore")


def request_here(token: str) -> None:
    """Stops the tasks that run in this process."""
    _requested.add(token)


def _keep_file_while_running(file: Path, futures: Sequence[Future[Any]]) -> None:
    unfinished = set(futures)

    def remove_after_last(future: Future[Any]) -> None:
        unfinished.discard(future)
        if not unfinished:
            with suppress(OSError):
                file.unlink()

    with suppress(OSError):
        file.touch(exist_ok=False)
    for future in futures:
        future.add_done_callback(remove_after_last)

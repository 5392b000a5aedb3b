"""Progress bars, on a terminal or in a notebook and nowhere else."""

import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from .. import _checks as check


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        # Standard error is None, closed, or a stand-in that only writes.
        return False


@cache
def _bar_class(as_widget: bool) -> Any:
    """A tqdm class with no side effects.

    tqdm's own classes start a thread, and make a lock that fixes how multiprocessing starts.
    """
    base = importlib.import_module("tqdm.notebook" if as_widget else "tqdm.std").tqdm
    bar: Any = type("Bar", (base,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


@contextmanager
def progress_bar(
    progress: bool | None, total: int | None, unit: str
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the count so far.

    If `progress` is None, the bar appears only after half a second.
    """
    is_wanted = progress is None or check.flag("progress", progress)
    if not is_wanted or not (in_notebook() or _on_terminal()):
        yield lambda done: None
        return
    tqdm = _bar_class(in_notebook() and importlib.util.find_spec("ipywidgets") is not None)
    with tqdm(total=total, unit=unit, leave=False, delay=0 if progress else 0.5, miniters=0) as bar:

        def show(done: int) -> None:
            bar.update(done - bar.n)

        yield show

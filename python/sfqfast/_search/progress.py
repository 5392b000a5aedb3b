"""Progress bars, on a terminal or in a notebook and nowhere else."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .. import _checks as check


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


@contextmanager
def progress_bar(
    progress: bool | None, total: int | None, unit: str
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the count so far. With `None`, short work shows no bar."""
    is_wanted = progress is None or check.flag("progress", progress)
    if not is_wanted or not (_in_notebook() or (sys.stderr and sys.stderr.isatty())):
        yield lambda done: None
        return
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and falls back to text, which is fine.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    with tqdm(total=total, unit=unit, leave=False, delay=0 if progress else 0.5, miniters=0) as bar:

        def show(done: int) -> None:
            bar.update(done - bar.n)

        yield show

"""What a search had found when it was interrupted travels on the `KeyboardInterrupt`."""

from collections.abc import Iterable

from .._objects.result import Result


def attach(
    interrupt: KeyboardInterrupt, results: Iterable[Result], unfinished: Iterable[Result] = ()
) -> None:
    vars(interrupt).update(results=list(results), unfinished=list(unfinished))


def attached(interrupt: KeyboardInterrupt) -> list[Result]:
    """Finished or not."""
    return [*getattr(interrupt, "results", ()), *getattr(interrupt, "unfinished", ())]

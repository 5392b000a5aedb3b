"""SIGTERM ends a command as Ctrl-C does, and neither tears the writing of its outputs."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Terminated(KeyboardInterrupt):
    """SIGTERM, which a batch system sends when a job's time is up."""


def _interrupt(number: int, frame: object) -> None:
    raise Terminated if number == signal.SIGTERM else KeyboardInterrupt


@contextmanager
def _handled(numbers: list[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """Signals that the caller ignores stay ignored, and the old handlers come back."""
    is_main = threading.current_thread() is threading.main_thread()
    heard = [n for n in numbers if is_main and signal.getsignal(n) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, handler) for number in heard}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    with _handled([signal.SIGTERM], _interrupt):
        yield


@contextmanager
def deferred() -> Iterator[None]:
    """One signal waits until the end. A second does not, since a pipe may never be read."""
    waiting: list[int] = []

    def wait(number: int, frame: object) -> None:
        if waiting:
            _interrupt(number, frame)
        waiting.append(number)

    with _handled([signal.SIGINT, signal.SIGTERM], wait):
        yield
    if waiting:
        _interrupt(waiting[0], None)

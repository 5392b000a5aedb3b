"""A request to terminate ends a command as Ctrl-C does, and neither tears an output."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# The signals that ask a process to end: a batch system's when a job's time is up, that of a
# terminal that closes (not on Windows), and Ctrl-Break (only on Windows).
_TERMINATING = ("SIGTERM", "SIGHUP", "SIGBREAK")


class Terminated(KeyboardInterrupt):
    """One of the terminating signals has arrived."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


def _terminating_signals() -> list[int]:
    return [getattr(signal, name) for name in _TERMINATING if hasattr(signal, name)]


def _interrupt(number: int, frame: object) -> None:
    raise KeyboardInterrupt if number == signal.SIGINT else Terminated(number)


@contextmanager
def _handled(numbers: list[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """Signals that the caller ignores stay ignored, and the old handlers come back."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    old_handlers = {
        number: signal.signal(number, handler)
        for number in numbers
        if is_main_thread and signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    finally:
        for number, old_handler in old_handlers.items():
            signal.signal(number, old_handler)


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    with _handled(_terminating_signals(), _interrupt):
        yield


@contextmanager
def deferred() -> Iterator[None]:
    """One signal waits until the end. A second does not, since a pipe may never be read."""
    waiting: list[int] = []

    def defer(number: int, frame: object) -> None:
        if waiting:
            _interrupt(number, frame)
        waiting.append(number)

    with _handled([signal.SIGINT, *_terminating_signals()], defer):
        yield
    if waiting:
        _interrupt(waiting[0], None)

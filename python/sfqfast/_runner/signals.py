"""A request to terminate acts as Ctrl-C does, and both wait for steps that must not be torn."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

# The signals that ask a process to end: a batch system's when a job's time is up, that of a
# terminal that closes (not on Windows), and Ctrl-Break (only on Windows).
_TERMINATING = ("SIGTERM", "SIGHUP", "SIGBREAK")

_Handler = Callable[[int, FrameType | None], object]


class Terminated(KeyboardInterrupt):
    """One of the terminating signals has arrived."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


def _terminating_signals() -> list[int]:
    return [getattr(signal, name) for name in _TERMINATING if hasattr(signal, name)]


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated(number)


@contextmanager
def _handled(numbers: Iterable[int], handler: _Handler) -> Iterator[None]:
    """The old handlers come back, the first one last. Only the main thread hears signals."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Signals that the caller ignores stay ignored."""
    unheard = signal.SIG_IGN, None
    heard = [number for number in _terminating_signals() if signal.getsignal(number) not in unheard]
    with _handled(heard, _terminate):
        yield


@contextmanager
def deferred(on_interrupt: Callable[[], None] = lambda: None) -> Iterator[None]:
    """What a signal's handler raises waits until the end, and `on_interrupt` is called at once.

    A second interrupt does not wait, since the step may be writing to a pipe that is never read.
    """
    handlers: dict[int, _Handler] = {
        number: handler
        for number in (signal.SIGINT, *_terminating_signals())
        if callable(handler := signal.getsignal(number))
    }
    waiting: list[BaseException] = []

    def defer(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interrupt:
            waiting.append(interrupt)
            if len(waiting) > 1:
                raise
            on_interrupt()

    try:
        with _handled(handlers, defer):
            yield
    finally:
        if len(waiting) == 1:
            raise waiting[0]

"""Ctrl-C and SIGTERM as exceptions, so that clean-up runs, and a way to hold them back."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Terminated(KeyboardInterrupt):
    """The process was sent SIGTERM."""


@contextmanager
def termination_raises() -> Iterator[None]:
    """SIGTERM raises `Terminated`, unless the program already handles it."""

    def terminate(*_: object) -> None:
        raise Terminated

    unhandled = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    with _handled([signal.SIGTERM] if unhandled else [], terminate):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM take effect only once the block has ended."""
    received: list[int] = []
    try:
        with _handled([signal.SIGINT, signal.SIGTERM], lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def _handled(numbers: list[signal.Signals], handler: Callable[[int, Any], None]) -> Iterator[None]:
    # Only the main thread may set handlers, and one set outside Python could not be put back.
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {n: signal.signal(n, handler) for n in numbers if signal.getsignal(n) is not None}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)

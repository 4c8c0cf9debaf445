"""Ctrl-C, SIGTERM and SIGHUP as exceptions, so that clean-up runs, and a way to hold them back."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(KeyboardInterrupt):
    """The process was sent SIGTERM, or lost its terminal."""


@contextmanager
def termination_raises() -> Iterator[None]:
    """SIGTERM and SIGHUP raise `Terminated`, unless they are handled or, by `nohup`, ignored."""

    def terminate(*_: object) -> None:
        raise Terminated

    unhandled = [number for number in _ENDINGS if signal.getsignal(number) == signal.SIG_DFL]
    with _handled(unhandled, terminate):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Those signals take effect only once the block has ended."""
    received: list[int] = []
    try:
        with _handled([signal.SIGINT, *_ENDINGS], lambda number, _: received.append(number)):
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

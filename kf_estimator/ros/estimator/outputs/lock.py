"""`localization_lost`, which goes out from the node's start, whatever the node is busy with."""

import math
import time
from threading import Event, Lock, Thread

from kf_estimator.config.outputs import LOST_TOPIC
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.ros.endpoints import Endpoints

LONGEST_PAUSE_S = 0.07
"""Between two messages: a little over the longest cycle's period, and well under a tenth."""
UNHEARD_PAUSE_S = 0.25
"""With no subscriber, the thread looks for one this often."""
VALID_S = 0.25
"""An all-clear lapses after this long, so a node that is stuck or inactive says that it is lost."""


class LostFlag:
    """A thread repeats the last verdict when no new one comes. It is true until the first."""

    def __init__(self, endpoints: Endpoints, topic: str = LOST_TOPIC) -> None:
        self._outlet = endpoints.outlet(records.BOOL, topic, fixed_qos=True)
        self._encode, self._context = encoder(records.BOOL), endpoints.node.context
        self._sent_s = self._clear_until_s = -math.inf
        self._pause_s = LONGEST_PAUSE_S
        self._sending, self._closed = Lock(), Event()
        thread = Thread(target=self._repeat, daemon=True)
        thread.start()
        endpoints.callback(thread.join)
        endpoints.callback(self._closed.set)

    def set(self, lost: bool) -> None:
        self._clear_until_s = -math.inf if lost else time.monotonic() + VALID_S
        self._send()

    def _send(self) -> None:
        # The lock keeps the verdicts in order. But the node may be stuck while it holds it.
        locked = self._sending.acquire(timeout=LONGEST_PAUSE_S)
        try:
            self._sent_s, wanted = time.monotonic(), self._outlet.wanted
            self._pause_s = LONGEST_PAUSE_S if wanted else UNHEARD_PAUSE_S
            if wanted:
                self._outlet.send(self._encode(self._sent_s > self._clear_until_s))
        finally:
            if locked:
                self._sending.release()

    def _repeat(self) -> None:
        while not self._closed.wait(max(self._sent_s + self._pause_s - time.monotonic(), 0.0)):
            try:
                if time.monotonic() - self._sent_s >= LONGEST_PAUSE_S:
                    self._send()
            except Exception:
                if self._context.ok():
                    raise
                return  # ROS has shut down under a node that failed to start, or was interrupted.

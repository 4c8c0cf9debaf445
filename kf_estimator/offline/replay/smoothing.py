"""`replay --smooth`: the smoother's passes over a bag, after its causal run."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence

from kf_estimator.config.build import build_estimator
from kf_estimator.errors import DataError
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.explanations.faults import Fault
from kf_estimator.fusion.log import Log
from kf_estimator.offline.bags.reader import Message
from kf_estimator.offline.playback import Messages
from kf_estimator.offline.replay.recording import sensor_messages
from kf_estimator.offline.replay.session import Session
from kf_estimator.offline.smoothing.backward import SmoothedPose, gaussian_backend
from kf_estimator.offline.smoothing.passes import MOST_PASSES, smooth


class Smoothing:
    """Have it `read` the logs of the session's run, and `run` it after that."""

    def __init__(self, session: Session, progress: bool) -> None:
        gaussian_backend(session.estimator)
        self._session, self._progress = session, progress
        self._ended: list[Sequence[Fault]] = []
        self._message_count = 0
        session.messages = self._counted(session.messages)

    def read(self, log: Log) -> None:
        self._ended += [restart.history for restart in log.restarts]

    def run(self, sink: Callable[[SmoothedPose], None], covariances: bool) -> None:
        histories = [*self._ended, self._session.estimator.history]
        try:
            smooth(self._start, histories, self._session.settings.rate, sink, covariances)
        except sqlite3.OperationalError as error:
            raise DataError(
                f"--smooth cannot write its temporary file ({error}); "
                "set TMPDIR to a folder with free space"
            ) from None

    def _start(self, number: int) -> tuple[Estimator, Messages]:
        """Each pass reads the bag again, which costs little beside fusing it."""
        from tqdm import tqdm  # Slow to load, and most replays show no bar.

        bag, settings = self._session.bag, self._session.settings
        estimator = build_estimator(settings)
        estimator.add_static(bag.static_transforms(estimator.topics))
        return estimator, tqdm(
            sensor_messages(bag, estimator),
            f"Smoothing, pass {number} of at most {MOST_PASSES}",
            self._message_count,
            leave=False,
            unit=" messages",
            unit_scale=True,
            disable=None if self._progress else True,  # None shows it on a terminal only.
        )

    def _counted(self, messages: Iterator[Message]) -> Iterator[Message]:
        for message in messages:
            self._message_count += 1
            yield message

"""The package's own warnings, and its waits for the compiler, so that they reach `/rosout` too."""

import logging
from typing import Any

from kf_estimator.compiled import before_compiling

COMPILING_LOG_S = 5.0


def forward_logs(node: Any) -> None:
    logger = node.get_logger()

    def say_compiling(name: str) -> None:
        logger.info(
            f"Waiting for Numba to compile {name}. It is kept on disk, so later starts are quick.",
            throttle_duration_sec=COMPILING_LOG_S,
        )

    logging.getLogger("kf_estimator").addHandler(_ToRos(logger))
    before_compiling(say_compiling)


class _ToRos(logging.Handler):
    def __init__(self, logger: Any) -> None:
        super().__init__(logging.WARNING)
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())

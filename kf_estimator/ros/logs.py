"""The package's own warnings, so that they reach `/rosout` too."""

import logging
from typing import Any


def forward_logs(node: Any) -> None:
    logging.getLogger("kf_estimator").addHandler(_ToRos(node.get_logger()))


class _ToRos(logging.Handler):
    def __init__(self, logger: Any) -> None:
        super().__init__(logging.WARNING)
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())

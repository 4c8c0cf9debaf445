"""The short calibration that `init` runs: it writes delays, and only tells of mounts."""

import numpy as np

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.errors import DataError, SettingsError
from kf_estimator.health.findings import Finding
from kf_estimator.health.learned import SURE
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.calibration.fit import calibrate
from kf_estimator.offline.results.constants import Value
from kf_estimator.offline.setup.analysis import Analysis
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.sensors.parameters import LATENCY

STRETCH_S, LEAD_S = 120.0, 10.0
"""It reads so much of a bag, from so long before the robot sets off."""
WINDOW_S = 4.0
LEAST_OFFSET_S = 0.03
"""A smaller one does no harm."""


def fit_delays(bag: Bag, analysis: Analysis, progress: bool = False) -> list[Finding]:
    """Set `time_offset` in the drafts where it is clear. Returns the findings on the mounts."""
    drafts, parameters = used(analysis.drafts), analysis.parameters()
    start_s = _setting_off_s(drafts) - LEAD_S
    rough = {draft.profile.name for draft in drafts if "time_offset" in draft.measured}

    def is_clear_delay(each: Value) -> bool:
        least_s = each.sigma if each.sensor in rough else max(SURE * each.sigma, LEAST_OFFSET_S)
        return each.name == LATENCY and abs(each.value) > least_s

    try:
        if not build_estimator(settings_from(parameters)).model.layout.delays:
            return []
        found = calibrate(
            bag, parameters, progress=progress, folds=is_clear_delay,
            stretch_s=(start_s, max(start_s, 0.0) + STRETCH_S),
        )  # fmt: skip
    except (SettingsError, DataError):  # `init` says by itself what keeps the file from running.
        return []
    for draft in drafts:
        offset_s = found.changes.get(f"sensors.{draft.profile.name}.time_offset")
        if offset_s is not None:
            draft.shift_stamps(offset_s - draft.time_offset_s, "the earliest sensor's")
    return found.findings


def _setting_off_s(drafts: list[Draft]) -> float:
    """When the robot first reaches half its top speed, by its wheels if it has them."""
    for draft in sorted(drafts, key=lambda each: not each.moves_the_body):
        if travel := draft.profile.motion.travel:
            times = np.arange(travel.times[0], travel.times[-1], max(1.0, travel.interval_s))
            speeds = np.nan_to_num(draft.profile.motion.speeds(times, WINDOW_S)[:, 0])
            return float(times[np.argmax(speeds >= 0.5 * np.percentile(speeds, 99))] - times[0])
    return 0.0

"""Has each draft's sensor read some of its messages, as a run would."""

from collections import Counter

from kf_estimator.config.load import settings_from
from kf_estimator.errors import SettingsError
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.models.registry import MODELS
from kf_estimator.offline.setup.draft import Draft
from kf_estimator.sensors.assembly import assemble
from kf_estimator.sensors.base import UnusableError
from kf_estimator.sensors.registry import SENSORS


def why_unusable(draft: Draft, mount: Rigid | None) -> str:
    """Empty unless its settings are refused, or all of those messages."""
    name = draft.profile.name
    try:
        settings = settings_from({"model": "spatial", "sensors": {name: draft.values}})
        model = MODELS["spatial"](settings.motion)
        sensor = SENSORS[draft.type](name, settings.sensors[name], model)
        if mount and "mount" not in draft.values:
            sensor.mount = mount
        assemble(model, [sensor])
    except SettingsError as error:
        return str(error).rstrip(".")
    reasons: Counter[str] = Counter()
    for message in draft.profile.excerpt:
        try:
            sensor.read(message)
        except UnusableError as error:
            reasons[str(error)] += 1
        else:
            return ""
    return f"its messages cannot be used: {reasons.most_common(1)[0][0]}" if reasons else ""

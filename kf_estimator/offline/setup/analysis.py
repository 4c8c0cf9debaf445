"""The analysis of a bag: the settings that suit it, and the findings on its sensors."""

from dataclasses import dataclass, replace
from typing import Any

from kf_estimator.config.build import ineffective_keys
from kf_estimator.config.load import settings_from
from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.config.writing import value_text
from kf_estimator.errors import DataError, SettingsError
from kf_estimator.health.catalogue import content
from kf_estimator.health.findings import INFO, WARNING, Finding, Kind
from kf_estimator.health.physics import LEAST_SAMPLES
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.setup.choosing import choose_sensors
from kf_estimator.offline.setup.clocks import align_clocks
from kf_estimator.offline.setup.correcting import correct
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.offline.setup.evidence import Evidence
from kf_estimator.offline.setup.model_choice import choose_model

LEFT_OUT = Kind(
    "left_out",
    INFO,
    "{topic} is left out: {why}.",
    "To change that, edit the file that `kf-estimator init` writes, and replay with it.",
)
_IMU_FAULTS = {
    kind.code
    for kind in (
        content.ACCELERATION_UNIT, content.RATE_UNIT, content.GRAVITY_SETTING,
        content.GRAVITY_DIRECTION, content.UNFILLED,
    )
}  # fmt: skip


@dataclass(frozen=True)
class Analysis:
    evidence: Evidence
    drafts: list[Draft]
    model: str
    why_model: str

    def parameters(self) -> dict[str, Any]:
        """As a settings file nests them."""
        base = self.evidence.base
        return {
            "model": self.model,
            **({} if base == FrameSettings().base else {"frames": {"base": base}}),
            "sensors": {draft.profile.name: draft.values for draft in used(self.drafts)},
        }

    def runnable_parameters(self, backend: str | None = None) -> dict[str, Any]:
        """Raises a `DataError` if every sensor is left out."""
        if not used(self.drafts):
            raise DataError(
                f"no sensor can be fused as it is{_listed(self.left_out())}. "
                "Write settings with `kf-estimator init`, and edit them."
            )
        parameters = self.parameters() | ({"backend": backend} if backend else {})
        if backend == "kf":  # It runs only its own default model.
            del parameters["model"]
        return parameters

    def left_out(self) -> dict[str, str]:
        """Why each topic of a sensor's type, or a part of one, is not fused."""
        omissions = {draft.profile.topic: draft.omission for draft in self.drafts if draft.omission}
        for draft in used(self.drafts):
            if draft.unsound_orientation:
                omissions[f"The orientation on {draft.profile.topic}"] = draft.unsound_orientation
        return omissions | self.evidence.refused

    def sound_imus(self) -> list[str]:
        """Those that measure gravity, and in whose units and mount no check found a fault."""
        faulty = {finding.sensor for finding in self.findings() if finding.code in _IMU_FAULTS}
        imus = (draft.profile for draft in used(self.drafts, "imu"))
        return [imu.name for imu in imus if self._was_checked(imu.name) and imu.name not in faulty]

    def choices(self) -> list[Finding]:
        """What the settings correct or leave out, which a run with them can no longer show."""
        code, severity, text, fix = LEFT_OUT[:4]
        omissions = [
            Finding(code, "", severity, text.format(topic=topic, why=why), fix, True, 0, 0, {})
            for topic, why in self.left_out().items()
        ]
        return [finding for finding, key in self._findings() if key] + omissions

    def findings(self) -> list[Finding]:
        """On the sensors that are fused, the gravest first."""
        return [finding for finding, _ in self._findings()]

    def _findings(self) -> list[tuple[Finding, str]]:
        drafts = {draft.profile.name: draft for draft in used(self.drafts)}
        found = []
        for finding in self.evidence.all_findings():
            draft = drafts.get(finding.sensor)
            if draft and finding.code in draft.moot:
                continue
            key = draft.corrected.get(finding.code, "") if draft else ""
            if (draft or not finding.sensor) and not self._is_moot(finding):
                found.append(
                    (_as_corrected(finding, draft, key) if draft and key else finding, key)
                )
        return found

    def _was_checked(self, name: str) -> bool:
        return self.evidence.inspection.paces[name].samples >= LEAST_SAMPLES

    def _is_moot(self, finding: Finding) -> bool:
        """The covariances of an IMU that drives the prediction are not used."""
        driver = used(self.drafts, "imu")[0].profile.name if self.model == "inertial" else None
        return finding.sensor == driver and finding.code == content.NO_COVARIANCE.code


def analyse(bag: Bag, progress: bool = False) -> Analysis:
    """Raises a `DataError` if no topic of the bag could be a sensor."""
    evidence = Evidence(bag, progress)
    if not evidence.profiles:
        topics = bag.describe_topics() + _listed(evidence.refused)
        raise DataError(f"{bag.path} has no sensor to fuse; it has {topics}")
    drafts = choose_sensors(evidence)
    evidence.set_aside(draft.profile.name for draft in drafts if draft.omission)
    model, why_model = choose_model(drafts, evidence)
    correct(drafts, evidence, model)
    align_clocks(drafts)
    analysis = Analysis(evidence, drafts, model, why_model)
    _drop_ineffective(analysis)
    return analysis


def _drop_ineffective(analysis: Analysis) -> None:
    """A correction may concern a part of a sensor that is not fused in the end."""
    try:
        keys = ineffective_keys(settings_from(analysis.parameters()))
    except SettingsError:  # Nothing runs until the user has edited the file.
        return
    for draft in used(analysis.drafts):
        for key in list(draft.values):
            if f"sensors.{draft.profile.name}.{key}" in keys:
                draft.unset(key)


def _listed(reasons: dict[str, str]) -> str:
    return "".join(f"; {topic} is left out: {why}" for topic, why in reasons.items())


def _as_corrected(finding: Finding, draft: Draft, key: str) -> Finding:
    setting = f"`sensors.{finding.sensor}.{key}: {value_text(draft.values[key])}`"
    advice = draft.comments[key].partition("\n")[2]
    fix = f"Corrected with {setting}. {advice}".strip()
    return replace(finding, severity=WARNING, fix=fix)

"""An analysis as the text of a commented settings file."""

import textwrap
from collections.abc import Iterable, Iterator

from kf_estimator.config.writing import parameter_file_text, value_text
from kf_estimator.health.findings import quoted
from kf_estimator.offline.setup.analysis import Analysis
from kf_estimator.offline.setup.draft import Draft, used

_WIDTH = 88
_SENSOR_INDENT = " " * 6


def settings_text(analysis: Analysis, bag_name: str) -> str:
    header = (
        f"Settings for kf_estimator, which `kf-estimator init` found in {bag_name}.\n"
        "They serve `kf-estimator replay --config` and the node alike. "
        "docs/settings.md lists every other setting."
    )
    for topic, reason in analysis.evidence.refused.items():
        header += f"\n{topic} is left out: {reason}."
    comments = {
        "model": analysis.why_model,
        "frames.base": "The robot's own frame, as the recording names it.",
        "sensors": _datum_advice(analysis),
        **_comments(used(analysis.drafts), analysis),
    }
    text = parameter_file_text(analysis.parameters(), _wrapped(header), comments)
    if not used(analysis.drafts):
        text += "    sensors:\n"
    left_out = (draft for draft in analysis.drafts if draft.omission)
    return text + "".join(line for draft in left_out for line in _commented_out(draft, analysis))


def _datum_advice(analysis: Analysis) -> str:
    fixes = [draft.profile.first_fix for draft in used(analysis.drafts, "gps")]
    if not fixes or fixes[0] is None:
        return ""
    return (
        "The origin is the first good fix of each run, unless a datum fixes it:\n"
        f"datum: {value_text([round(value, 8) for value in fixes[0]])}"
    )


def _comments(drafts: Iterable[Draft], analysis: Analysis) -> dict[str, str]:
    comments = {}
    for draft in drafts:
        profile, section = draft.profile, f"sensors.{draft.profile.name}"
        comments[section] = (
            f"{profile.count} messages at {analysis.evidence.rate_hz(profile):.3g} Hz."
        )
        if draft.is_assumed_at_base:
            comments[section] += (
                f"\nTaken to be at the base: its frame {quoted(draft.loose_frame)} is not in "
                "/tf_static.\nIf it is elsewhere, add `mount: [x, y, z, roll, pitch, yaw]`."
            )
        comments.update({f"{section}.{key}": _wrapped(why) for key, why in draft.comments.items()})
    return comments


def _commented_out(draft: Draft, analysis: Analysis) -> Iterator[str]:
    """A sensor's section, which becomes part of the file once each `#| ` is taken away."""
    comments = _comments([draft], analysis)
    comments[f"sensors.{draft.profile.name}"] = _wrapped(
        f"Left out: {draft.omission}.\nTo use it, remove the mark #| and its space from each line."
    )
    text = parameter_file_text({"sensors": {draft.profile.name: draft.values}}, comments=comments)
    for line in text.partition("sensors:\n")[2].splitlines(keepends=True):
        own = line.removeprefix(_SENSOR_INDENT)
        yield line if own.startswith("#") else f"{_SENSOR_INDENT}#| {own}"


def _wrapped(text: str) -> str:
    lines = (textwrap.fill(line, _WIDTH, break_on_hyphens=False) for line in text.splitlines())
    return "\n".join(lines)

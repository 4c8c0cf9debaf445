"""`kf-estimator init`: write the settings that suit a bag, and check its sensors."""

import argparse
import shlex
from collections.abc import Iterator
from pathlib import Path

from kf_estimator.cli.bag_arguments import add_msg_argument
from kf_estimator.cli.replay_text import table
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.errors import SettingsError
from kf_estimator.health.timing import compare_clocks
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.calibration.first_fit import fit_delays
from kf_estimator.offline.setup.analysis import Analysis, analyse
from kf_estimator.offline.setup.draft import used
from kf_estimator.offline.setup.settings_file import settings_text
from kf_estimator.system.output import output_file
from kf_estimator.system.terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, metavar="BAG", help="a ROS 2 bag, or a ROS 1 .bag file")
    add("--out", type=Path, metavar="FILE", required=True, help="the settings file to write")
    add("--force", action="store_true", help="replace that file if it exists")
    add_msg_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    with Bag(arguments.bag) as bag:
        with output_file(arguments.out, force=arguments.force, inputs=[bag.path]) as staged:
            found = analyse(bag, progress=True)
            mounts = fit_delays(bag, found, progress=True)
            staged.write_text(settings_text(found, str(bag.path)), encoding="utf-8")
        print(table(list(_rows(found))), end="\n\n")
        remarks = [*(f"warning: {warning}" for warning in bag.warnings), *_remarks(found)]
        remarks += [each.text for each in mounts]
    print("\n".join(map(printable, [*remarks, "", *_next_steps(found, arguments, bool(mounts))])))
    return 0


def _rows(found: Analysis) -> Iterator[tuple[object, ...]]:
    """The delay is that of the stamps behind the other sensors', as the messages arrive."""
    yield "topic", "sensor", "messages", "rate Hz", "longest gap s", "delay s"
    delays_ns = compare_clocks(found.evidence.inspection.paces).delays_ns
    for draft in found.drafts:
        profile, delay_ns = draft.profile, delays_ns.get(draft.profile.name)
        yield (
            profile.topic,
            "left out" if draft.omission else profile.name,
            profile.count,
            f"{rate_hz:.1f}" if (rate_hz := found.evidence.rate_hz(profile)) else "-",
            f"{profile.longest_gap_ns * 1e-9:.2f}",
            "-" if delay_ns is None else f"{round(delay_ns * 1e-9, 2) + 0.0:.2f}",
        )


def _remarks(found: Analysis) -> Iterator[str]:
    yield f"Model: {found.model}. {found.why_model}"
    for topic, reason in found.left_out().items():
        yield f"{topic} is left out: {reason}."
    if loose := [draft.profile.name for draft in used(found.drafts) if draft.is_assumed_at_base]:
        yield f"Taken to be at the base, for want of a static transform: {', '.join(loose)}."
    for draft in used(found.drafts):
        for key in ("topic", "fields", *(["mount"] if draft.profile.proposal.usual_mount else [])):
            if draft.comments.get(key):
                yield f"{draft.profile.name}, on {draft.profile.topic}: {draft.comments[key]}"
        for key, why in draft.measured.items():
            yield f"{draft.profile.name}: {why} Corrected with `{key}: {draft.values[key]}`."
    for name in found.sound_imus():
        yield f"{name}: its units, and the direction of gravity, are as they should be."
    for finding in found.findings():
        yield f"{finding.severity}: {finding.text}"
        yield f"  Fix: {finding.fix}"


def _next_steps(found: Analysis, arguments: argparse.Namespace, misplaced: bool) -> Iterator[str]:
    def command(name: str, config: Path, out: Path | str) -> str:
        words = [name, arguments.bag, "--config", config, "--out", out]
        words += [word for place in arguments.msg or () for word in ("--msg", place)]
        return f"  kf-estimator {shlex.join(map(str, words))}"

    out = arguments.out
    if obstacle := _obstacle(found):
        yield f"Wrote {out}. It cannot be replayed until you edit it: {obstacle}"
        return
    yield f"Wrote {out}. Next:"
    yield command("replay", out, "run")
    if misplaced:
        yield "To write the mounts that the drive shows into the settings:"
        yield command("calibrate", out, out.with_stem(f"{out.stem}_calibrated"))


def _obstacle(found: Analysis) -> str:
    if not used(found.drafts):
        return "every sensor in it is left out."
    try:
        build_estimator(settings_from(found.parameters()))
    except SettingsError as error:
        return str(error)
    return ""

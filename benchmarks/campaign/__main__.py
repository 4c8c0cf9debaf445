"""Random drives with one fault each. Run `python -m benchmarks.campaign`.

Each line gives the seconds for which the estimate misled, its worst error beside the oracle's, and
the warnings. `!` marks a miss. The exit status is 1 if a goal is missed.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from .careless import careless_drive
from .drives import ROBOTS, random_drive
from .faults import random_fault
from .recorded import RECORDINGS, recorded_drive
from .scoring import OUTPUT_HZ, Run, Trial, trial

GOALS = (
    ("Misleading for at most 1 s", "honest", 0.95, 1.0),
    ("Worst error near the oracle's", "near_oracle", 0.85, 1.0),
    ("Only the faulty sensor is named", "names_culprit", 0.85, 1.0),
    ("Clean runs with a warning", "false_alarm", 0.0, 0.02),
)
"""The measure, the property of a trial that it counts, and the least and the most share."""


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("seeds", nargs="*", type=seed_range, default=[range(200)], help="such as 7 or 0-199")
    add("--recordings", type=Path, help="put the faults into the recordings in this folder instead")
    add("--exact", action="store_true", help="build them exactly, and put in only abrupt faults")
    add("--backend", default="ekf")
    add("--model", help="for the ground robots; the car always runs on inertial")
    add("--robot", choices=ROBOTS, help="only the seeds that give this robot")
    add("--sensor", help="only the seeds whose fault is in this sensor")
    add("--jobs", type=int, default=1, help="processes to run at once")
    add("--no-oracle", action="store_true", help="skip the run without the faulty readings")
    add("--no-clean", action="store_true", help="skip the run without the fault")
    add("--verbose", action="store_true", help="print the warnings, and the error over time")
    return parser.parse_args()


def one_trial(options: argparse.Namespace, seed: int) -> Trial | None:
    if options.recordings:
        drive = recorded_drive(options.recordings / RECORDINGS[seed % len(RECORDINGS)])
    else:
        drive = (random_drive if options.exact else careless_drive)(seed, options.model)
    if not drive.label.startswith(options.robot or ""):
        return None
    if options.sensor and random_fault(drive, seed).sensor != options.sensor:
        return None
    return trial(drive, seed, options.backend, not options.no_oracle, not options.no_clean)


def trials(options: argparse.Namespace) -> Iterator[Trial]:
    seeds, work = [seed for span in options.seeds for seed in span], partial(one_trial, options)
    if options.jobs == 1:
        yield from filter(None, map(work, seeds))
    else:
        with ProcessPoolExecutor(options.jobs) as pool:
            yield from filter(None, pool.map(work, seeds))


def line(each: Trial) -> str:
    def codes(run: Run) -> str:
        return " ".join(sorted(map(":".join, run.codes))) or "no warning"

    def worst(run: Run) -> str:
        return "{:5.2f} m {:3.0f}°".format(*run.worst)

    fault = "{} {} {:.0f}-{:.0f} s".format(each.sensor, each.fault, *each.span_s)
    parts = [
        f"{each.seed:4} {each.robot:9} {fault:43}",
        f"misled {each.faulty.misleading_s:4.1f} s{' !'[not each.honest]}",
        worst(each.faulty),
    ]
    if each.oracle is not None:
        parts.append(f"(oracle {worst(each.oracle)}){' !'[not each.near_oracle]}")
    parts.append(codes(each.faulty) + "!" * (not each.names_culprit))
    if each.clean is not None and (each.clean.warnings or each.clean.misleading_s):
        parts.append(f"| clean: misled {each.clean.misleading_s:.1f} s, {codes(each.clean)}")
    return " ".join(parts)


def print_details(each: Trial) -> None:
    for finding in each.faulty.warnings:
        print(f"    {finding}")
    print("       t   error   sigma     yaw   sigma" + "  oracle     yaw" * bool(each.oracle))
    for k in range(0, len(each.faulty.errors), round(2 * OUTPUT_HZ)):
        row = list(each.faulty.errors[k])
        if each.oracle is not None and k < len(each.oracle.errors):
            row += list(each.oracle.errors[k, (1, 3)])
        notes = " fault" * bool(each.span_s[0] <= row[0] < each.span_s[1])
        print(*(f"{value:7.2f}" for value in row), notes, "!" * bool(each.faulty.misleading[k]))


def print_shares(done: Sequence[Trial]) -> int:
    """Returns the exit status."""
    print(f"\n| Of {len(done)} runs | Share | Goal |\n|---|--:|---|")
    missed = False
    for measure, name, least, most in GOALS:
        if results := [value for each in done if (value := getattr(each, name)) is not None]:
            share = sum(results) / len(results)
            met = least <= share <= most
            goal = f"at least {least:.0%}" if least else f"at most {most:.0%}"
            print(f"| {measure} | {share:.1%} | {goal}{', missed' * (not met)} |")
            missed |= not met
    return int(missed)


def main() -> int:
    options, done = parse(), []
    for each in trials(options):
        done.append(each)
        print(line(each), flush=True)
        if options.verbose:
            print_details(each)
    return print_shares(done)


if __name__ == "__main__":
    sys.exit(main())

"""Findings on whether and when messages and transforms arrive."""

from kf_estimator.health.findings import ABSENCE, ERROR, INFO, WARNING, Kind

_IF_UNEXPECTED = (
    "Nothing need be done if it was switched off or out of range. Otherwise check {cause}."
)

NEVER_HEARD = Kind(
    "never_heard",
    ERROR,
    "{sensor}: no message has been received on {topic}.",
    "Check `sensors.{sensor}.topic`, and that its driver runs.",
    ABSENCE,
)
STALE = Kind(
    "stale",
    WARNING,
    "{sensor} has gone silent. It had been publishing at {rate_hz:.3g} Hz.",
    "Check {cause}. The estimate carries on without it.",
    ABSENCE,
    over=(
        WARNING,
        "{sensor} was silent for up to {longest_s:.0f} s. It usually publishes at "
        "{rate_hz:.3g} Hz.",
        _IF_UNEXPECTED,
    ),
)
GAPS = Kind(
    "gaps",
    INFO,
    "{sensor} has gaps between its messages: {count} in all, the longest {longest}.",
    _IF_UNEXPECTED,
    ABSENCE,
)
CLOCK_AHEAD = Kind(
    "clock_ahead",
    ERROR,
    "The stamps of {sensor} run {seconds:.2f} s ahead of those of {other}.",
    "Synchronise the clocks, or set `sensors.{sensor}.time_offset: {time_offset:.2f}`.",
)
CLOCK_BEHIND = Kind(
    "clock_behind",
    WARNING,
    "The stamps of {sensor} are {seconds:.2f} s behind those of {other} when they arrive.",
    "If its clock is wrong, set `sensors.{sensor}.time_offset: {time_offset:.2f}`. "
    "If it is only late, keep `history` above that delay.",
)
CLOCK_STEPPED = Kind(
    "clock_stepped",
    WARNING,
    "The clock of all sensors stepped {way} by {span}. The estimate carried on from where it was.",
    "Set the computer's clock before the robot starts, and let NTP or chrony only slew it later.",
)
BAG_CLOCK = Kind(
    "bag_clock",
    INFO,
    "The bag's receive times are {span} from the header stamps of its messages.",
    "The header stamps are used. With `ros2 bag play --clock`, the clock will not match them.",
)
TOO_LATE = Kind(
    "too_late",
    WARNING,
    "{sensor}: {count} messages dropped: they arrived later than `history` allows.",
    "If they are only late, raise `history`. If its clock is wrong, set "
    "`sensors.{sensor}.time_offset`.",
    ABSENCE,
)
STRAY_STAMPS = Kind(
    "stray_stamps",
    WARNING,
    "{sensor}: {count} messages dropped: the {reason}.",
    "Have its driver stamp each message from the clock that the other sensors use.",
    ABSENCE,
)
STUCK_STAMP = Kind(
    "stuck_stamp",
    ERROR,
    "{sensor}: its header stamp no longer advances, though its messages keep coming.",
    "Have its driver stamp each message, and check that its `use_sim_time` matches the others'.",
    ABSENCE,
)
REPEATS = Kind(
    "repeats",
    INFO,
    "{sensor}: {count} duplicate messages dropped.",
    "If there are many, look for a second publisher or a relay on its topic.",
)
RESTARTED = Kind(
    "restarted",
    INFO,
    "The estimator restarted ({reason}). Restarts: {count}.",
    "This is expected when a bag loops or a mount arrives late. Otherwise check the clock.",
)
FRAME_MISSING = Kind(
    "frame_missing",
    WARNING,
    "No {transform} joins {base} to {frame}, so {sensor} is assumed to be at the base.",
    "Publish one on `/tf_static`, or set `sensors.{sensor}.mount`.",
)

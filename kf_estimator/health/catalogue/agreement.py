"""Findings on how the sensors fit each other and the estimate."""

from kf_estimator.health.findings import ABSENCE, DISAGREEMENT, ERROR, INFO, WARNING, Kind

FAILING = Kind(
    "failing",
    WARNING,
    "{sensor}: {how}, starting at {since_s:.0f} s{worst}; {seen}. Those readings are left out.",
    "If it recurs, {remedy}",
    DISAGREEMENT,
)
DISPUTED = Kind(
    "disputed",
    WARNING,
    "{sensor} and {other} disagree, starting at {since_s:.0f} s{worst}, and no other sensor can "
    "tell which is right. {sensor} is taken to be {how}: {seen}.",
    "The covariance covers both cases. Check both sensors. If {sensor} is at fault, {remedy}",
    DISAGREEMENT,
)
REJECTED = Kind(
    "rejected",
    WARNING,
    "{sensor}: its {channel} did not fit the estimate, and was rejected for up to "
    "{longest_s:.0f} s at a time.",
    "Check the sensor and `sensors.{sensor}.mount`.",
    DISAGREEMENT,
)
NOISY = Kind(
    "noisy",
    WARNING,
    "{sensor}: its {channel} is up to {factor:.0f} times noisier than {basis}, compared with "
    "{other}.",
    "It is down-weighted. Check the sensor and `sensors.{sensor}.mount`, or raise its noise "
    "setting.",
    DISAGREEMENT,
)
LEARNED_NOISE = Kind(
    "learned_noise",
    INFO,
    "{sensor}: its {channel} is up to {factor:.0f} times noisier than the default for a message "
    "with no covariance. It is weighted by the noise that it shows.",
    "If that is more than you expect of it, check the sensor and its time stamps.",
)
DRIFTED = Kind(
    "drifted",
    WARNING,
    "{sensor}: its {channel} drifted away from {other}, by up to {factor:.0f} times its noise.",
    "It is taken as the sensor's error. If it recurs, {check}.",
    DISAGREEMENT,
)
BLOCKED_BEACON = Kind(
    "blocked_beacon",
    WARNING,
    "{sensor}: its ranges to the beacon {beacon} are up to {size} too {way}, while those to the "
    "others fit.",
    "Clear the path to it, or check its position under `sensors.{sensor}.beacons`.",
    DISAGREEMENT,
)
SWAPPED_BEACONS = Kind(
    "swapped_beacons",
    WARNING,
    "{sensor}: the beacons {names} seem swapped. Their ranges fit only each other's positions, "
    "and are used with those.",
    "Exchange their positions under `sensors.{sensor}.beacons`.",
)
SWAPPED_LANDMARKS = Kind(
    "swapped_landmarks",
    WARNING,
    SWAPPED_BEACONS.text.replace("beacons", "landmarks"),
    SWAPPED_BEACONS.fix.replace("beacons", "landmarks"),
)
MISPLACED_LANDMARK = Kind(
    "misplaced_landmark",
    WARNING,
    "{sensor}: its {measure} to the landmark {beacon} is off by up to {size}, while the other "
    "landmarks fit.",
    "Check its position under `sensors.{sensor}.landmarks`, and that no other has the same id.",
    DISAGREEMENT,
)
MISCALIBRATED = Kind(
    "miscalibrated",
    WARNING,
    "{sensor}: its {state} is off by {size}, where a sound sensor's is within about {usual}.",
    "It is compensated. Check {cause}. If that is how it is, set "
    "`sensors.{sensor}.known.{name}: [{value:.3g}, {doubt:.2g}]`.",
)
LEVER_ARM = Kind(
    "lever_arm",
    INFO,
    "{sensor}: {part} is {along} and {across} of its mount.",
    "It is compensated. To have that from the start, set `sensors.{sensor}.mount: {mount}`.",
)
DELAY = Kind(
    "delay",
    INFO,
    "{sensor}: its stamps are {seconds:.2f} s {way} than those of the gyro or the wheels.",
    "It is compensated. To have that from the start, set "
    "`sensors.{sensor}.time_offset: {time_offset}`.",
)
CROOKED = Kind(
    "crooked",
    INFO,
    "{sensor}: the base seems to lean by {degrees:.1f}° whichever way it faces, so the IMU sits "
    "crooked.",
    "Set `sensors.{sensor}.mount: {mount}`.",
)
COMPASS_OFFSET = Kind(
    "compass_offset",
    WARNING,
    "The heading of {sensor} is {degrees:.0f}° from the one that the robot's motion shows.",
    "The offset is estimated. To remove it, check the yaw in `sensors.{sensor}.mount`, then add "
    "{correction:.2f} to `sensors.{sensor}.{setting}`. Near 180°, first check that the wheels "
    "report forwards as positive.",
)
HEADING_MOUNT = Kind(
    "heading_mount",
    ERROR,
    "{sensor}: its heading is {degrees:.0f}° from the one that {wheels} and {other} show together.",
    "Set the yaw in `sensors.{sensor}.mount` to about {yaw:.2f}. At 180°, the antennas may be "
    "swapped, or {wheels} may have the wrong sign.",
)
RESET = Kind(
    "reset",
    WARNING,
    "{sensor}: its {channel} stayed far from the estimate, so the estimate was re-initialised "
    "from it {times}.",
    "This is expected after an outage or a loop closure. If it recurs, check the sensor and "
    "`sensors.{sensor}.mount`.",
    DISAGREEMENT,
)
HEADING_UNKNOWN = Kind(
    "heading_unknown",
    WARNING,
    "The heading is still unknown: no sensor measures it, and {why}.",
    "{advice}",
    over=(
        INFO,
        "The heading was unknown for {longest_s:.0f} s, until the readings showed it.",
        "To have it from the start, add a compass or set `start.pose`.",
    ),
)
POSITION_UNKNOWN = Kind(
    "position_unknown",
    WARNING,
    "The position is still unknown: there has been no usable reading from {sensors}.",
    "See the findings on those sensors, or set `start.pose`.",
    over=(
        WARNING,
        "The position was unknown for {longest_s:.0f} s, for want of a reading from {sensors}.",
        "Do not use the poses from before then. To have it from the start, set `start.pose`.",
    ),
)
STEP_FAILED = Kind(
    "step_failed",
    WARNING,
    "{sensor}: {count} messages dropped: the filter could not be computed ({reason}).",
    "Check the motion model and the noise settings. If the model is your own, lower "
    "`motion.max_step`.",
    ABSENCE,
)
DIVERGED = Kind(
    "diverged",
    ERROR,
    "The estimate diverged: {state} reached {value:.1e}.",
    "Check the motion model. If it is your own, lower `motion.max_step`.",
)

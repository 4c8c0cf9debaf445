"""Every kind of finding, declared once. `docs/troubleshooting.md` lists the same."""

from kf_estimator.health.findings import ABSENCE, DISAGREEMENT, ERROR, INFO, WARNING, Kind

KINDS: dict[str, Kind] = {}


def _kind(code: str, severity: str, text: str, fix: str, effect: str = "") -> Kind:
    KINDS[code] = Kind(code, severity, text, fix, effect)
    return KINDS[code]


NEVER_HEARD = _kind(
    "never_heard",
    ERROR,
    "{sensor}: no message has been received on {topic}.",
    "Check `sensors.{sensor}.topic`, and that its driver runs.",
    ABSENCE,
)
STALE = _kind(
    "stale",
    WARNING,
    "{sensor} has gone silent. It had been publishing at {rate_hz:.3g} Hz.",
    "Check its driver and its cable. The estimate carries on without it.",
    ABSENCE,
)
GAPS = _kind(
    "gaps",
    INFO,
    "{sensor} has gaps between its messages: {count} in all, the longest {longest_s:.1f} s.",
    "If messages are being lost, raise `sensors.{sensor}.qos.depth`.",
    ABSENCE,
)
CLOCK_AHEAD = _kind(
    "clock_ahead",
    ERROR,
    "The stamps of {sensor} run {seconds:.2f} s ahead of those of {other}.",
    "Synchronise the clocks, or set `sensors.{sensor}.time_offset: {time_offset:.2f}`.",
)
CLOCK_BEHIND = _kind(
    "clock_behind",
    WARNING,
    "The stamps of {sensor} are {seconds:.2f} s behind those of {other} when they arrive.",
    "If its clock is wrong, set `sensors.{sensor}.time_offset: {time_offset:.2f}`. "
    "If it is only late, keep `history` above that delay.",
)
BAG_CLOCK = _kind(
    "bag_clock",
    INFO,
    "The bag's receive times are {span} from the header stamps of its messages.",
    "The header stamps are used. With `ros2 bag play --clock`, the clock will not match them.",
)
TOO_LATE = _kind(
    "too_late",
    WARNING,
    "{sensor}: {count} messages dropped: they arrived later than `history` allows.",
    "If they are only late, raise `history`. If its clock is wrong, set "
    "`sensors.{sensor}.time_offset`.",
    ABSENCE,
)
STRAY_STAMPS = _kind(
    "stray_stamps",
    WARNING,
    "{sensor}: {count} messages dropped: the {reason}.",
    "Have its driver stamp each message from the clock that the other sensors use.",
    ABSENCE,
)
STUCK_STAMP = _kind(
    "stuck_stamp",
    ERROR,
    "{sensor}: its header stamp no longer advances, though its messages keep coming.",
    "Have its driver stamp each message, and check that its `use_sim_time` matches the others'.",
    ABSENCE,
)
REPEATS = _kind(
    "repeats",
    INFO,
    "{sensor}: {count} duplicate messages dropped.",
    "If there are many, look for a second publisher or a relay on its topic.",
)
RESTARTED = _kind(
    "restarted",
    INFO,
    "The estimator restarted ({reason}). Restarts: {count}.",
    "This is expected when a bag loops or a mount arrives late. Otherwise check the clock.",
)
NO_FIX = _kind(
    "no_fix",
    WARNING,
    "{sensor}: {count} messages dropped: {reason}.",
    "If it lasts, check the antenna and its view of the sky.",
    ABSENCE,
)
UNSET_STATUS = _kind(
    "unset_status",
    WARNING,
    "{sensor}: {count} fixes dropped: their status is unset (-2, `STATUS_UNKNOWN`).",
    "Have its driver set `status.status`, or set `sensors.{sensor}.accept_unknown_status: true`.",
    ABSENCE,
)
UNKNOWN_BEACON = _kind(
    "unknown_beacon",
    WARNING,
    "{sensor}: {count} ranges dropped: {reason}.",
    "Give its position under `sensors.{sensor}.beacons`.",
)
BLOCKED_BEACON = _kind(
    "blocked_beacon",
    WARNING,
    "The ranges of {sensor} to the beacon {beacon} are {metres:.1f} m too {way}.",
    "Clear the path to it, or check its position under `sensors.{sensor}.beacons`.",
    DISAGREEMENT,
)
UNUSABLE = _kind(
    "unusable",
    WARNING,
    "{sensor}: {count} messages dropped: {reason}.",
    "If there are many, check its driver, and its `axes` and `mount` settings.",
    ABSENCE,
)
STEP_FAILED = _kind(
    "step_failed",
    WARNING,
    "{sensor}: {count} messages dropped: the filter could not be computed ({reason}).",
    "Check the motion model and the noise settings. If the model is your own, lower "
    "`motion.max_step`.",
    ABSENCE,
)
DIVERGED = _kind(
    "diverged",
    ERROR,
    "The estimate diverged: {state} reached {value:.1e}.",
    "Check the motion model. If it is your own, lower `motion.max_step`.",
)
MISSING_FIELD = _kind(
    "missing_field",
    ERROR,
    "{sensor}: all {count} messages dropped: {reason}.",
    "Correct the sensor's `fields`. `ros2 interface show` lists those of a message type.",
)
ACCELERATION_UNIT = _kind(
    "acceleration_unit",
    ERROR,
    "{sensor} measures gravity as {size:.3g}, so its acceleration is in {unit}.",
    "Set `sensors.{sensor}.acceleration_unit: {unit}`.",
)
RATE_UNIT = _kind(
    "rate_unit",
    ERROR,
    "The angular velocity of {sensor} is far too {way}: it seems to be in {unit}.",
    "Set `sensors.{sensor}.rate_unit: {unit}`.",
)
GRAVITY_SETTING = _kind(
    "gravity_setting",
    ERROR,
    "The acceleration of {sensor} averages {size:.2g} m/s², so it {verb} gravity.",
    "Set `sensors.{sensor}.includes_gravity: {includes_gravity}`.",
)
GRAVITY_DIRECTION = _kind(
    "gravity_direction",
    ERROR,
    "{sensor} is mounted {posture}: its {axis} axis points up, {degrees:.0f}° from where its "
    "mount says.",
    "Publish its transform on `/tf_static`, or set `sensors.{sensor}.mount: {mount}`. "
    "The last value, the yaw, is a guess: check it.",
)
ORIENTATION_REFERENCE = _kind(
    "orientation_reference",
    ERROR,
    "By the direction of gravity, the orientation of {sensor} is given in {words}.",
    "Set `sensors.{sensor}.orientation_reference: {reference}`.",
)
COMPASS_OFFSET = _kind(
    "compass_offset",
    WARNING,
    "The heading of {sensor} is {degrees:.0f}° from the one that the robot's motion shows.",
    "The offset is estimated. To remove it, check the yaw in `sensors.{sensor}.mount`, then add "
    "{correction:.2f} to `sensors.{sensor}.{setting}`.",
)
UNFILLED = _kind(
    "unfilled",
    WARNING,
    "{sensor} never fills in its {channel}.",
    "Have its driver fill it in, or leave {axes} out of `sensors.{sensor}.axes`.",
)
FROZEN = _kind(
    "frozen",
    WARNING,
    "{sensor}: {channel} is frozen. It repeats exactly while the robot moves, and is left out.",
    "Check its cable, and restart its driver. A driver should publish only new measurements.",
    ABSENCE,
)
STUCK_ORIENTATION = _kind(
    "stuck_orientation",
    WARNING,
    "{sensor}: orientation is frozen. It stays the same while the gyro turns, and is left out.",
    "Restart the IMU's own filter, or leave roll, pitch and yaw out of `sensors.{sensor}.axes`.",
)
YAW_DRIFT = _kind(
    "yaw_drift",
    INFO,
    "{sensor}: yaw drifts by {degrees:.1f}° a minute while the robot stands, which is removed.",
    "It has no working compass, and drifts on the move too. Leave yaw out of "
    "`sensors.{sensor}.axes`.",
)
CLIPPED = _kind(
    "clipped",
    WARNING,
    "{sensor}: {channel} is clipped at {limit}, the end of its range, and is not relied on there.",
    "Select a wider range in its driver, or damp its mount against vibration.",
)
EMPTY_TWIST = _kind(
    "empty_twist",
    INFO,
    "{sensor} never fills in its {channel}, so the motion of the pose beside it is used.",
    "Have its driver fill in the twist, or name x, y and yaw in `sensors.{sensor}.axes` and set "
    "`pose_mode: differential`.",
)
WORLD_TWIST = _kind(
    "world_twist",
    WARNING,
    "{sensor}: velocity is in the axes of `frame_id`, and not of `child_frame_id` as "
    "nav_msgs/Odometry defines. It is rotated into them.",
    "Correct its driver, or name x, y and yaw in `sensors.{sensor}.axes` and set "
    "`pose_mode: differential`.",
)
TWIST_CONTRADICTS_POSE = _kind(
    "twist_contradicts_pose",
    WARNING,
    "{sensor}: {channel} contradicts the motion of the pose in the same message. The {used} is "
    "used.",
    "Check the sign, unit and time step in its driver. To use only the pose, name x, y and yaw in "
    "`sensors.{sensor}.axes` and set `pose_mode: differential`.",
)
POSE_RESTART = _kind(
    "pose_restart",
    INFO,
    "{sensor}: pose restarted at the origin, so it is joined to the last one. Restarts: {count}.",
    "Visual odometry does this when it loses track. If it recurs, improve the lighting or view.",
)
ABSOLUTE_POSE_RESTART = _kind(
    "absolute_pose_restart",
    WARNING,
    "{sensor}: pose jumped back to the origin, as odometry does when it restarts. Jumps: {count}.",
    "If it is odometry and not a pose in a map, set `sensors.{sensor}.pose_mode: differential`.",
)
OPTICAL_FRAME = _kind(
    "optical_frame",
    ERROR,
    "{sensor}: pose moves along its own z axis when the robot drives forwards, so it is in a "
    "camera's optical frame. It is left out.",
    "Set `sensors.{sensor}.mount: {mount}`, with `pose_mode: relative` or `differential`.",
)
PLACEHOLDER_VARIANCE = _kind(
    "placeholder_variance",
    INFO,
    "{sensor}: the variance of its {channel}, {variance:g}, is a placeholder, so that value is "
    "ignored. A yaw rate that no other sensor measures is fused with a default noise.",
    "To use it in any case, set `sensors.{sensor}.{setting}`.",
)
SLOPE = _kind(
    "slope",
    INFO,
    "{sensor}: the robot leans by up to {degrees:.0f}°, but the model has neither tilt nor height.",
    "On slopes, set `model: spatial`. On level ground, correct `sensors.{sensor}.mount`.",
)
NO_COVARIANCE = _kind(
    "no_covariance",
    INFO,
    "{sensor} states no covariance for its {channel}, so a default noise is used.",
    "If you know the noise, set `sensors.{sensor}.{setting}`.",
)
BAD_COVARIANCE = _kind(
    "bad_covariance",
    WARNING,
    "The covariance that {sensor} states for its {channel} is {fault}, so that part is ignored.",
    "Correct its driver, or set `sensors.{sensor}.{setting}`.",
)
FAILING = _kind(
    "failing",
    WARNING,
    "{sensor}: {how} since {since_s:.0f} s; {seen}.",
    "It is left out while that lasts. {remedy}",
    DISAGREEMENT,
)
DISPUTED = _kind(
    "disputed",
    WARNING,
    "{sensor} and {other} disagree since {since_s:.0f} s, and no other sensor can tell which is "
    "right. {sensor} is taken to be {how}: {seen}.",
    "The covariance covers both cases. Check both sensors. If it is {sensor}: {remedy}",
    DISAGREEMENT,
)
REJECTED = _kind(
    "rejected",
    WARNING,
    "{sensor}: its {channel} did not fit the estimate, and was rejected for up to "
    "{longest_s:.0f} s at a time.",
    "Check the sensor and `sensors.{sensor}.mount`, or set `sensors.{sensor}.enabled: false`.",
    DISAGREEMENT,
)
NOISY = _kind(
    "noisy",
    WARNING,
    "{sensor}: its {channel} is up to {factor:.0f} times noisier than its covariance states, "
    "compared with {other}.",
    "It is down-weighted. Check the sensor and `sensors.{sensor}.mount`, or raise its noise "
    "setting.",
    DISAGREEMENT,
)
LEARNED_NOISE = _kind(
    "learned_noise",
    INFO,
    "{sensor}: its {channel} states no covariance, and is up to {factor:.0f} times noisier than "
    "the default. It is weighted by the noise that it shows.",
    "If that is more than you expect of it, check the sensor and its time stamps.",
)
DRIFTED = _kind(
    "drifted",
    WARNING,
    "{sensor}: its {channel} drifted away from {other}, by up to {factor:.0f} times its noise.",
    "It is taken as the sensor's error. Look for reflections or a blocked view, or narrow "
    "`sensors.{sensor}.axes`.",
    DISAGREEMENT,
)
MISCALIBRATED = _kind(
    "miscalibrated",
    WARNING,
    "{sensor}: its {state} is estimated at {value:.3g}{unit}, where a sound sensor's is within "
    "about {limit:.2g}{unit}.",
    "It is compensated. Check the driver's calibration, such as a wheel radius or a track width, "
    "and `sensors.{sensor}.mount`.",
)
DISTURBED = _kind(
    "disturbed",
    WARNING,
    "{sensor}: {count} readings rejected: the {reason}.",
    "Move it away from motors, power cables and steel.",
    ABSENCE,
)
RESET = _kind(
    "reset",
    WARNING,
    "{sensor}: its {channel} jumped and stayed there, so the estimate was re-initialised from it. "
    "Times: {count}, of which {undone} undid an earlier one.",
    "This is expected after an outage or a loop closure. If it recurs, check the sensor and "
    "`sensors.{sensor}.mount`.",
    DISAGREEMENT,
)
HEADING_UNKNOWN = _kind(
    "heading_unknown",
    WARNING,
    "The heading is still unknown: no sensor measures it, and the motion has not shown it.",
    "Drive a few metres with position readings coming in, add a compass, or set `start.pose`.",
)
POSITION_UNKNOWN = _kind(
    "position_unknown",
    WARNING,
    "The position is still unknown: there has been no usable reading from {sensors}.",
    "See the findings on those sensors, or set `start.pose`.",
)
FRAME_MISSING = _kind(
    "frame_missing",
    WARNING,
    "No {transform} joins {base} to {frame}, so {sensor} is assumed to be at the base.",
    "Publish one on `/tf_static`, or set `sensors.{sensor}.mount`.",
)

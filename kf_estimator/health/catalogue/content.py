"""Findings on what one sensor's messages hold."""

from kf_estimator.health.findings import ABSENCE, ERROR, INFO, WARNING, Kind

NO_FIX = Kind(
    "no_fix",
    WARNING,
    "{sensor}: {count} messages dropped: {reason}.",
    "If it lasts, check the antenna and its view of the sky.",
    ABSENCE,
)
UNSET_STATUS = Kind(
    "unset_status",
    WARNING,
    "{sensor}: {count} fixes dropped: their status is unset (-2, `STATUS_UNKNOWN`).",
    "Have its driver set `status.status`, or set `sensors.{sensor}.accept_unknown_status: true`.",
    ABSENCE,
)
UNKNOWN_BEACON = Kind(
    "unknown_beacon",
    WARNING,
    "{sensor}: {count} ranges dropped: {reason}.",
    "Give its position under `sensors.{sensor}.beacons`.",
)
UNKNOWN_LANDMARK = Kind(
    "unknown_landmark",
    WARNING,
    "{sensor}: {count} sightings dropped: {reason}.",
    "Give its position under `sensors.{sensor}.landmarks`.",
)
TOO_FEW_IN_SIGHT = Kind(
    "too_few_in_sight",
    WARNING,
    "{sensor}: {reason}.",
    "Set start.pose, or move to where it receives more. Until then its readings are dropped.",
)
MISSING_JOINT = Kind(
    "missing_joint",
    ERROR,
    "{sensor}: all {count} messages dropped: {reason}.",
    "Correct `sensors.{sensor}.left` and `right`. `ros2 topic echo` shows the joints' names.",
)
UNUSABLE = Kind(
    "unusable",
    WARNING,
    "{sensor}: {count} messages dropped: {reason}.",
    "If there are many, check the values and units that its driver sends, and its `mount`.",
    ABSENCE,
)
MISSING_FIELD = Kind(
    "missing_field",
    ERROR,
    "{sensor}: all {count} messages dropped: {reason}.",
    "Correct the sensor's `fields`. `ros2 interface show` lists those of a message type.",
)
ACCELERATION_UNIT = Kind(
    "acceleration_unit",
    ERROR,
    "{sensor} measures gravity as {size:.3g}, so its acceleration is in {unit}.",
    "Set `sensors.{sensor}.acceleration_unit: {unit}`.",
)
RATE_UNIT = Kind(
    "rate_unit",
    ERROR,
    "The angular velocity of {sensor} is far too {way}: it seems to be in {unit}.",
    "Set `sensors.{sensor}.rate_unit: {unit}`.",
)
GRAVITY_SETTING = Kind(
    "gravity_setting",
    ERROR,
    "The acceleration of {sensor} averages {size:.2g} m/s², so it {verb} gravity.",
    "Set `sensors.{sensor}.includes_gravity: {includes_gravity}`.",
)
GRAVITY_DIRECTION = Kind(
    "gravity_direction",
    ERROR,
    "{sensor} is mounted {posture}: its {axis} axis points up, {degrees:.0f}° from where its "
    "mount says.",
    "Publish its transform on `/tf_static`, or set `sensors.{sensor}.mount: {mount}`. "
    "The last value, the yaw, is a guess: check it.",
)
ORIENTATION_REFERENCE = Kind(
    "orientation_reference",
    ERROR,
    "By the direction of gravity, the orientation of {sensor} is given in {words}.",
    "Set `sensors.{sensor}.orientation_reference: {reference}`.",
)
UNFILLED = Kind(
    "unfilled",
    WARNING,
    "{sensor} never fills in its {channel}.",
    "Have its driver fill it in, or leave {axes} out of `sensors.{sensor}.axes`.",
)
FROZEN = Kind(
    "frozen",
    WARNING,
    "{sensor}: {channel} is frozen. It repeats exactly while the robot moves, and is left out.",
    "Check its cable, and restart its driver. A driver should publish only new measurements.",
    ABSENCE,
)
STUCK_ORIENTATION = Kind(
    "stuck_orientation",
    WARNING,
    "{sensor}: orientation is frozen. It stays the same while the gyro turns, and is left out.",
    "Restart the IMU's own filter, or leave roll, pitch and yaw out of `sensors.{sensor}.axes`.",
)
YAW_DRIFT = Kind(
    "yaw_drift",
    INFO,
    "{sensor}: yaw drifts by {degrees:.1f}° a minute while the robot stands, which is removed.",
    "It has no working compass, and drifts on the move too. Leave yaw out of "
    "`sensors.{sensor}.axes`.",
)
CLIPPED = Kind(
    "clipped",
    WARNING,
    "{sensor}: {channel} is clipped at {limit}, the end of its range, and is not relied on there.",
    "Select a wider range in its driver, or damp its mount against vibration.",
)
EMPTY_TWIST = Kind(
    "empty_twist",
    INFO,
    "{sensor} never fills in its {channel}, so the motion of the pose beside it is used.",
    "Have its driver fill in the twist, or name x, y and yaw in `sensors.{sensor}.axes` and set "
    "`pose_mode: differential`.",
)
WORLD_TWIST = Kind(
    "world_twist",
    WARNING,
    "{sensor}: velocity is in the axes of `frame_id`, and not of `child_frame_id` as "
    "nav_msgs/Odometry defines. The pose's motion is used.",
    "Correct its driver, or name x, y and yaw in `sensors.{sensor}.axes` and set "
    "`pose_mode: differential`.",
)
TWIST_CONTRADICTS_POSE = Kind(
    "twist_contradicts_pose",
    WARNING,
    "{sensor}: {channel} contradicts the motion of the pose in the same message. The {used} is "
    "used.",
    "Check the sign, unit and time step in its driver. To use only the pose, name x, y and yaw in "
    "`sensors.{sensor}.axes` and set `pose_mode: differential`.",
)
ERRATIC_TWIST = Kind(
    "erratic_twist",
    WARNING,
    "{sensor}: its {channel} scatters far more than the motion of the pose in the same message. "
    "The {used} is used.",
    "Have its driver divide by the time that its ticks span, or count them for longer.",
)
UNEVEN_INTERVALS = Kind(
    "uneven_intervals",
    INFO,
    "{sensor}: its motion scatters with the intervals between its stamps, as if it were divided by "
    "the time between arrivals. That is undone.",
    "Have its driver divide by the time that its ticks span.",
)
MOTION_SPIKE = Kind(
    "motion_spike",
    INFO,
    "{sensor}: its {channel} read {value} once, and then {next}. No vehicle can do that, so the "
    "reading was dropped. Spikes: {count}.",
    "Nothing need be done.",
)
TWO_PUBLISHERS = Kind(
    "two_publishers",
    WARNING,
    "{sensor}: its messages alternate between two tracks, as if its topic had two publishers. "
    "The one that fits the other sensors, or else came first, is used: {count} messages dropped.",
    "List the publishers with `ros2 topic info -v`, and remap one.",
)
COARSE_VALUES = Kind(
    "coarse_values",
    INFO,
    "{sensor}: its {channel} is rounded to steps of {spacing}, which is counted as noise.",
    "If the sensor is finer than that, have its driver send more digits.",
)
POSE_RESTART = Kind(
    "pose_restart",
    INFO,
    "{sensor}: pose restarted at the origin, so it is joined to the last one. Restarts: {count}.",
    "Visual odometry does this when it loses track. If it recurs, improve the lighting or view.",
)
ABSOLUTE_POSE_RESTART = Kind(
    "absolute_pose_restart",
    WARNING,
    "{sensor}: pose jumped back to the origin, as odometry does when it restarts. Jumps: {count}.",
    "If it is odometry and not a pose in a map, set `sensors.{sensor}.pose_mode: differential`.",
)
OPTICAL_FRAME = Kind(
    "optical_frame",
    ERROR,
    "{sensor}: pose moves along its own z axis when the robot drives forwards, so it is in a "
    "camera's optical frame. It is left out.",
    "Set `sensors.{sensor}.mount: {mount}`, with `pose_mode: relative` or `differential`.",
)
PLACEHOLDER_VARIANCE = Kind(
    "placeholder_variance",
    INFO,
    "{sensor}: the variance of its {channel}, {variance:g}, is a placeholder, so that value is "
    "ignored. A yaw rate that no other sensor measures is fused with a default noise.",
    "To use it in any case, set `sensors.{sensor}.{setting}`.",
)
SLOPE = Kind(
    "slope",
    INFO,
    "{sensor}: the robot leans by up to {degrees:.0f}°, but the model has neither tilt nor height.",
    "On slopes, set `model: spatial`. On level ground, correct `sensors.{sensor}.mount`.",
)
NO_COVARIANCE = Kind(
    "no_covariance",
    INFO,
    "{sensor} states no covariance for its {channel}, so a default noise is used.",
    "If you know the noise, set `sensors.{sensor}.{setting}`.",
)
BAD_COVARIANCE = Kind(
    "bad_covariance",
    WARNING,
    "The covariance that {sensor} states for its {channel} is {fault}, so that part is ignored.",
    "Correct its driver, or set `sensors.{sensor}.{setting}`.",
)
DISTURBED = Kind(
    "disturbed",
    WARNING,
    "{sensor}: {count} readings rejected: the {reason}.",
    "Move it away from motors, power cables and steel.",
    ABSENCE,
)
MOSTLY_INVALID = Kind(
    "mostly_invalid",
    ERROR,
    "{sensor}: {percent:.0f}% of its messages are invalid, most often because of this: {reason}.",
    "Check its driver's stamps, status and values, or set `sensors.{sensor}.enabled: false`.",
)
UNCHECKED_GUESS = Kind(
    "unchecked_guess",
    WARNING,
    "{sensor}: how {type} gives {fields} is a guess that nothing has checked.",
    "Compare `sensors.{sensor}.fields` with the driver's manual, and remove each `(guess)`.",
)
PRESSURE_UNIT = Kind(
    "pressure_unit",
    WARNING,
    "{sensor}: pressure stays between {least:.4g} and {most:.4g}, so it seems to be in {unit}.",
    "Set `sensors.{sensor}.fields.pressure: {formula}`.",
)
COURSE_UNIT = Kind(
    "course_unit",
    ERROR,
    "{sensor}: by the path of the fixes, its field {field} is in {words}.",
    "Set `sensors.{sensor}.fields.course: {formula}`.",
)
DEGREES = Kind(
    "degrees",
    ERROR,
    "{key} is {value}. It takes radians, and that is far past 2π, so it seems to be in degrees.",
    "Set `{key}: {radians}`.",
)

"""The kinds of finding that only the live node can have."""

from kf_estimator.health.findings import ERROR, WARNING, Kind

NO_CLOCK = Kind(
    "no_clock",
    ERROR,
    "use_sim_time is set, but nothing is published on /clock.",
    "Play the bag with --clock, start the simulator, or set use_sim_time to false.",
)
OTHER_CLOCK = Kind(
    "other_clock",
    WARNING,
    "The messages' stamps are {offset:+.1f} s from the node's clock, so the output follows them.",
    "For a bag or a simulator set use_sim_time; otherwise synchronise the computers.",
)
NO_PUBLISHER = Kind(
    "no_publisher",
    WARNING,
    "{sensor}: nobody publishes {topic}.",
    "Start its driver, or correct sensors.{sensor}.topic.{hint}",
)
WRONG_TYPE = Kind(
    "wrong_type",
    ERROR,
    "{sensor}: {topic} carries {found}, but is read as {wanted}.",
    "{advice}",
)
WRONG_QOS = Kind(
    "wrong_qos",
    ERROR,
    "{sensor}: the publisher of {topic} does not offer {policy} {wanted}.",
    "Set sensors.{sensor}.qos.{policy} to {offered}.",
)
QUEUE_FULL = Kind(
    "queue_full",
    WARNING,
    "{sensor}: messages come faster than the node takes them, so the oldest of {depth} waiting "
    "on {topic} are dropped.",
    "Lower the sensor's rate or choose a cheaper backend; for bursts, raise "
    "sensors.{sensor}.qos.depth.",
)
OVERLOADED = Kind(
    "overloaded",
    WARNING,
    "The node is overloaded and cannot keep up: {count} of {taken} messages dropped, from "
    "{sensors}.",
    "Lower those sensors' rates, choose a cheaper backend, or free the CPU.{advice}",
)
OUTPUT_SKIPPED = Kind(
    "output_skipped",
    WARNING,
    "The node cannot keep up with its output, and publishes less often than `rate`.",
    "Lower rate, or choose a cheaper backend.",
)
TF_OFF = Kind(
    "tf_off",
    WARNING,
    "TF is off, because tf2_msgs is not installed: no transform is sent or read.",
    "PyPI's ROS wheels lack it: source a ROS 2 distribution, or run `make tf` in the checkout and "
    "use its .venv. To do without, give each sensor its mount and set publish.tf to none.",
)
SECOND_BROADCASTER = Kind(
    "second_broadcaster",
    ERROR,
    "Another node also broadcasts a transform to {child}, from {parent}, and a frame can have "
    "only one.",
    "Turn that off, or change publish.tf (map_to_odom if it is the wheel driver) or frames.",
)
NO_DRIVER_TRANSFORM = Kind(
    "no_driver_transform",
    ERROR,
    "publish.tf is map_to_odom, but nobody broadcasts {odom} to {base}, so no transform is sent.",
    "Start the wheel driver's broadcast, correct frames, or set publish.tf to all.",
)

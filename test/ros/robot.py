"""A robot that drives in a circle, and tells its estimator node so in simulated time."""

import math

import pymap3d
import yaml

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.messages import records
from test.ros.bench import SECOND_NS

RATE = 20.0
STEP_NS = round(SECOND_NS / RATE)
DATUM = (42.0, -83.0, 270.0)
TURN_RATE = 0.1
TYPES = {"odom": records.ODOMETRY, "imu": records.IMU, "fix": records.NAV_SAT_FIX}
RELIABLE = {"qos": {"reliability": "reliable"}}
SETTINGS = {
    "rate": RATE,
    "datum": list(DATUM),
    "start": {"pose": [0.0, 0.0, 0.0]},
    "publish": {"acceleration": True, "path_length": 8},
    "sensors": {
        "wheels": {"type": "odometry", "topic": "odom", **RELIABLE},
        "imu": {"type": "imu", "topic": "imu", "axes": ["vyaw"], **RELIABLE},
        "gps": {"type": "gps", "topic": "fix", "noise": 0.3, **RELIABLE},
    },
}


def write_settings(path, settings):
    path.write_text(yaml.dump({"/**": {"ros__parameters": settings}}, Dumper=_NoAliases))
    return path


class _NoAliases(yaml.SafeDumper):
    """ROS's own parser reads none."""

    def ignore_aliases(self, data):
        return True


def in_namespace(name):
    """The arguments that the launch file gives to a robot's node."""
    remaps = [f"__ns:=/{name}", "/tf:=tf", "/tf_static:=tf_static"]
    return [word for remap in remaps for word in ("-r", remap)] + ["-p", "use_sim_time:=true"]


class Robot:
    def __init__(self, bench, name, speed=1.0):
        self.bench, self.name, self.speed = bench, name, speed
        self.node = f"/{name}/estimator_node"
        self.odometry = bench.heard(records.ODOMETRY, f"/{name}/odometry/filtered")
        self.imu_frame, self.imu_sign = "base_link", 1.0
        self._forget()

    def _forget(self):
        self.began_ns, self.sent = self.bench.now_ns, []
        self.silent, self.gps_error_m, self.gyro_bias = set(), 0.0, 0.0
        self.odometry.clear()

    def connect(self):
        for topic, type_name in TYPES.items():
            self.bench.connect(type_name, f"/{self.name}/{topic}")

    def restart(self):
        """Return once the node has restarted, and each side is known to hear the other."""
        from std_srvs.srv import Empty

        self.connect()
        self._forget()
        self.bench.until(lambda: self.odometry, "the first output", self._nudge)
        self.bench.now_ns += SECOND_NS
        self.catch_up()
        self.bench.call(Empty, f"/{self.name}/reset")
        self._forget()
        return self

    def _nudge(self):
        self.bench.now_ns += STEP_NS
        self.publish()

    def truth(self, stamp_ns):
        heading = TURN_RATE * (stamp_ns - self.began_ns) * 1e-9
        radius = self.speed / TURN_RATE
        position = radius * math.sin(heading), radius * (1.0 - math.cos(heading)), 0.0
        return Rigid(position, from_heading(heading))

    def error_m(self):
        last = self.odometry[-1]
        return math.dist(last.position, self.truth(last.stamp_ns).position)

    def publish(self):
        now_ns = self.bench.now_ns
        turning = (0.0, 0.0, TURN_RATE)
        gyro = (0.0, 0.0, self.imu_sign * TURN_RATE + self.gyro_bias)
        forward = (self.speed, 0.0, 0.0)
        readings = {
            "odom": records.Odometry(now_ns, "odom", "base_link", linear=forward, angular=turning),
            "imu": records.Imu(now_ns, self.imu_frame, angular_velocity=gyro),
        }
        if now_ns % (4 * STEP_NS) == 0:
            east, north, _ = self.truth(now_ns).position
            place = pymap3d.enu2geodetic(east + self.gps_error_m, north, 0.0, *DATUM)
            readings["fix"] = records.NavSatFix(now_ns, "base_link", *map(float, place))
        for topic, record in readings.items():
            if topic not in self.silent:
                self.sent.append((topic, now_ns, record))
                self.bench.send(TYPES[topic], f"/{self.name}/{topic}", record)

    def catch_up(self):
        outputs, bench = self.odometry, self.bench
        bench.until(
            lambda: outputs and outputs[-1].stamp_ns == bench.now_ns, f"{self.node}'s output"
        )

    def status(self, part, condition=bool):
        return self.bench.status(f"{self.node[1:]}: {part}", condition)

    def transition(self, name):
        from lifecycle_msgs.msg import Transition
        from lifecycle_msgs.srv import ChangeState

        wanted = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
        return self.bench.call(ChangeState, f"{self.node}/change_state", transition=wanted).success

    def set_parameter(self, name, value):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        wanted = [Parameter(name, value=value).to_parameter_msg()]
        answer = self.bench.call(SetParameters, f"{self.node}/set_parameters", parameters=wanted)
        return answer.results[0]


def drive(seconds, *robots, each_step=None):
    """As fast as the nodes follow, half a second at a time."""
    bench = robots[0].bench
    for step in range(1, round(seconds * RATE) + 1):
        bench.now_ns += STEP_NS
        if each_step:
            each_step()
        for robot in robots:
            robot.publish()
        if step % 10 == 0 or step == 1:
            for robot in robots:
                robot.catch_up()

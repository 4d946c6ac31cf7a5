"""`pch_plant`: the simulated mechanism, behind the topics that a driver would have."""

from time import monotonic, sleep, time_ns

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from pch_adaptive.config.node import CONTROLLER, PLANT, plant_config
from pch_adaptive.errors import InputError
from pch_adaptive.ros.transport.commands import TOPIC
from pch_adaptive.ros.transport.parameters import Sources, check_qos_overrides, declare
from pch_adaptive.ros.transport.polling import OVERRIDABLE, Callbacks, Inbox
from pch_adaptive.ros.transport.telemetry import OK, REPORT_PERIOD, Diagnostics
from pch_adaptive.simulation.plant import Plant

PATIENCE = 0.02  # s, until an unanswered state is sent again, and between rounds of callbacks
LOCKSTEP_EPOCH = 10**9  # ns: in ROS, a time of zero means that there is none yet


class PlantNode(Node):
    """Stands still until its first state is answered. Like a driver, it holds the last command."""

    def __init__(self, sources: Sources) -> None:
        super().__init__(PLANT)
        config = plant_config(sources.read(self))
        self._plant, self._lockstep = Plant(config), config["lockstep"]
        declare(self, config, self._plant.set_parameters)
        self._inbox = Inbox(self, Float64MultiArray, TOPIC, QoSProfile(depth=10))
        self._states = self.create_publisher(
            JointState, "joint_states", 10, qos_overriding_options=OVERRIDABLE
        )
        check_qos_overrides(self)
        self._ticker = self.create_publisher(Clock, "/clock", 10) if self._lockstep else None
        self._diagnostics = Diagnostics(self, PLANT, config["system"])
        self.create_service(Trigger, "~/push", self._on_push)
        self._other_callbacks = Callbacks(self)

        self._message = JointState(name=config["joints"])
        self._reading = self._plant.read()
        self._epoch = LOCKSTEP_EPOCH if self._lockstep else time_ns()
        self._due = self._chores_at = self._report_at = 0.0
        self._start_by = monotonic() + config["dashboard_timeout"]

    def turn(self) -> None:
        """Publish the present state, and move on if it is answered or, in real time, due."""
        plant, reading = self._plant, self._reading
        waiting = plant.time == 0.0
        # Once a controller may have heard the first stamp, the next must be one period after it.
        if waiting and not self._lockstep and (self._start_by or not self._commanded()):
            self._epoch = time_ns()
        if self._start_by and self._awaits_dashboard():
            return
        if self._ticker:
            self._ticker.publish(Clock(clock=_stamp(self._epoch + round(plant.time * 1e9))))
        if reading:
            self._message.header.stamp = _stamp(self._epoch + round(reading.time * 1e9))
            self._message.position, self._message.velocity = reading.position, reading.velocity
            self._states.publish(self._message)
        if self._lockstep or waiting:
            moves = not reading or self._take_command(PATIENCE)
            self._due = monotonic()
        else:
            moves = True
        self._chores()
        if moves and not self._lockstep:
            self._wait_out_period()
        if moves:
            plant.advance()
            self._reading = plant.read()

    def close(self, cause: str) -> None:
        """Say why the plant stops."""
        self.get_logger().info(f"{cause} after {self._plant.time:.2f} simulated seconds")

    def _commanded(self) -> bool:
        return bool(self.count_publishers(self._inbox.subscription.topic_name))

    def _awaits_dashboard(self) -> bool:
        if monotonic() >= self._start_by or self.count_subscribers(f"{CONTROLLER}/state"):
            self._start_by = 0.0
        self._chores()
        sleep(PATIENCE)
        return bool(self._start_by)

    def _wait_out_period(self) -> None:
        period = 1.0 / self._plant.config["rate"]
        # After a stall, slip. A burst of states would have to move on before their answers came.
        self._due = max(self._due + period, monotonic() + period / 2)
        while self._take_command(self._due - monotonic()):
            pass

    def _take_command(self, timeout: float) -> bool:
        if message := self._inbox.receive(timeout):
            try:
                self._plant.command(message.data)
            except InputError as error:
                self.get_logger().warning(f"ignored: {error}", throttle_duration_sec=1.0)
        return message is not None

    def _chores(self) -> None:
        if (now := monotonic()) >= self._chores_at:
            self._chores_at = now + PATIENCE
            self._other_callbacks.run_ready()
        if now >= self._report_at:
            self._report_at, time = now + REPORT_PERIOD, self._plant.time
            text = "running" if time else "waiting for the controller"
            self._diagnostics.report(OK, text, {"simulated time": f"{time:.2f} s"})

    def _on_push(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._plant.push()
        response.success, response.message = True, f"pushed at {self._plant.time:.2f} s"
        return response


def _stamp(nanoseconds: int) -> Time:
    return Time(sec=nanoseconds // 10**9, nanosec=nanoseconds % 10**9)


NODE = PlantNode

"""`pch_plant`: the simulated mechanism, behind the topics that a driver would have."""

from collections.abc import Callable
from time import monotonic, sleep, time_ns

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.time import Time as Stamp
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from pch_adaptive.config.command_line import CommandLine
from pch_adaptive.config.node import CONTROLLER, PLANT
from pch_adaptive.config.plant import PlantConfig
from pch_adaptive.core.arrays import Vector
from pch_adaptive.errors import InputError
from pch_adaptive.measurement.joint_collector import Reading
from pch_adaptive.ros.transport.commands import KINDS
from pch_adaptive.ros.transport.description import given_to
from pch_adaptive.ros.transport.parameters import declare, entries_of
from pch_adaptive.ros.transport.planner import message_of, trajectory_in
from pch_adaptive.ros.transport.polling import HOUSEKEEPING_PERIOD, Callbacks, Inbox
from pch_adaptive.ros.transport.qos import OVERRIDABLE, QosOverrides
from pch_adaptive.ros.transport.telemetry import OK, Diagnostics
from pch_adaptive.simulation.plant import Plant
from pch_adaptive.topic_names import COMMAND_TOPIC, SERVO_TOPICS, STATE_TOPIC, TRAJECTORY_TOPIC

RESEND_PERIOD = 0.02  # s until a state that has not been answered is sent again
QUIET_TIME = 0.2  # s with no command, by which a deactivated controller has sent its last zero
LOCKSTEP_EPOCH = 10**9  # ns; in ROS, a time of zero means that there is none yet


class PlantNode(Node):
    """Stands still until its first state is answered. Like a driver, it holds the last command."""

    def __init__(self, command_line: CommandLine, should_stop: Callable[[], bool]) -> None:
        super().__init__(PLANT)
        entries = entries_of(self, command_line)
        given = given_to(self, PLANT, entries, should_stop)
        qos_overrides = QosOverrides(self, entries)
        config = PlantConfig.parse(given)
        self._plant = Plant(config)
        self._lockstep = config.lockstep
        declare(self, config, self._plant.set_parameters)

        self._inbox = Inbox(self, KINDS[config.command.type], COMMAND_TOPIC, QoSProfile(depth=10))
        self._target_inboxes = [
            Inbox(self, Float64MultiArray, topic, QoSProfile(depth=10))
            for topic in SERVO_TOPICS
            * (config.driver.has_servo and not config.command.is_trajectory)
        ]
        self._state_publisher = self.create_publisher(
            JointState, STATE_TOPIC, 10, qos_overriding_options=OVERRIDABLE
        )
        qos_overrides.check()
        if self._lockstep:
            self._clock_publisher = self.create_publisher(Clock, "/clock", 10)
        self._has_sent_trajectory = False
        if self._plant.trajectory:
            self._trajectory = message_of(self._plant.trajectory, config.joints)
            topic = f"{CONTROLLER}/{TRAJECTORY_TOPIC}"
            self._planner = self.create_publisher(JointTrajectory, topic, 1)
        self._diagnostics = Diagnostics(self, PLANT, config.system_name)
        self.create_service(Trigger, "~/push", self._on_push)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self._other_callbacks = Callbacks(self)

        self._message = JointState(name=config.joints)
        self._second_publishers: dict[str, Publisher] = {}
        self._reading = self._plant.read()
        self._epoch = LOCKSTEP_EPOCH  # ns: the stamp of simulated time zero
        self._next_state_due = 0.0
        self._housekeeping_due = 0.0
        self._awaits_dashboard = True
        self._awaits_reset = False
        self._dashboard_deadline = monotonic() + config.dashboard_timeout

    def spin_once(self) -> None:
        """Publish the present state, and move on if it is answered or, in real time, due."""
        if self._awaits_dashboard:
            self._look_for_dashboard()
        elif self._awaits_reset:
            self._reset_once_quiet()
        elif self._lockstep:
            self._step_in_lockstep()
        elif self._plant.time == 0.0:
            self._start_in_real_time()
        else:
            self._publish_state()
            self._finish_period()

    def close(self, cause: str) -> None:
        """Say why the plant stops."""
        self.get_logger().info(f"{cause} after {self._plant.time:.2f} simulated seconds")

    def _look_for_dashboard(self) -> None:
        watched = self.count_subscribers(f"{CONTROLLER}/state")
        self._awaits_dashboard = not watched and monotonic() < self._dashboard_deadline
        self._keep_house()
        sleep(HOUSEKEEPING_PERIOD)
        if not self._lockstep:
            self._epoch = time_ns()

    def _reset_once_quiet(self) -> None:
        """A command from before would start the new run with no controller. Stamps go on."""
        if self._take_command(QUIET_TIME):
            self._keep_house()
            return
        later = self._epoch + round((self._plant.time + QUIET_TIME) * 1e9)
        self._epoch = later if self._lockstep else time_ns()
        self._plant.reset()
        self._reading = self._plant.read()
        self._awaits_reset = self._has_sent_trajectory = False

    def _step_in_lockstep(self) -> None:
        self._clock_publisher.publish(Clock(clock=self._stamp(self._plant.time)))
        self._publish_state()
        needs_answer = self._reading is not None  # a lost state gets none
        may_advance = self._take_command(RESEND_PERIOD) if needs_answer else True
        self._keep_house()
        if may_advance:
            self._advance()

    def _start_in_real_time(self) -> None:
        # Once a controller may have heard the first stamp, the next must be one period after it.
        if not self.count_publishers(self._inbox.topic):
            self._epoch = time_ns()
        self._publish_state()
        if self._take_command(RESEND_PERIOD):
            self._next_state_due = monotonic()
            self._finish_period()
        else:
            self._keep_house()

    def _finish_period(self) -> None:
        """Take commands until the next state is due, and then move on to it."""
        self._keep_house()
        period = 1.0 / self._plant.config.rate
        # After a stall, slip. A burst of states would have to move on before their answers came.
        self._next_state_due = max(self._next_state_due + period, monotonic() + period / 2)
        while self._take_command(self._next_state_due - monotonic()):
            pass
        self._advance()

    def _advance(self) -> None:
        self._act_as_other_publishers()
        is_due = self._plant.trajectory and not self._has_sent_trajectory
        if is_due and self._planner.get_subscription_count():
            self._planner.publish(self._trajectory)
            self._has_sent_trajectory = True
        self._plant.advance()
        self._reading = self._plant.read()

    def _publish_state(self) -> None:
        if self._reading:
            self._state_publisher.publish(self._as_message(self._reading))

    def _act_as_other_publishers(self) -> None:
        """Publish as the second publishers that `fault.*` asks for. Each is made when needed."""
        fault, plant = self._plant.config.fault, self._plant
        if reading := plant.stray_reading():
            self._second_publisher(JointState, STATE_TOPIC).publish(self._as_message(reading))
        if fault.stray_commands and plant.time >= fault.time:
            zeros = Float64MultiArray(data=[0.0] * plant.config.dynamics.inputs)
            stray = JointTrajectory() if plant.config.command.is_trajectory else zeros
            self._second_publisher(type(stray), COMMAND_TOPIC).publish(stray)

    def _second_publisher(self, kind: type, topic: str) -> Publisher:
        if topic not in self._second_publishers:
            self._second_publishers[topic] = self.create_publisher(kind, topic, 10)
        return self._second_publishers[topic]

    def _as_message(self, reading: Reading) -> JointState:
        self._message.header.stamp = self._stamp(reading.time)
        self._message.position = reading.position
        self._message.velocity = reading.velocity
        self._message.effort = list(reading.effort)
        return self._message

    def _take_command(self, timeout: float) -> bool:
        """Pass a command to the plant, and return whether one came within the timeout."""
        message = self._inbox.receive(timeout)
        if message is None:
            return False
        try:
            if isinstance(message, JointTrajectory):
                self._follow(message)
            else:
                self._plant.command(message.data, self._take_target())
        except InputError as error:
            self.get_logger().warning(f"ignored: {error}", throttle_duration_sec=1.0)
        return True

    def _follow(self, message: JointTrajectory) -> None:
        plant, stamp = self._plant, Stamp.from_msg(message.header.stamp).nanoseconds
        arrival = plant.time + plant.config.command_delay
        trajectory = trajectory_in(message, plant.config.driven_joints)
        trajectory = trajectory.delayed(1e-9 * (stamp - self._epoch) if stamp else arrival)
        if trajectory.times[-1] < arrival:
            raise InputError("the trajectory ends in the past")
        plant.follow(trajectory)

    def _take_target(self) -> tuple[Vector, Vector] | None:
        """Return the newest for the drives' own loop. One is sent just before each effort."""
        newest = []
        for inbox in self._target_inboxes:
            message = inbox.receive(RESEND_PERIOD if self._lockstep else 0.0)
            while later := inbox.receive(0.0):
                message = later
            newest.append(message)
        return (newest[0].data, newest[1].data) if newest and all(newest) else None

    def _keep_house(self) -> None:
        now = monotonic()
        if now >= self._housekeeping_due:
            self._housekeeping_due = now + HOUSEKEEPING_PERIOD
            self._other_callbacks.run_ready()
        if self._diagnostics.is_due(now):
            time = self._plant.time
            text = "running" if time else "waiting for the controller"
            load = "as stated" if self._plant.config.task.holds_load(time) else "absent"
            self._diagnostics.report(OK, text, {"simulated time": f"{time:.2f} s", "load": load})

    def _stamp(self, simulated_time: float) -> Time:
        seconds, nanoseconds = divmod(self._epoch + round(simulated_time * 1e9), 10**9)
        return Time(sec=seconds, nanosec=nanoseconds)

    def _on_push(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._plant.push()
        response.success = True
        response.message = f"pushed at {self._plant.time:.2f} s"
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._awaits_reset = response.success = True
        response.message = "it begins again once the commands have ended, and a controller answers"
        return response


NODE = PlantNode

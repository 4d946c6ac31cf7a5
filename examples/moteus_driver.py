"""A driver for one moteus: its states out, and our torques in. It has NOT met a motor.

    python3 examples/moteus_driver.py --joint pendulum_joint --max-torque 0.5

Each command becomes one frame, and none is ever repeated. So if the commands end under torque, the
drive's own watchdog acts. docs/hardware.md has the steps.
"""

import argparse
import asyncio
import math
import signal
import sys

import moteus
import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

REPLY_TIMEOUT = 0.05  # s
LATCHED = {
    moteus.Mode.TIMEOUT: "the drive's watchdog has acted",
    moteus.Mode.FAULT: "the drive has a fault",
}


class MoteusDriver(Node):
    """Asks the drive for its state at `rate`, which does not feed its watchdog."""

    def __init__(self, drive, joint: str, rate: float, max_torque: float, **options) -> None:
        super().__init__("moteus_driver", **options)
        self._drive, self._joint, self._max_torque = drive, joint, max_torque
        self._loop = asyncio.new_event_loop()
        self._is_latched = False
        self._states = self.create_publisher(JointState, "joint_states", 10)
        self.create_subscription(Float64MultiArray, "effort_command", self._on_command, 1)
        self.create_timer(1.0 / rate, self._publish_state)
        self.stop()

    def stop(self) -> None:
        """Switch the motor off. That also ends a fault, or what the watchdog has latched."""
        self._loop.run_until_complete(self._drive.set_stop())

    def _on_command(self, message: Float64MultiArray) -> None:
        if len(message.data) != 1 or not math.isfinite(torque := message.data[0]):
            text = f"ignored the command {list(message.data)}, which must be one finite torque"
            self.get_logger().warning(text, throttle_duration_sec=1.0)
        elif self._is_latched and not torque:
            self.stop()
        else:
            frame = self._drive.set_position(
                position=math.nan,
                velocity=0.0,
                kp_scale=0.0,
                kd_scale=0.0,
                ilimit_scale=0.0,
                feedforward_torque=torque,
                maximum_torque=self._max_torque,
                watchdog_timeout=None if torque else math.nan,  # a zero may stay for ever
            )
            self._loop.run_until_complete(frame)

    def _publish_state(self) -> None:
        message = JointState(name=[self._joint])
        message.header.stamp = self.get_clock().now().to_msg()
        try:
            query = asyncio.wait_for(self._drive.query(), REPLY_TIMEOUT)
            values = self._loop.run_until_complete(query).values
        except asyncio.TimeoutError:
            text = (
                f"the moteus with the id {self._drive.id} does not answer: check --id and its bus"
            )
            self.get_logger().warning(text, throttle_duration_sec=5.0)
            return
        message.position = [math.tau * values[moteus.Register.POSITION]]  # it counts turns
        message.velocity = [math.tau * values[moteus.Register.VELOCITY]]
        message.effort = [values[moteus.Register.TORQUE]]
        self._states.publish(message)

        cause = LATCHED.get(values[moteus.Register.MODE])
        if cause and not self._is_latched:
            self.get_logger().error(
                f"{cause} (code {values[moteus.Register.FAULT]}), and takes no torque until a zero "
                "comes: deactivate pch_controller, or restart this driver"
            )
        self._is_latched = bool(cause)


def positive(text: str) -> float:
    if not 0.0 < (number := float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} must be a finite number above 0")
    return number


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--joint", required=True, help="its name in joint_states")
    parser.add_argument("--max-torque", type=positive, required=True, help="N·m; the drive clips")
    parser.add_argument("--id", type=int, default=1, help="the drive's id on the bus")
    parser.add_argument("--rate", type=positive, default=200.0, help="states in a second")
    moteus.make_transport_args(parser)
    options = parser.parse_args(remove_ros_args(sys.argv)[1:])
    try:
        drive = moteus.Controller(options.id, transport=moteus.get_singleton_transport(options))
    except RuntimeError as error:
        sys.exit(f"moteus_driver: {error}")

    signals = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = MoteusDriver(drive, options.joint, options.rate, options.max_torque)
    try:
        while not signals:
            rclpy.spin_once(node)
    finally:
        node.stop()
        rclpy.shutdown()


if __name__ == "__main__":
    main()

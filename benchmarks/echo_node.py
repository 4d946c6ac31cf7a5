"""The baseline for the node: plain rclpy, which answers each state with a constant."""

from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

if __name__ == "__main__":
    rclpy.init()
    node, command = rclpy.create_node("echo"), Float64MultiArray(data=[0.0])
    publisher = node.create_publisher(Float64MultiArray, "effort_command", 10)
    qos = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(JointState, "joint_states", lambda _: publisher.publish(command), qos)
    with suppress(KeyboardInterrupt, ExternalShutdownException, RuntimeError):  # on a signal
        rclpy.spin(node)

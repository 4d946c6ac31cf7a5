# For direct torque, or for drives in MIT mode, behind ros2_control on Jazzy and on Lyrical.
# These controllers repeat our last command for ever; read docs/hardware.md.
controller_manager:
  ros__parameters:
    update_rate: 500
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    hold_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    effort_controller:
      type: forward_command_controller/ForwardCommandController
    position_controller:  # this and the next are for MIT mode
      type: forward_command_controller/ForwardCommandController
    velocity_controller:
      type: forward_command_controller/ForwardCommandController

# It holds the arm where it is activated: before pch_controller starts, and after that has ended.
hold_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
    command_interfaces: [position]
    state_interfaces: [position, velocity]

# Spawn these inactive. Their joints are those of pch_controller, in the same order.
effort_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
    interface_name: effort
position_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
    interface_name: position
velocity_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
    interface_name: velocity

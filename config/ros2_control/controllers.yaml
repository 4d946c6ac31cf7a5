# For ros2_control's controller manager. Put in your own joints and rate; docs/hardware.md has the steps.
controller_manager:
  ros__parameters:
    update_rate: 500
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    hold_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    effort_controller:  # unlike forward_command_controller, it sends zero when it is deactivated
      type: effort_controllers/JointGroupEffortController

# It holds the arm where it is activated: before pch_controller starts, and after that has ended.
hold_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
    command_interfaces: [position]
    state_interfaces: [position, velocity]

# Spawn it inactive. Its joints are those of pch_controller, in the same order.
effort_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]

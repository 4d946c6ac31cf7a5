# For ros2_control's controller manager, on Jazzy (ros2_controllers 4.22.0 or later) and on Lyrical.
# Put in your own joints, rate and gains; docs/hardware.md has the steps.
controller_manager:
  ros__parameters:
    update_rate: 1000
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    arm_controller:
      type: joint_trajectory_controller/JointTrajectoryController

joint_state_broadcaster:
  ros__parameters:
    update_rate: 100  # up to 250; pch_controller would drop faster states, at some cost

# It runs the PD loop, and holds the arm whenever pch_controller is silent.
arm_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    cmd_timeout: 0.0  # with a timeout, it would drop the torque that bears the weight
    gains:  # driver.stiffness and driver.damping have to say the same
      waist: {p: 600.0, d: 25.0}
      shoulder: {p: 900.0, d: 40.0}
      elbow: {p: 500.0, d: 20.0}
      forearm_roll: {p: 100.0, d: 4.0}
      wrist_pitch: {p: 100.0, d: 4.0}
      wrist_roll: {p: 50.0, d: 2.0}

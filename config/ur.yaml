# A Universal Robots arm through ros2_control, from PolyScope 5.25.1 or 10.12.1 on. It has NOT been run
# on a robot; read docs/hardware.md. Launch it with effort_command:=/forward_effort_controller/commands.
# The URDF comes from the topic robot_description. To simulate it, add -p urdf.file:=FILE.
/**/pch_controller:
  ros__parameters:
    system: urdf
    joints:
      [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]
    command_delay: 0.002
    state_timeout: 0.05
    driver:
      adds_gravity: true  # state under model any load that the robot has been told of
    handover:
      effort_controller: forward_effort_controller
      hold_controller: scaled_joint_trajectory_controller  # on Lyrical, joint_trajectory_controller
    stop:
      action: hold
    estimator:
      unknown: [payload, friction, rotors]

/**/pch_plant:
  ros__parameters:
    rate: 500.0
    command_delay: 0.002
    initial:
      position: [0.0, -1.2, 1.2, -1.2, -1.2, 0.0]

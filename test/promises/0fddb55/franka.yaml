# A Franka FR3 through franka_ros2. It has NOT been run on a robot; read docs/hardware.md.
# The URDF comes from the topic robot_description. To simulate it, add -p urdf.file:=FILE.
# Launch it with joint_states:=franka/joint_states, which stops when the robot is lost.
/**/pch_controller:
  ros__parameters:
    system: urdf
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    command_delay: 0.001
    state_timeout: 0.02
    effort_rate_limit: [900.0, 900.0, 900.0, 900.0, 900.0, 900.0, 900.0]
    driver:
      adds_gravity: true  # state under model any load that the robot has been told of
    stop:
      action: hold
    estimator:
      unknown: [payload, friction, rotors]

/**/pch_plant:
  ros__parameters:
    rate: 1000.0
    command_delay: 0.001
    initial:
      position: [0.0, -0.3, 0.0, -1.9, 0.0, 1.7, 0.6]

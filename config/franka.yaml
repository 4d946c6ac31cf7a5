# A Franka FR3 through franka_ros2. It has NOT been run on a robot; read docs/hardware.md.
# The URDF comes from the topic robot_description. To simulate it, add -p urdf.file:=FILE.
# Launch it with joint_states:=franka/joint_states, which stops when the robot is lost, and with
# effort_command:=/fr3_arm_controller/joint_trajectory. That controller is on effort, so the robot
# never has to switch its mode. Give it the gains below.
/**/pch_controller:
  ros__parameters:
    system: urdf
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    command:
      type: joint_trajectory
    command_delay: 0.003
    state_timeout: 0.1
    effort_rate_limit: [900.0, 900.0, 900.0, 900.0, 900.0, 900.0, 900.0]
    driver:
      adds_gravity: true  # state under model any load that the robot has been told of
      stiffness: [600.0, 600.0, 600.0, 600.0, 250.0, 150.0, 50.0]
      damping: [30.0, 30.0, 30.0, 30.0, 10.0, 10.0, 5.0]
    stop:
      action: hold
    estimator:
      unknown: [payload, friction, rotors]

/**/pch_plant:
  ros__parameters:
    rate: 250.0
    command_delay: 0.003
    initial:
      position: [0.0, -0.3, 0.0, -1.9, 0.0, 1.7, 0.6]

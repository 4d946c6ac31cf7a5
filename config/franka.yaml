# A Franka Panda or FER through ros2_control. It has NOT been run on a robot; read docs/arms.md.
# The URDF comes from the topic robot_description.
/**/pch_controller:
  ros__parameters:
    system: urdf
    joints: [fer_joint1, fer_joint2, fer_joint3, fer_joint4, fer_joint5, fer_joint6, fer_joint7]
    command_delay: 0.001
    state_timeout: 0.02
    effort_rate_limit: [900.0, 900.0, 900.0, 900.0, 900.0, 900.0, 900.0]
    driver:
      adds_gravity: true  # state under model any load that the robot has been told of
    stop:
      action: hold
    estimator:
      unknown: [payload, friction, rotors]

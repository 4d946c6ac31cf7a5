# A Universal Robots arm through ros2_control. It has NOT been run on a robot; read docs/arms.md.
# The URDF comes from the topic robot_description, and with it the limits of your model.
/**/pch_controller:
  ros__parameters:
    system: urdf
    joints:
      [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]
    command_delay: 0.002
    state_timeout: 0.02
    driver:
      adds_gravity: true  # state under model any load that the robot has been told of
    stop:
      action: hold
    estimator:
      unknown: [payload, friction, rotors]

# The example arm behind a joint_trajectory_controller, which holds it if our process ends.
# ros2_control/controllers.yaml has the same gains for that controller; read docs/hardware.md.
/**/pch_controller:
  ros__parameters:
    system: urdf
    urdf:
      file: arm.urdf
    command: &command
      type: joint_trajectory
    command_delay: 0.004
    driver: &gains
      stiffness: [600.0, 900.0, 500.0, 100.0, 100.0, 50.0]
      damping: [25.0, 40.0, 20.0, 4.0, 4.0, 2.0]
    estimator:
      unknown: [payload, friction, rotors]

/**/pch_plant:
  ros__parameters:
    system: urdf
    urdf:
      file: arm.urdf
    command: *command
    driver: *gains
    rate: 250.0
    command_delay: 0.004
    encoder_step: 0.00005
    velocity_noise: 0.005
    initial:
      position: [0.0, 0.2, 1.2, 0.0, 1.2, 0.0]
    task:
      trajectory_file: arm_task.csv
      grasp_time: 2.0
    model:
      payload_mass: 1.5
      payload_z: 0.05
      waist_rotor_inertia: 0.3
      shoulder_rotor_inertia: 0.45
      elbow_rotor_inertia: 0.25
      forearm_roll_rotor_inertia: 0.06
      wrist_pitch_rotor_inertia: 0.06
      wrist_roll_rotor_inertia: 0.03

# An arm of six joints, known by its URDF. It is told neither its load nor its friction.
/**/pch_controller:
  ros__parameters:
    system: urdf
    urdf:
      file: arm.urdf
    autostart: true
    command_delay: 0.004
    state_timeout: 0.5  # long, for a busy desktop; a motor needs far less
    stop:
      action: hold
    contact:
      force_limit: 50.0
    estimator:
      unknown: [payload, friction]
    model: &rotors  # a URDF has no place for these
      waist_rotor_inertia: 0.3
      shoulder_rotor_inertia: 0.45
      elbow_rotor_inertia: 0.25
      forearm_roll_rotor_inertia: 0.06
      wrist_pitch_rotor_inertia: 0.06
      wrist_roll_rotor_inertia: 0.03

/**/pch_plant:
  ros__parameters:
    system: urdf
    urdf:
      file: arm.urdf
    rate: 250.0
    command_delay: 0.004
    integration_step: 0.004
    encoder_step: 0.00005
    velocity_noise: 0.005
    stiction: [0.85, 1.25, 0.7, 0.2, 0.2, 0.11]
    initial:
      position: [0.0, 0.2, 1.2, 0.0, 1.2, 0.0]
    task:
      trajectory_file: arm_task.csv
      grasp_time: 2.0
    push:
      effort: [10.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    model:
      <<: *rotors
      payload_mass: 1.5
      payload_x: 0.02
      payload_y: -0.01
      payload_z: 0.05
      waist_viscous_friction: 0.8
      shoulder_viscous_friction: 1.2
      elbow_viscous_friction: 0.7
      forearm_roll_viscous_friction: 0.2
      wrist_pitch_viscous_friction: 0.2
      wrist_roll_viscous_friction: 0.1
      waist_coulomb_friction: 0.6
      shoulder_coulomb_friction: 0.9
      elbow_coulomb_friction: 0.5
      forearm_roll_coulomb_friction: 0.15
      wrist_pitch_coulomb_friction: 0.15
      wrist_roll_coulomb_friction: 0.08

# From pch-adaptive identify. Run check on it, and then use it as it is.
/**/pch_controller:
  ros__parameters:
    system: urdf
    urdf:
      file: fit.urdf
    autostart: true
    command_delay: 0.004
    state_timeout: 0.5
    estimator:
      unknown: [payload, friction]
    model:
      waist_rotor_inertia: 0.3
      shoulder_rotor_inertia: 0.45
      elbow_rotor_inertia: 0.25
      forearm_roll_rotor_inertia: 0.06
      wrist_pitch_rotor_inertia: 0.06
      wrist_roll_rotor_inertia: 0.03
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
/**/pch_plant:
  ros__parameters:
    system: urdf
    urdf:
      file: fit.urdf
    command_delay: 0.004
    model:
      waist_rotor_inertia: 0.3
      shoulder_rotor_inertia: 0.45
      elbow_rotor_inertia: 0.25
      forearm_roll_rotor_inertia: 0.06
      wrist_pitch_rotor_inertia: 0.06
      wrist_roll_rotor_inertia: 0.03
    joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
    rate: 500.0
    initial:
      position: [0.0, 0.2, 1.2, 0.0, 1.2, 0.0]

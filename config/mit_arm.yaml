# An arm whose drives run in MIT mode. It has NOT been run on a robot; read docs/hardware.md.
# It has the example's URDF, with gains and a rate of OpenArm's. Put in your own. A Damiao drive
# clamps a damping above 5, and does not say so.
/**/pch_controller:
  ros__parameters:
    system: urdf
    urdf:
      file: arm.urdf
    command_delay: 0.01
    state_timeout: 0.1
    driver:
      stiffness: [70.0, 70.0, 70.0, 10.0, 10.0, 10.0]
      damping: [2.75, 2.5, 2.0, 0.7, 0.6, 0.5]
    stop:
      action: hold
    estimator:
      unknown: [payload, friction, rotors]

/**/pch_plant:
  ros__parameters:
    rate: 100.0
    command_delay: 0.01
    encoder_step: 0.0004
    velocity_noise: 0.005
    initial:
      position: [0.0, 0.2, 1.2, 0.0, 1.2, 0.0]
    task:
      trajectory_file: arm_task.csv
      grasp_time: 2.0
    model:
      payload_mass: 1.0
      payload_z: 0.05
      waist_rotor_inertia: 0.06
      shoulder_rotor_inertia: 0.06
      elbow_rotor_inertia: 0.03
      forearm_roll_rotor_inertia: 0.005
      wrist_pitch_rotor_inertia: 0.005
      wrist_roll_rotor_inertia: 0.005

# A Furuta pendulum that swings up. Its pole is heavier and longer than its URDF says.
/**/pch_controller:
  ros__parameters:
    system: urdf
    urdf:
      file: furuta.urdf
      passive_joints: [pole]
    autostart: true
    setpoint: [0.0, 3.14159]
    swing_up:
      enabled: true
    command_delay: 0.005
    state_timeout: 0.5  # long, for a busy desktop; a motor needs far less
    estimator:
      unknown: [pole_link_mass, pole_link_z, friction]

/**/pch_plant:
  ros__parameters:
    system: urdf
    urdf:
      file: furuta.urdf
      passive_joints: [pole]
    rate: 200.0
    command_delay: 0.005
    encoder_step: [0.000767, 0.000767]  # 8,192 counts in a turn
    driver:
      reports_velocity: false
    joint_stop:
      low: [-2.25, -.inf]
      high: [2.25, .inf]
    push:
      effort: [0.0, 0.08]  # it knocks the pole over
    model:
      pole_link_mass: 0.065
      pole_link_z: -0.15
      arm_viscous_friction: 0.0015
      arm_coulomb_friction: 0.0015

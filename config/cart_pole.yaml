# A cart-pole that swings up. Its cart is heavier, and its pole longer, than its URDF says.
/**/pch_controller:
  ros__parameters:
    system: urdf
    urdf:
      file: cart_pole.urdf
      passive_joints: [pole]
    autostart: true
    setpoint: [0.0, 3.14159]
    swing_up:
      enabled: true
    command_delay: 0.005
    state_timeout: 0.5  # long, for a busy desktop; a motor needs far less
    estimator:
      unknown: [cart_link_mass, pole_link_z, friction]

/**/pch_plant:
  ros__parameters:
    system: urdf
    urdf:
      file: cart_pole.urdf
      passive_joints: [pole]
    rate: 200.0
    command_delay: 0.005
    encoder_step: [0.00002, 0.000767]  # metres, and 8,192 counts in a turn
    driver:
      reports_velocity: false
    joint_stop:
      low: [-0.51, -.inf]
      high: [0.51, .inf]
    push:
      effort: [0.0, 0.4]  # it knocks the pole over
    model:
      cart_link_mass: 1.05
      pole_link_z: -0.26
      cart_viscous_friction: 3.0
      cart_coulomb_friction: 0.3

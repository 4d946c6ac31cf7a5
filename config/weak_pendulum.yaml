# The rig of small_pendulum.yaml with a quarter of its torque. Its weight takes 3.6 N·m to lift, so
# it swings up. No gain is set by hand.
/**/pch_controller:
  ros__parameters:
    system: pendulum
    joints: [pendulum_joint]
    autostart: true
    setpoint: [3.14159]
    effort_limit: [1.5]
    command_delay: 0.005
    state_timeout: 0.5  # long, for a busy desktop; a motor needs far less
    velocity_limit: [20.0]
    tuning:
      auto: true
    swing_up:
      enabled: true
    model:
      mass: 0.73
      length: 0.75
      coulomb_friction: 0.08
    estimator:
      unknown: [length, coulomb_friction]
      bounds:
        length: [0.2, 1.0]
        coulomb_friction: [0.0, 0.4]

/**/pch_plant:
  ros__parameters:
    system: pendulum
    rate: 200.0
    effort_limit: [1.5]
    command_delay: 0.005
    encoder_step: 0.0029
    velocity_noise: 0.09
    model:
      mass: 0.73
      length: 0.5
      coulomb_friction: 0.16
    push:
      effort: [1.0]

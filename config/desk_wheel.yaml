# A reaction wheel of desk size. Its motor can hold the pendulum only within 12° of upright, so it
# swings up from hanging. No gain is set by hand, and each guess is off by up to a factor of two.
/**/pch_controller:
  ros__parameters:
    system: inertia_wheel
    joints: [pendulum_joint, wheel_joint]
    autostart: true
    setpoint: [0.0, 0.0]
    effort_limit: [0.12]
    command_delay: 0.005
    state_timeout: 0.5  # long, for a busy desktop; a motor needs far less
    motor:
      no_load_speed: [500.0]
      stall_effort: [0.25]
    tuning:
      auto: true
    swing_up:
      enabled: true
    model:
      mass: 0.45
      length: 0.2
      pendulum_inertia: 0.006
      wheel_inertia: 0.0002
    estimator:
      unknown: [length, pendulum_inertia, wheel_inertia, pivot_viscous_friction]
      bounds:
        pivot_viscous_friction: [0.0, 0.005]

/**/pch_plant:
  ros__parameters:
    system: inertia_wheel
    rate: 200.0
    command_delay: 0.005
    encoder_step: 0.0015
    velocity_noise: 0.02
    model:
      mass: 0.45
      length: 0.13
      pendulum_inertia: 0.0095
      wheel_inertia: 0.00038
      pivot_viscous_friction: 0.0012
    initial:
      position: [3.14159, 0.0]
    push:
      effort: [0.06, 0.0]

# The pendulum of §4.1. The controller believes that the rod is 4 m long. It is 2 m.
/**/pch_controller:
  ros__parameters:
    system: pendulum
    joints: [pendulum_joint]
    autostart: true
    setpoint: [2.0]
    effort_limit: [40.0]
    command_delay: 0.0
    state_timeout: 0.5  # long, for a busy desktop; a motor needs far less
    model:
      mass: 1.0
      length: 4.0
      gravity: 9.81
    gains:
      kp: 40.0
      kv: 5.0
    estimator:
      unknown: [length]
      bounds:
        length: [0.5, 4.05]  # kp > m g L holds up to 4.07 m
        viscous_friction: [0.0, 5.0]
        coulomb_friction: [0.0, 5.0]

/**/pch_plant:
  ros__parameters:
    system: pendulum
    rate: 100.0
    model:
      mass: 1.0
      length: 2.0
      gravity: 9.81
    initial:
      position: [0.7]
      velocity: [0.125]  # p = 0.5
    push:
      effort: [15.0]

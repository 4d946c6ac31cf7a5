# A pendulum of real size, swung up from a guess that is 50 % off. The simulated plant has the
# sensors, friction and delay of the DFKI rig in docs/logs.md. Start from this file for hardware.
/**/pch_controller:
  ros__parameters:
    system: pendulum
    joints: [pendulum_joint]
    autostart: true
    setpoint: [3.14159]
    effort_limit: [6.0]
    command_delay: 0.005
    state_timeout: 0.25
    velocity_limit: [20.0]
    model:
      mass: 0.73
      length: 0.75
      gravity: 9.81
      coulomb_friction: 0.08
    gains:
      kp: 10.0
      kv: 1.2
    estimator:
      unknown: [length, coulomb_friction]
      bounds:
        length: [0.2, 0.8]
        coulomb_friction: [0.0, 0.4]

/**/pch_plant:
  ros__parameters:
    system: pendulum
    rate: 200.0
    effort_limit: [6.0]
    command_delay: 0.005
    encoder_step: 0.0029
    velocity_noise: 0.09
    model:
      mass: 0.73
      length: 0.5
      gravity: 9.81
      coulomb_friction: 0.16
    push:
      effort: [2.0]

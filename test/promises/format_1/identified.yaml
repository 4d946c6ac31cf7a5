# From pch-adaptive identify. Review gains, setpoint and effort_limit; then run check.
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
    model: {mass: 0.73, length: 0.50149, gravity: 9.81, coulomb_friction: 0.16924,
      viscous_friction: 0.0}
    gains: {kp: 10.0, kv: 1.2}
    estimator:
      unknown: [length, coulomb_friction]
      bounds:
        length: [0.33433, 0.75224]
        coulomb_friction: [0.11283, 0.25386]
/**/pch_plant:
  ros__parameters:
    system: pendulum
    rate: 200.0
    model: {mass: 0.73, length: 0.50149, gravity: 9.81, viscous_friction: 0.0, coulomb_friction: 0.16924}
    command_delay: 0.005

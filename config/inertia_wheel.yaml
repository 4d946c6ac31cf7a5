# The inertia wheel pendulum of §4.2, which starts 2 rad from upright with both inertias unknown.
/**/pch_controller:
  ros__parameters:
    system: inertia_wheel
    joints: [pendulum_joint, wheel_joint]
    autostart: true
    setpoint: [0.0, 0.0]
    effort_limit: [40.0]
    command_delay: 0.0
    state_timeout: 0.5  # long, for a busy desktop; a motor needs far less
    model:
      mass: 1.0
      length: 1.0
      gravity: 9.81
      pendulum_inertia: 0.1
      wheel_inertia: 0.1
    gains:
      a1: 2.0
      a2: -3.0
      a3: 5.0
      k1: 0.214
      kv: 10.0
    estimator:
      unknown: [pendulum_inertia, wheel_inertia]
      bounds:
        pendulum_inertia: [0.02, 0.5]
        wheel_inertia: [0.02, 0.5]
        viscous_friction: [0.0, 0.5]
        coulomb_friction: [0.0, 1.0]

/**/pch_plant:
  ros__parameters:
    system: inertia_wheel
    rate: 100.0
    model:
      mass: 1.0
      length: 1.0
      gravity: 9.81
      pendulum_inertia: 0.15
      wheel_inertia: 0.08
    initial:
      position: [2.0, -2.0]  # q = (2, 0): the wheel's encoder reads q2 - q1
    push:
      effort: [2.0, 0.0]

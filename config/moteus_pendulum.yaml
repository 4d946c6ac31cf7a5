# A desk pendulum on examples/moteus_driver.py. It has NOT been run on a motor; read docs/hardware.md.
# Put in your own rig. The angle is zero where it hangs, or else set calibration.offset.
/**/pch_controller:
  ros__parameters:
    system: pendulum
    joints: [pendulum_joint]
    effort_limit: [0.4]
    command_delay: 0.005
    state_timeout: 0.05
    velocity_limit: [20.0]
    stop:
      action: zero
    tuning:
      auto: true
    model:
      mass: 0.1
      length: 0.25
    estimator:
      unknown: [length, viscous_friction]
      bounds:
        length: [0.1, 0.5]
        viscous_friction: [0.0, 0.1]

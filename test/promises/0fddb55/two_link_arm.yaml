# An arm that lifts a payload of unknown mass, held at an unknown place along its forearm.
/**/pch_controller:
  ros__parameters:
    system: two_link_arm
    joints: [shoulder_joint, elbow_joint]
    autostart: true
    setpoint: [1.2, 0.8]
    effort_limit: [40.0, 20.0]
    command_delay: 0.0
    state_timeout: 0.5  # long, for a busy desktop; a motor needs far less
    model:
      payload_mass: 0.5
      payload_position: 0.25
    gains:
      kp: 12.0
      kv: 4.0
    stop:
      action: hold
    estimator:
      unknown: [payload_mass, payload_position]
      bounds:
        payload_mass: [0.1, 2.5]
        payload_position: [0.1, 0.6]

/**/pch_plant:
  ros__parameters:
    system: two_link_arm
    rate: 200.0
    model:
      payload_mass: 1.2
      payload_position: 0.4
    push:
      effort: [8.0, 2.0]

"""Where the joints should be: setpoints, trajectories and stops, and the goals that ask for them."""

"""Where the joints should be: setpoints, trajectories and stops, and the goals behind them."""

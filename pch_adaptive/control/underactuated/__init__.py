"""One design for any rig with an undriven joint: excite, plan, follow the plan, and balance."""

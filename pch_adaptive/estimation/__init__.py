"""The online estimator: the immersion-and-invariance update, and its two rules for β."""

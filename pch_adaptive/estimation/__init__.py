"""The online estimator: the immersion-and-invariance update, and its rules for β."""

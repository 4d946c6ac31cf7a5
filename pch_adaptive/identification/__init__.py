"""Learning from a whole recording at once."""

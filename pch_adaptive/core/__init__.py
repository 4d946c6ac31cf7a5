"""What a system is, and the interface through which the rest asks a mechanism for numbers."""

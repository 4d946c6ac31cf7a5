"""The `Controller`, and the small stages of its step that nothing else needs."""

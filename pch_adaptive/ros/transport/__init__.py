"""What the nodes share: topics, parameters, diagnostics, and waiting for messages."""

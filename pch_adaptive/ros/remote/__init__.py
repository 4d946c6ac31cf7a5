"""Following a running controller from another process, as the dashboard does."""

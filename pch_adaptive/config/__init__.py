"""The nodes' parameters: their declarations, their files and their validation."""

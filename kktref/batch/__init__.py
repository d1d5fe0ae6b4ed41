"""Many models, each in its own process."""

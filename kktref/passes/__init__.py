"""The passes. Each reads a `State` and returns typed changes, or a reason why not."""

"""What the multipliers of linear and conic relaxations prove."""

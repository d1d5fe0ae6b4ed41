"""The lifted relaxation that passes share, and certified bounds from its duals."""

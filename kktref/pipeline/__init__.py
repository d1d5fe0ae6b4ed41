"""Order, budgets, the automatic choice, the output model and the report."""

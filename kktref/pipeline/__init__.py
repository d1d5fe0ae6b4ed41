"""Order, budgets, the automatic choice, the output model and the report."""

from kktref.pipeline.options import Options

__all__ = ["Options"]

"""Rewrite an optimisation model so that a global solver finishes sooner."""

__version__ = "0.1.0"

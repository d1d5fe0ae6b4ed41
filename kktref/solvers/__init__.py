"""Thin adapters: the only code that imports a solver."""

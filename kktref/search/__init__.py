"""Heuristics that look for good feasible points."""

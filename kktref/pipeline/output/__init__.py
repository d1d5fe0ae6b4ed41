"""Builds the output model from the input and what the passes proved."""

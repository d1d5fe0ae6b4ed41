"""From a solver's answer back to the user's model."""

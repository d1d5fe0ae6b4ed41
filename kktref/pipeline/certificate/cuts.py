"""Cuts that do not come from a linear relaxation's multipliers."""

from kktref.passes.base import State
from kktref.pipeline.certificate.steps import Steps
from kktref.relaxation.cuts import Cuts


def write_cuts(steps: Steps, name: str, cuts: Cuts, state: State) -> bool:
    """False, with nothing written, if these cuts have no checker."""
    return False

"""What the multipliers of linear relaxations prove: bounds, generalized bounds and rows."""

from kktref.derivation import Derivation
from kktref.passes.base import State
from kktref.pipeline.certificate.steps import Fields, Steps
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.generalized_bounds import GeneralizedBounds


class LinearProofs:
    """A method that returns False has written nothing, and the change is then assumed."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps

    def bounds(self, name: str, proof: Derivation, state: State, claims: Fields) -> bool:
        """Bounds, or with the claim "empty" that no point is left."""
        return False

    def objective_bound(self, value: float, proof: Derivation, state: State) -> bool:
        return False

    def generalized_bounds(self, name: str, bounds: GeneralizedBounds, state: State) -> None:
        return None

    def cuts(self, name: str, cuts: Cuts, state: State) -> bool:
        return False

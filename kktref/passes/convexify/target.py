"""The best point so far, and the bound on one block that would close the gap to it."""

import numpy as np

from kktref import search, tolerances
from kktref.budget import Budget
from kktref.model import Floats, evaluate
from kktref.passes.base import State
from kktref.passes.convexify.blocks import Block
from kktref.passes.convexify.lattice import objective_step

_SAMPLES = 24


class Target:
    """`point` covers the whole model. The block gets `share` of the gap that the model may keep."""

    def __init__(self, state: State, block: Block, share: float) -> None:
        self._model, self._block, self._share = state.model, block, share
        self._step = objective_step(state.model)
        self.point: Floats | None = None
        self.value = self.goal = np.inf
        self.first_gap = share * (state.incumbent_value - state.bound)
        self._offer(state.incumbent)

    def search_near(self, moments: Floats, budget: Budget, random: np.random.Generator) -> None:
        """Local search from the relaxation's mean, and from points drawn with its covariance."""
        block, mean = self._block, moments[0, 1:]
        variances, axes = np.linalg.eigh(moments[1:, 1:] - np.outer(mean, mean))
        noise = random.standard_normal((_SAMPLES, len(mean)))
        noise[0] = 0.0
        samples = np.clip(mean + (noise * np.sqrt(np.maximum(variances, 0))) @ axes.T, -1, 1)
        rest = np.clip(0.0, *self._model.variables.box()) if self.point is None else self.point
        starts = np.tile(rest, (_SAMPLES, 1))
        starts[:, block.variables] = block.middle + block.radius * samples
        self._offer(search.improve(self._model, starts, budget))

    def _offer(self, point: Floats | None) -> None:
        if point is None:
            return
        block = self._block
        z = np.append(1.0, (point[block.variables] - block.middle) / block.radius)
        value = float((block.objective.matrix @ np.outer(z, z)[np.triu_indices(len(z))])[0])
        if value < self.value:
            size = max(abs(evaluate(self._model, point).objective), tolerances.SMALLEST_OPTIMUM)
            self.point, self.value = point, value
            # Where f moves in steps, any bound above the next lower value rounds up to this one.
            nearly_a_step = self._step - 10 * tolerances.FEASIBILITY * max(1.0, size)
            self.goal = value - self._share * max(tolerances.CLOSED_GAP * size, nearly_a_step)

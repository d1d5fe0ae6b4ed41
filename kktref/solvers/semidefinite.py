"""SCS, for semidefinite programs over one symmetric matrix Y with Y[0, 0] = 1.

Y is held as its upper triangle, row by row, and a linear form in Y as the coefficients of those
entries, each off-diagonal entry counted once.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scs
from scipy import sparse

from kktref import tolerances
from kktref.errors import SolverError
from kktref.model import Floats, Ints, Sparse

_BALANCING = 0.25
_RELAXATION = 1.7


@dataclass(frozen=True, eq=False)
class Iterate:
    """An inexact solution, and all that is needed to resume from it.

    With `is_ray` there is no point, and the multipliers suggest that none exists.
    """

    entries: Floats
    equality_multipliers: Floats
    multipliers: Floats
    corner_multiplier: float
    cone_multipliers: Floats
    cone_slack: Floats
    step_scale: float
    iterations: int
    is_converged: bool
    is_ray: bool


class SemidefiniteProgram:
    """Minimise `cost` subject to `equalities` = 0, `inequalities` >= 0 and a semidefinite Y.

    Only the submatrix on the sorted indices `cone` is constrained. Leaving out indices that the
    equalities determine gives the program an interior, and SCS its usual speed.
    """

    def __init__(
        self,
        cost: Floats,
        equalities: Sparse,
        size: int,
        cone: Ints,
        *,
        factorise: bool,
        step_scale: float,
    ) -> None:
        """Without `factorise`, SCS uses conjugate gradients, which suit short, well-scaled rows."""
        first, second = np.triu_indices(size)
        self._weight = np.where(first == second, 1.0, math.sqrt(0.5))
        self._cost, self._cone_size = cost * self._weight, len(cone)
        in_cone = np.flatnonzero(np.isin(first, cone) & np.isin(second, cone))
        identity = sparse.eye_array(len(cost), format="csr")
        self._head = sparse.vstack([identity[[0]], self._weighted(equalities)], format="csr")
        self._tail = identity[in_cone]
        self._linear_solver = "qdldl" if factorise else "cpu_indirect"
        self._first_scale = step_scale

    def solve(
        self, inequalities: Sparse, start: Iterate | None, iterations: int, seconds: float
    ) -> Iterate | None:
        """None if SCS ends with no point, as it may after very few iterations.

        `start.multipliers` has one entry for each of these inequalities.
        """
        middle = self._weighted(inequalities)
        matrix = -sparse.vstack([self._head, middle, self._tail], format="csc")
        side = np.zeros(matrix.shape[0])
        side[0] = -1.0
        fixed, count = self._head.shape[0], middle.shape[0]
        try:
            solver = scs.SCS(
                {"A": matrix, "b": side, "c": self._cost},
                {"z": fixed, "l": count, "s": [self._cone_size]},
                linear_solver=self._linear_solver,
                verbose=False,
                max_iters=iterations,
                eps_abs=tolerances.SEMIDEFINITE_ACCURACY,
                eps_rel=tolerances.SEMIDEFINITE_ACCURACY,
                time_limit_secs=max(seconds, 1e-3) if math.isfinite(seconds) else 0.0,
                scale=start.step_scale if start else self._first_scale,
                adaptive_scale=False,
                alpha=_RELAXATION,
            )
            result = solver.solve(start is not None, **self._warm_start(middle, start))
        except ValueError as error:
            raise SolverError(f"SCS: {error}") from error
        info, dual = result["info"], result["y"]
        if info["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        is_ray = info["status_val"] in (scs.INFEASIBLE, scs.INFEASIBLE_INACCURATE)
        if not all(np.isfinite(result[part]).all() for part in ("y" if is_ray else "xys")):
            return None
        return Iterate(
            result["x"] * self._weight,
            dual[1:fixed],
            dual[fixed : fixed + count],
            float(dual[0]),
            dual[fixed + count :],
            result["s"][fixed + count :],
            _balanced_scale(info),
            int(info["iter"]),
            info["status_val"] == scs.SOLVED,
            is_ray,
        )

    def _weighted(self, forms: Sparse) -> Sparse:
        data = forms.data * self._weight[forms.indices]
        return sparse.csr_array((data, forms.indices, forms.indptr), shape=forms.shape)

    def _warm_start(self, inequalities: Sparse, start: Iterate | None) -> dict[str, Floats]:
        if start is None:
            return {}
        primal = start.entries / self._weight
        slack = np.where(start.multipliers > 0, 0.0, np.maximum(inequalities @ primal, 0.0))
        duals = [[start.corner_multiplier], start.equality_multipliers, start.multipliers]
        return {
            "x": primal,
            "y": np.concatenate([*duals, start.cone_multipliers]),
            "s": np.concatenate([np.zeros(self._head.shape[0]), slack, start.cone_slack]),
        }


def _balanced_scale(info: dict[str, Any]) -> float:
    """A step towards equal residuals. SCS's own rule needs longer runs than it gets here."""
    ratio = (info["res_pri"] + tolerances.EPSILON) / (info["res_dual"] + tolerances.EPSILON)
    return float(np.clip(info["scale"] * np.clip(ratio**_BALANCING, 0.6, 1.7), 1e-3, 1e3))

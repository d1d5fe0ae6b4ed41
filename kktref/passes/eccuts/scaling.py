"""Variables scaled to [-1, 1]."""

from dataclasses import dataclass

import numpy as np

from kktref import tolerances
from kktref.model import Bools, Floats, Ints, Model


@dataclass(frozen=True, eq=False)
class UnitBox:
    """s = (x - centre) / radius, for the variables whose range `is_moderate`.

    For those that are `is_plain`, such as 0..1, products of s expand with no rounding at all.
    """

    lower: Floats
    upper: Floats
    centre: Floats
    radius: Floats
    is_moderate: Bools
    is_plain: Bools

    @classmethod
    def of(cls, model: Model) -> "UnitBox":
        lower, upper = model.variables.box()
        most = tolerances.SCALED_RANGE
        with np.errstate(all="ignore"):
            centre, radius = (lower + upper) / 2, (upper - lower) / 2
            is_moderate = (radius >= 1 / most) & (radius <= most) & (abs(centre) <= most * radius)
        centre, radius = np.where(is_moderate, centre, 0.0), np.where(is_moderate, radius, 1.0)
        is_whole = (lower == np.round(lower)) & (upper == np.round(upper))
        is_plain = is_whole & (np.frexp(radius)[0] == 0.5)
        return cls(lower, upper, centre, radius, is_moderate, is_plain)

    @property
    def reach(self) -> Floats:
        """The largest magnitude of each variable."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def scaled(self, point: Floats) -> Floats:
        return (point[: len(self.centre)] - self.centre) / self.radius

    def are_edges(self, first: Ints, second: Ints) -> Bools:
        """Which products may be part of a cycle."""
        return np.asarray((first != second) & self.is_moderate[first] & self.is_moderate[second])

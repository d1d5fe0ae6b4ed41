"""Generalized variable bounds."""

from dataclasses import dataclass

from kktref.model import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Rules:
    """Rule k says `sign[k] * x[variable[k]] >= linear[k] @ x + cutoff[k] * U + constant[k]`.

    `sign` is 1 or -1 and `cutoff` is not positive. A rule holds at every feasible point with
    f(x) <= U in the box on which it was proved, for any U up to the cutoff of that time.
    """

    variable: Ints
    sign: Floats
    linear: Sparse
    cutoff: Floats
    constant: Floats

    def __len__(self) -> int:
        return len(self.variable)

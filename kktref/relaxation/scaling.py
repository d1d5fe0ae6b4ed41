"""Makes proved linear rows fit to be written into a model."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.model import Bools, Floats, Sparse
from kktref.model.arrays import largest_by, owners, sum_by
from kktref.model.interval import Interval, scale


class ScaledRows(NamedTuple):
    """Rows `matrix @ z <= upper`. Only those marked `is_usable` may be written."""

    matrix: Sparse
    upper: Floats
    is_usable: Bools


def well_scaled(matrix: Sparse, upper: Floats, box: Interval) -> ScaledRows:
    """Rows that follow on the box, with a largest coefficient near 1 and no tiny ones.

    Scaling is by powers of two, so exact. A tiny term leaves only by moving its worst case into
    the side; if that is infinite, the row is not usable.
    """
    owner, height = owners(matrix.indptr), len(upper)
    largest = largest_by(owner, matrix.data, height)
    with np.errstate(all="ignore"):
        shift = 1 - np.frexp(largest)[1]
        data, upper = np.ldexp(matrix.data, shift[owner]), np.ldexp(upper, shift)
        tiny = np.abs(data) < tolerances.CUT_DYNAMIC_RANGE
        worst = scale(data[tiny], box.at(matrix.indices[tiny])).lo
        count = np.bincount(owner[tiny], minlength=height)
        size = np.abs(upper) + sum_by(owner[tiny], np.abs(worst), height)
        upper = upper - sum_by(owner[tiny], worst, height) + 2 * count * tolerances.EPSILON * size
    entries = data[~tiny], (owner[~tiny], matrix.indices[~tiny])
    is_usable = (largest > 0) & (np.abs(upper) <= tolerances.LARGEST_NEW_BOUND)
    return ScaledRows(sparse.csr_array(entries, shape=matrix.shape), upper, is_usable)

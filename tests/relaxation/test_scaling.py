import numpy as np
import pytest
from scipy import sparse

from kktref.model.interval import Interval
from kktref.relaxation.scaling import well_scaled


def test_a_tiny_term_leaves_its_worst_case_in_the_side():
    rows = sparse.csr_array([[1024.0, -1e-4, 0], [1, 0, 1e-9], [1, 0, -1e-9], [0, 0, 0]])
    box = Interval(np.zeros(3), np.array([1, 1e4, np.inf]))
    matrix, upper, is_usable = well_scaled(rows, np.full(4, 3.0), box)
    assert matrix.toarray()[:2].tolist() == [[1, 0, 0], [1, 0, 0]]
    assert upper[:2] == pytest.approx([4 / 1024, 3]) and np.all(upper[:2] >= [4 / 1024, 3])
    assert list(is_usable) == [True, True, False, False]

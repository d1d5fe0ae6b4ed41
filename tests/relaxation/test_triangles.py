from itertools import combinations, product

import numpy as np

from kktref.relaxation.triangles import violated_triangles


def excess(matrix, members, signs):
    pairs = combinations(zip(members, signs, strict=True), 2)
    return -1 - sum(a * b * matrix[i, j] for (i, a), (j, b) in pairs)


def test_finds_exactly_the_violated_triangles():
    matrix = np.triu(np.random.default_rng(0).uniform(-1, 1, (7, 7)))
    matrix += matrix.T
    expected = {
        (members, (1, *signs))
        for members in combinations(range(7), 3)
        for signs in product((1, -1), repeat=2)
        if excess(matrix, members, (1, *signs)) > 0.01
    }
    found = violated_triangles(matrix, 1000, 0.01)
    listed = list(zip(map(tuple, found.members), map(tuple, found.signs), strict=True))
    assert set(listed) == expected
    assert np.allclose(found.violation, [excess(matrix, *entry) for entry in listed])
    assert np.array_equal(violated_triangles(matrix, 3, 0.01).violation, found.violation[:3])


def test_a_true_point_violates_none():
    point = np.random.default_rng(1).uniform(-1, 1, 9)
    assert len(violated_triangles(np.outer(point, point), 10, 0.0)) == 0

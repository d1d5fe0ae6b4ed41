import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from kktref.analysis.components import components


@pytest.mark.parametrize("edges", [0, 30, 100, 400])
def test_labels_are_the_least_nodes_of_scipys_components(edges):
    one, other = np.random.default_rng(edges).integers(200, size=(2, edges))
    graph = sparse.coo_array((np.ones(edges), (one, other)), shape=(200, 200))
    theirs = connected_components(graph, directed=False)[1]
    least = np.unique(theirs, return_index=True)[1]
    assert components(one, other, 200).tolist() == least[theirs].tolist()

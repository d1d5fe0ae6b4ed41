"""Connected components of an undirected graph. SciPy's own take longer to import than to run."""

import numpy as np

from kktref.model import Ints


def components(one: Ints, other: Ints, count: int) -> Ints:
    """For each of `count` nodes, the least node that the edges (one[k], other[k]) join it to."""
    label = np.arange(count)
    while (crossing := label[one] != label[other]).any():
        one, other = one[crossing], other[crossing]
        ends = label[one], label[other]
        np.minimum.at(label, np.maximum(*ends), np.minimum(*ends))
        while (label[label] != label).any():
            label = label[label]
    return label

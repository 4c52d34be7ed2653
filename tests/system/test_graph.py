import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from cosim.system.graph import components


@pytest.mark.parametrize("density", [0.0, 0.03, 0.06, 0.12, 0.5])
def test_parts_match_scipy_and_follow_their_sources(density):
    random = np.random.default_rng(1)
    for size in range(1, 40):
        feeds = random.random((size, size)) < density
        parts = components(range(size), {n: np.flatnonzero(feeds[:, n]) for n in range(size)})
        count, labels = connected_components(feeds, connection="strong")
        assert sorted(parts) == sorted(np.flatnonzero(labels == k).tolist() for k in range(count))
        position = {node: index for index, part in enumerate(parts) for node in part}
        assert all(position[source] <= position[target] for source, target in np.argwhere(feeds))


def test_a_long_chain_needs_no_recursion():
    parts = components(range(5000), {node: [node + 1] for node in range(5000)})
    assert parts == [[node] for node in reversed(range(5000))]

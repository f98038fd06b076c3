"""Where a diagram puts the elements of a network."""

import numpy as np
from scipy import sparse

from ..common.checks import Array

ALL_NAMED = 20  # elements that a diagram has room to name
ROOMY = 60  # elements that can be drawn apart from each other; more are drawn as a cloud of dots


def place(weights: sparse.csr_array) -> Array:
    """Positions of shape (N, 2), from -1 to 1: levels for a tree, a circle for a small network, springs otherwise."""
    size, graph = weights.shape[0], _undirected(weights)
    depth = sparse.csgraph.shortest_path(graph, unweighted=True, indices=0)
    is_tree = graph.nnz == 2 * (size - 1) and np.isfinite(depth).all()
    if size == 1:
        return np.zeros((1, 2))
    if size > 2 and is_tree:
        return _in_levels(graph, depth)
    if size <= ALL_NAMED:
        angle = np.pi / 2 - 2 * np.pi * np.arange(size) / size
        return np.column_stack([np.cos(angle), np.sin(angle)])
    return _by_springs(graph)


def _undirected(weights: sparse.csr_array) -> sparse.csr_array:
    joined = ((abs(weights) + abs(weights).T) != 0).tolil()
    joined.setdiag(False)
    graph = sparse.csr_array(joined)
    graph.eliminate_zeros()
    return graph


def _in_levels(tree: sparse.csr_array, depth: Array) -> Array:
    """The leaves evenly spaced, and each parent above the middle of its children."""
    order, parents = sparse.csgraph.depth_first_order(tree, 0)
    leaves = [k for k in order if k not in parents]
    x = np.zeros(len(depth))
    if len(leaves) > 1:
        x[leaves] = np.linspace(-1, 1, len(leaves))
    for k in reversed(order):
        if k in parents:
            x[k] = x[parents == k].mean()
    return np.column_stack([x, 0.8 - 1.6 * depth / depth.max()])


def _by_springs(graph: sparse.csr_array) -> Array:
    import networkx as nx

    size, network = graph.shape[0], nx.from_scipy_sparse_array(graph)
    if size <= ROOMY and nx.is_connected(network):
        places = nx.kamada_kawai_layout(network)
    else:
        places = nx.spring_layout(network, seed=0)
    points = np.array([places[k] for k in range(size)])
    points -= np.median(points, axis=0)
    if size <= ROOMY:
        return points / np.max(abs(points))
    # Spread the radii evenly, so that a few outliers do not squeeze the rest into a dot.
    radius = np.linalg.norm(points, axis=1) + 1e-12
    rank = np.argsort(np.argsort(radius))
    return points * (np.sqrt((rank + 0.5) / size) / radius)[:, None]

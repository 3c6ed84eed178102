"""Minimise a Markov random field by expansion moves (Boykov, Veksler and Zabih, 2001)."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from napari_inpaint._util.arrays import Array

CAPACITY_SUM = 2**30
"""SciPy's maximum flow works in 32-bit integers, and its sums must fit too."""


def energy(unary: Array, edges: Array, pairwise: Array, labels: Array) -> float:
    """Return the cost of a labelling. See `expand` for the arguments."""
    between = pairwise[np.arange(len(edges)), labels[edges[:, 0]], labels[edges[:, 1]]]
    return float(unary[np.arange(len(labels)), labels].sum(dtype=float) + between.sum(dtype=float))


def _minimum_cut(gain: Array, edges: Array, penalty: Array) -> Array:
    """Pick nodes to minimise penalties, paid when only an edge's second is picked, less gains."""
    count = len(gain)
    source = count
    sink = count + 1
    nodes = np.arange(count)
    tails = np.concatenate([edges[:, 0], np.where(gain > 0, nodes, source)])
    heads = np.concatenate([edges[:, 1], np.where(gain > 0, sink, nodes)])
    capacity = np.concatenate([penalty, np.abs(gain)])
    capacity = (capacity * (CAPACITY_SUM / max(capacity.sum(), 1e-30))).astype(np.int32)
    arcs = (tails.astype(np.int32), heads.astype(np.int32))  # as older SciPy needs them
    graph = csr_array((capacity, arcs), shape=(count + 2, count + 2))
    residual = (graph - maximum_flow(graph, source, sink).flow) > 0
    picked = np.zeros(count + 2, bool)
    picked[breadth_first_order(residual.T.tocsr(), sink, return_predecessors=False)] = True
    return picked[:count]


def _expansion(unary: Array, edges: Array, pairwise: Array, labels: Array, label: int) -> Array:
    """Return the best labelling in which each node keeps its label or takes `label`.

    An edge's cost is split into a gain for each of its nodes, and a penalty for moving only the
    second (Kolmogorov and Zabih, 2004).
    """
    free = np.isfinite(unary[:, label]) & (labels != label)
    moved = np.where(free, label, labels)
    rows = np.flatnonzero(free[edges].any(1))
    first, second = edges[rows].T
    neither, only_second, only_first, both = (
        pairwise[rows, a[first], b[second]].astype(float)
        for a in (labels, moved)
        for b in (labels, moved)
    )
    nodes = np.arange(len(labels))
    gain = unary[nodes, labels].astype(float) - unary[nodes, moved]
    gain -= np.bincount(first, only_first - neither, len(labels))
    gain -= np.bincount(second, both - only_first, len(labels))
    inner = free[first] & free[second]
    # A cost that is not a metric can make this negative. The move is checked afterwards.
    penalty = (only_second + only_first - neither - both)[inner].clip(0)
    if (gain[free] > 0).any():
        number = np.cumsum(free) - 1
        free[free] = _minimum_cut(gain[free], number[edges[rows[inner]]], penalty)
        return np.where(free, label, labels)
    return labels


def expand(
    unary: Array, edges: Array, pairwise: Array, labels: Array, rounds: int
) -> Iterator[Array]:
    """Improve `labels`, yielding the best so far after every move.

        E(labels) = Σ_nodes unary[i, labels_i] + Σ_edges pairwise[e, labels_i, labels_j]

    `unary` is (nodes, labels), and infinite where a label is forbidden; the first `labels` must
    be allowed. `edges` is (edges, 2), and `pairwise` is (edges, labels, labels).
    """
    lowest = energy(unary, edges, pairwise, labels)
    count = unary.shape[1]
    idle = 0
    for move in range(rounds * count):
        tried = _expansion(unary, edges, pairwise, labels, move % count)
        cost = energy(unary, edges, pairwise, tried)
        idle = idle + 1
        if cost < lowest:
            labels = tried
            lowest = cost
            idle = 0
        yield labels
        if idle >= count:
            return

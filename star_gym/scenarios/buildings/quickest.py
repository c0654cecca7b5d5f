"""The quickest ways along one-way links, and the metres that are driven on them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from star_gym.core.compiled import Floats, Ints, Records

LINK = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("length", "f8"),  # its time, as the metres that the robot would drive meanwhile
        ("metres", "f8"),  # that it does drive
    ]
)

_TIE_BREAK = 1e-9  # of the metres, so that of two ways that are as quick the shorter wins
_LEAST_WEIGHT = 1e-12  # SciPy may take a weight of 0 for no link
_SOURCES_AT_ONCE = 256


class Ways(NamedTuple):
    """From each of some nodes to each. Both are infinite where there is no way."""

    lengths: Floats
    metres: Floats


class Links:
    def __init__(self, links: Records, nodes: int) -> None:
        """Of several links between the same two nodes, only the quickest is kept."""
        links = links[links["start"] != links["end"]]
        links = links[np.argsort(links["length"] + _TIE_BREAK * links["metres"], kind="stable")]
        self._keys, firsts = np.unique(links["start"] * nodes + links["end"], return_index=True)
        self._links = links[firsts]
        self._nodes = nodes
        weights = self._links["length"] + _TIE_BREAK * self._links["metres"] + _LEAST_WEIGHT
        ends = (self._links["start"].astype(np.int32), self._links["end"].astype(np.int32))
        self._graph = sparse.csr_matrix((weights, ends), shape=(nodes, nodes))

    def ways_between(self, nodes: Ints) -> Ways:
        ways = Ways(np.empty((len(nodes), len(nodes))), np.empty((len(nodes), len(nodes))))
        for first in range(0, len(nodes), _SOURCES_AT_ONCE):
            rows = slice(first, first + _SOURCES_AT_ONCE)
            weights, parents = csgraph.dijkstra(self._graph, indices=nodes[rows], return_predecessors=True)
            for table, field in ((ways.lengths, "length"), (ways.metres, "metres")):
                table[rows] = np.where(np.isinf(weights), np.inf, self._sums(parents.astype(np.int64), field))[:, nodes]
        return ways

    def way(self, start: int, end: int) -> Records:
        """Return the links of the quickest way, in order. There are none if there is no way."""
        parents = csgraph.dijkstra(self._graph, indices=[start], return_predecessors=True)[1][0]
        trail = [end]
        while parents[trail[-1]] >= 0:
            trail.append(int(parents[trail[-1]]))
        nodes = np.array(trail[::-1])
        return self._between(nodes[:-1], nodes[1:])

    def _between(self, starts: Ints, ends: Ints) -> Records:
        return np.take(self._links, np.searchsorted(self._keys, starts * self._nodes + ends))

    def _sums(self, parents: Ints, field: str) -> Floats:
        """Add a field up from the root of each row's tree to every node. Each pass doubles the links that it covers."""
        sums = np.zeros(parents.shape)
        rows, nodes = np.nonzero(parents >= 0)
        sums[rows, nodes] = self._between(parents[rows, nodes], nodes)[field]
        above = np.where(parents >= 0, parents, np.arange(self._nodes))
        for _ in range(self._nodes.bit_length()):
            sums += np.take_along_axis(sums, above, axis=1)
            above = np.take_along_axis(above, above, axis=1)
        return sums

"""Routes, and many of them packed into flat arrays for kernels."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Words = NDArray[np.int64]
"""Bit sets. They are signed because numba turns a mix of signed and unsigned integers into floats."""

Route = tuple[int, ...]
"""Customer indices in visiting order, without the depot. A relaxed route may repeat a customer."""


class Walks(NamedTuple):
    """Walk `w` is `nodes[starts[w]:starts[w + 1]]`. It serves every customer on it but its last node.

    A route is a walk from the depot to the depot. An LA-arc is a walk from its anchor to its end.
    """

    starts: Ints
    nodes: NDArray[np.int16]

    @classmethod
    def of(cls, walks: Sequence[Sequence[int]]) -> "Walks":
        starts = np.zeros(len(walks) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, walks), np.int64, len(walks)), out=starts[1:])
        return cls(starts, np.fromiter(chain.from_iterable(walks), np.int16, starts[-1]))

    @classmethod
    def of_routes(cls, routes: Sequence[Route]) -> "Walks":
        return cls.of([(0, *route, 0) for route in routes])

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def routes(self) -> list[Route]:
        """Undo `of_routes`."""
        nodes, starts = self.nodes.tolist(), self.starts.tolist()
        return [tuple(nodes[starts[w] + 1 : starts[w + 1] - 1]) for w in range(self.size)]

    def take(self, chosen: Ints) -> "Walks":
        lengths = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.concatenate(([0], np.cumsum(lengths)))
        sources = np.repeat(self.starts[chosen] - starts[:-1], lengths) + np.arange(starts[-1])
        return Walks(starts, self.nodes[sources])

    def joined(self, other: "Walks") -> "Walks":
        starts = np.concatenate((self.starts, other.starts[1:] + self.starts[-1]))
        return Walks(starts, np.concatenate((self.nodes, other.nodes)))

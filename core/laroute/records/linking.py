"""The master's rows for constraints across routes."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from laroute.local_areas import LocalAreas
from laroute.problem import Bools, Floats, Ints, Route, Walks
from laroute.records.cuts import Cut, EdgeBlock, EdgeCut


class LinkingRow(EdgeCut):
    """An edge cut whose weights are an array, and in which decisions may have coefficients too.

    `use` has a number for each node or for each edge. Half of a node's number goes on each of its two edges, which
    keeps pricing symmetric. `decisions` maps positions in `problem.decisions` to coefficients. Rows with equal keys
    and bounds are the same row. The engine reads `use`, and works out `blocks` only if a plugin asks for them.
    """

    key: Hashable
    use: Floats
    decisions: Mapping[int, float]

    def __init__(
        self, key: Hashable, use: Floats, decisions: Mapping[int, float], lower: float = -math.inf,
        upper: float = math.inf, networks: Iterable[int] | None = None,
    ) -> None:  # fmt: skip
        counted = None if networks is None else frozenset(networks)
        fields = {"key": key, "use": use, "decisions": decisions, "lower": lower, "upper": upper, "networks": counted}
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinkingRow) and self._identity == other._identity

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"LinkingRow({self.key!r}, lower={self.lower}, upper={self.upper})"

    def __reduce__(self) -> tuple[object, ...]:
        return LinkingRow, (self.key, self.use, self.decisions, self.lower, self.upper, self.networks)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.key, self.lower, self.upper, self.networks

    @cached_property
    def blocks(self) -> tuple[EdgeBlock, ...]:
        return tuple(
            EdgeBlock([tail], np.flatnonzero(weights == weight).tolist(), weight)
            for tail, weights in enumerate(by_edge(self.use))
            for weight in np.unique(weights[weights != 0]).tolist()
        )

    @property
    def typed(self) -> bool:
        return self.networks is not None

    def counts(self, network: int) -> bool:
        return self.networks is None or network in self.networks

    def on_network(self, network: int) -> EdgeCut:
        if not self.counts(network):
            return EdgeCut((), self.lower, self.upper)
        return LinkingRow(self.key, self.use, self.decisions, self.lower, self.upper) if self.typed else self

    def coefficient(self, route: Route, areas: LocalAreas | None = None) -> float:
        if self.use.ndim == 1:
            return float(self.use[[0, *route]].sum())
        return float(sum(self.use[edge] for edge in pairwise((0, *route, 0))))


class LinkingTable:
    """Computes the coefficients of a fixed list of linking rows for many walks. Call it as a `CutMatrix`."""

    def __init__(self, rows: Sequence[LinkingRow]) -> None:
        self._rows = rows
        self._by_node = [k for k, row in enumerate(rows) if row.use.ndim == 1]
        self._by_edge = [k for k, row in enumerate(rows) if row.use.ndim == 2]
        self._halves = np.array([rows[k].use for k in self._by_node]).T / 2  # [node, row]
        self._counting: dict[int, Bools] = {}

    def __call__(self, walks: Walks, networks: Ints | None) -> Floats:
        starts, nodes = walks
        out, owners = np.zeros((walks.size, len(self._rows))), np.repeat(np.arange(walks.size), np.diff(starts))
        is_edge = owners[:-1] == owners[1:]
        tails, heads, owners = nodes[:-1][is_edge], nodes[1:][is_edge], owners[1:][is_edge]
        if not len(owners):
            return out
        walking, firsts = np.unique(owners, return_index=True)
        if self._by_node:
            out[walking[:, None], self._by_node] = np.add.reduceat(self._halves[tails] + self._halves[heads], firsts)
        for k in self._by_edge:
            out[walking, k] = np.add.reduceat(self._rows[k].use[tails, heads], firsts)
        for network in () if networks is None else np.unique(networks).tolist():
            if network not in self._counting:
                self._counting[network] = np.array([row.counts(network) for row in self._rows])
            out[networks == network] *= self._counting[network]
        return out


def by_edge(use: Floats) -> Floats:
    """A row's `use` as a matrix."""
    return (use[:, None] + use) / 2 if use.ndim == 1 else use


def decision_entries(cuts: Sequence[Cut], decisions: int) -> Floats:
    """By [cut, decision]: the coefficient, of so many decisions."""
    entries = np.zeros((len(cuts), decisions))
    for position, cut in enumerate(cuts) if decisions else ():
        if isinstance(cut, LinkingRow):
            entries[position, list(cut.decisions)] = list(cut.decisions.values())
    return entries

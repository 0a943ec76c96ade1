"""A road graph, and the shortest paths between the stops on it."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from attrs import Factory, frozen

from laroute.problem.route import Floats, Ints


@frozen(eq=False)
class Roads:
    """A directed graph without parallel edges, in compressed sparse rows.

    The edges that leave node `k` are `starts[k]` to `starts[k + 1]`. `stops` maps each stop's id, as text, to its
    position in `nodes`. `shapes` maps the edges that bend to their geometry.

    `by_type` has the roads of each vehicle type that weighs them in its own way. They are None for a type whose
    distances are a matrix, which does not say which roads it takes.
    """

    nodes: list[Any]
    stops: Mapping[str, int]
    starts: Ints
    heads: Ints  # [edge]
    costs: Floats  # [edge]
    times: Floats  # [edge]
    points: Floats | None  # [node]
    shapes: Mapping[int, Any]
    by_type: Mapping[str, "Roads | None"] = Factory(dict)

    def of_type(self, name: str) -> "Roads | None":
        """The roads as the vehicle type of this name weighs them, if that is known."""
        return self.by_type.get(name, self)

    def direct(self) -> tuple[Floats, Floats]:
        """The matrices of the costs and the times of single edges, which are `inf` where there is none."""
        tables = np.full((2, len(self.nodes), len(self.nodes)), math.inf)
        tables[:, np.repeat(np.arange(len(self.nodes)), np.diff(self.starts)), self.heads] = self.costs, self.times
        return tables[0], tables[1]

    def shortest(self) -> tuple[Floats, Floats]:
        """The costs of the cheapest paths between stops, and the times along the fastest of those paths."""
        stops = np.array(list(self.stops.values()), np.int64)
        tables = np.empty((2, len(stops), len(stops)))
        for row, source in enumerate(stops.tolist()):
            costs, times, _ = self._search(source, stops)
            tables[:, row] = costs[stops], times[stops]
        return tables[0], tables[1]

    def path(self, ids: Sequence[int | str]) -> list[Any]:
        """The nodes that a vehicle passes to visit these stops in order."""
        first, edges = self._edges(ids)
        return [self.nodes[k] for k in (first, *self.heads[edges].tolist())]

    def line(self, ids: Sequence[int | str]) -> Floats | None:
        """The points along `path(ids)`, with the bends of its roads. It is None if the nodes have no points."""
        if self.points is None:
            return None
        first, edges = self._edges(ids)
        line = [self.points[first]]
        for edge in edges:
            if edge in self.shapes:
                bends = np.array(self.shapes[edge].coords)[:, :2]
                # Both directions of a road may share one geometry.
                backwards = math.dist(bends[-1], line[-1]) < math.dist(bends[0], line[-1])
                line.extend((bends[::-1] if backwards else bends)[1:-1])
            line.append(self.points[self.heads[edge]])
        return np.array(line)

    def _edges(self, ids: Sequence[int | str]) -> tuple[int, list[int]]:
        """The first stop's node, and the edges from there through the other stops. A leg without a path is left out."""
        places, edges = [self.stops[str(name)] for name in ids], list[int]()
        for source, node in pairwise(places):
            last_edges, leg = self._search(source, np.array([node], np.int64))[2], []
            while last_edges[node] >= 0:
                leg.append(int(last_edges[node]))
                node = int(np.searchsorted(self.starts, leg[-1], side="right")) - 1
            edges += reversed(leg)
        return places[0], edges

    def _search(self, source: int, targets: Ints) -> tuple[Floats, Floats, Ints]:
        from laroute.problem.dijkstra import fastest_of_cheapest

        return fastest_of_cheapest(self.starts, self.heads, self.costs, self.times, source, targets)

"""The master's columns, as parallel arrays in the LP's order."""

from collections.abc import Mapping, Sequence

import numpy as np

from laroute.engine.fleet import Column, Tours
from laroute.problem import Bools, Floats, Ints

ROUTE, ARTIFICIAL, DECISION, OWN, OWN_INTEGER = range(5)
"""The kinds of column. Decisions come first in a master. The last two kinds are stabilizers' own variables."""


class Columns:
    """The master's columns. Costs are in the instance's units.

    A column that is no route and no piece of one has an empty walk. `routes` maps the ids of routes to them, and
    `entries` maps the ids of stabilizers' variables to their own coefficients.
    """

    def __init__(self) -> None:
        self.ids, self.kinds = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.costs, self.upper, self.values = np.zeros(0), np.zeros(0), np.zeros(0)
        self.tours = Tours.of([])
        self.routes: dict[int, Column] = {}
        self.entries: dict[int, Mapping[int, float]] = {}
        self.known: set[Column] = set()
        self._next_id = 0

    def add(self, kinds: int | Sequence[int], tours: Tours, costs: Floats, upper: Floats) -> list[int]:
        ids = np.arange(self._next_id, self._next_id + len(costs))
        self._next_id += len(ids)
        self.ids = np.concatenate((self.ids, ids))
        self.kinds = np.concatenate((self.kinds, np.broadcast_to(kinds, len(ids))))
        self.costs, self.upper = np.concatenate((self.costs, costs)), np.concatenate((self.upper, upper))
        self.values = np.concatenate((self.values, np.zeros(len(ids))))
        self.tours = self.tours.joined(tours)
        return list(ids.tolist())

    def remove(self, positions: Ints) -> None:
        for column in self.ids[positions].tolist():
            self.known.discard(self.routes.pop(column, (0, ())))
            self.entries.pop(column, None)
        kept = np.delete(np.arange(len(self.ids)), positions)
        self.ids, self.kinds, self.tours = self.ids[kept], self.kinds[kept], self.tours.take(kept)
        self.costs, self.upper, self.values = self.costs[kept], self.upper[kept], self.values[kept]

    def vehicles(self) -> float:
        """The number of routes in the last LP solution."""
        starts, nodes = self.tours.walks
        walking = np.flatnonzero(np.diff(starts))
        return float(self.values[walking[nodes[starts[walking]] == 0]].sum())

    def routes_at(self, chosen: Bools) -> list[Column]:
        return [self.routes[column] for column in self.ids[chosen & (self.kinds == ROUTE)].tolist()]

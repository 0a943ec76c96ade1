"""The ng sets of LA-routes, and how decremental state space relaxation grows them."""

import numpy as np

from laroute.local_areas import LocalAreas
from laroute.problem import Route
from laroute_pricing.la.scale import Scale


class NgSets:
    """What each anchor remembers, the paper's M. It starts empty. `words[anchor]` holds it as bits."""

    def __init__(self, areas: LocalAreas, scale: Scale) -> None:
        nodes = len(scale.sizes)
        self._areas, self._room, self._sizes = areas, scale.room, scale.sizes.tolist()
        self._members: list[set[int]] = [set() for _ in range(nodes)]
        self.words = np.zeros((nodes, -(-nodes // 64)), np.int64)
        # [anchor, r]: the pairs of a remembered subset and a room, where room and sizes add up to r at most.
        self._nodes = np.tile(np.arange(1.0, scale.room + 2), (nodes, 1))

    def add(self, anchor: int, customer: int) -> None:
        if customer not in self._members[anchor]:
            self._members[anchor].add(customer)
            self.words.view(np.uint64)[anchor, customer >> 6] |= np.uint64(1 << (customer & 63))
            size = self._sizes[customer]
            self._nodes[anchor, size:] += self._nodes[anchor, :-size]

    def new_nodes(self, anchor: int, customer: int) -> float:
        """How many nodes (anchor, memory, room) the graph gains when the anchor remembers this customer."""
        spare = self._room - self._sizes[anchor] - self._sizes[customer]
        return 0.0 if spare < 0 or customer in self._members[anchor] else self._nodes.item(anchor, spare)

    def _cycles(self, route: Route) -> list[tuple[int, list[int]]]:
        """Each return to a customer, with the anchors strictly between its two visits."""
        anchors: list[int] = []
        passed: dict[int, int] = {}
        cycles, position = [], self._areas.position
        for customer in route:
            if customer in passed:
                cycles.append((customer, anchors[passed[customer] :]))
            if not anchors or position.item(anchors[-1], customer) < 0:
                anchors.append(customer)
            passed[customer] = len(anchors)
        return cycles

    def forbid(self, route: Route) -> None:
        """Rule out a route that is still admitted, by the cycle that adds the fewest nodes to the graph."""
        cycles = self._cycles(route)
        admitted = all(any(c not in self._members[a] for a in anchors) for c, anchors in cycles)
        if cycles and admitted:
            customer, anchors = min(cycles, key=lambda c: sum(self.new_nodes(a, c[0]) for a in set(c[1])))
            for anchor in anchors:
                self.add(anchor, customer)

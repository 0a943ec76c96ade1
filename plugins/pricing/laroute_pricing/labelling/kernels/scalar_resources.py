"""Resources that are one number: a load, a length, or the time under time windows."""

from typing import NamedTuple

import numpy as np

from laroute.compiled import as_int64, hot, inline
from laroute.problem import Bools, Floats, Ints, Resource, Walks
from laroute.problem.rules import Windows

_NO_MATRIX = np.zeros(1)


class ScalarResource(NamedTuple):
    """A path's *level* is how much of the resource it has consumed. It is 0 at the depot.

    Along an arc the level becomes `max(level + consumption, opens[head])`, which must not pass `closes[head]`. Read
    backwards, the level is the limit less the highest forward level from which the path can still be driven.

    Levels count half ticks. Half of a node's use falls on the way in and half on the way out, so that a load reads
    alike in both directions.
    """

    by_node: Ints
    by_arc: Floats  # a flattened matrix in whole ticks, read through the two strides
    tail_stride: int
    head_stride: int
    opens: Ints
    closes: Ints
    limit: int

    @classmethod
    def of(cls, rule: Resource | Windows, links: Bools) -> "ScalarResource":
        """The rule as a resource, with windows as narrow as the paths over `links` allow."""
        nodes = len(links)
        if isinstance(rule, Windows):
            uses, limit = rule.steps, int(2 * (rule.closes[0] - rule.opens[0]))
            opens, closes = (2 * (np.array([rule.opens, rule.closes]) - rule.opens[0])).astype(np.int64)
        else:
            uses, limit = rule.ticks[0], int(2 * rule.ticks[1])
            opens, closes = np.zeros(nodes, np.int64), np.full(nodes, limit)
        if uses.ndim == 1:
            return cls.of_nodes(uses.astype(np.int64), limit // 2)
        # The matrix may be large, so it is shared with the rule where possible.
        matrix = np.ascontiguousarray(uses, np.float64).ravel()
        wide = cls(np.zeros(nodes, np.int64), _as_writable(matrix), nodes, 1, np.maximum(0, opens), closes, limit)
        return wide._replace(opens=wide._lowest(links), closes=limit - wide.reversed()._lowest(links.T.copy()))

    @classmethod
    def of_nodes(cls, uses: Ints, limit: int) -> "ScalarResource":
        """The sum of `uses` over a route's nodes, in which the depot counts once."""
        opens = np.append(0, uses[0] + uses[1:])
        return cls(uses.copy(), _NO_MATRIX, 0, 0, opens, 2 * limit - opens, 2 * limit)

    @classmethod
    def idle(cls, nodes: int) -> "ScalarResource":
        """A resource that nothing consumes."""
        return cls.of_nodes(np.zeros(nodes, np.int64), 0)

    @classmethod
    def free(cls, nodes: int, limit: int) -> "ScalarResource":
        """A resource that no arc consumes, with room for levels up to `limit` that something else sets."""
        return cls.idle(nodes)._replace(closes=np.full(nodes, limit), limit=limit)

    @property
    def is_by_arc(self) -> bool:
        return len(self.by_arc) > 1

    def coarse(self, levels_a_stop: int) -> "ScalarResource":
        """A relaxation with fewer distinct levels, and so fewer labels. Each node's use is rounded down to a grid."""
        grid = int(self.by_node[1:].mean()) // levels_a_stop
        return self if self.is_by_arc or grid < 2 else self.of_nodes(self.by_node // grid * grid, self.limit // 2)

    def reversed(self) -> "ScalarResource":
        return self._replace(
            tail_stride=self.head_stride, head_stride=self.tail_stride, opens=self.limit - self.closes,
            closes=self.limit - self.opens,
        )  # fmt: skip

    def _lowest(self, links: Bools) -> Ints:
        lowest = np.full(len(links), self.limit + 1)
        _dijkstra(self, links, lowest, np.zeros(len(links), np.bool_))
        return lowest

    def remove_infeasible(self, links: Bools) -> None:
        """Set `links` to false for each arc that is infeasible even from the lowest level of its tail."""
        _remove_infeasible(self, links)

    def kept_by(self, walks: Walks) -> Bools:
        """Which routes stay within the resource's windows."""
        kept = np.ones(walks.size, np.bool_)
        _follow_walks(self, walks, kept)
        return kept

    def usual_stops(self, links: Bools) -> float:
        """An estimate of how many stops the limit allows, if each is reached from one of its nearest customers."""
        nodes = len(links)
        use = 2 * self.by_node[1:].mean()
        if self.is_by_arc:
            sample = slice(1, None, 1 + nodes // 200)
            arcs = np.where(links[sample, 1:], self.by_arc.reshape(nodes, nodes)[sample, 1:], np.inf)
            nearest = np.sort(arcs, axis=1)[:, :3]
            use += 2 * nearest[nearest < np.inf].mean() if (nearest < np.inf).any() else self.limit
        return float(self.limit / use) if use else np.inf


def _as_writable(values: Floats) -> Floats:
    """numba compiles a kernel anew for a read-only array."""
    return values if values.flags.writeable else values.copy()


@inline
def consumption(resource: ScalarResource, tail: int, head: int) -> int:
    on_arc = resource.by_arc[np.uint64(tail * resource.tail_stride + head * resource.head_stride)]
    return as_int64(resource.by_node[np.uint64(tail)] + resource.by_node[np.uint64(head)] + 2 * as_int64(on_arc))


@inline
def level_after(resource: ScalarResource, level: int, tail: int, head: int) -> int:
    """The resource extension function. The arc is feasible if the result is at most `closes[head]`."""
    return as_int64(max(level + consumption(resource, tail, head), resource.opens[np.uint64(head)]))


@hot
def _dijkstra(resource: ScalarResource, links: Bools, lowest: Ints, settled: Bools) -> None:
    node, lowest[0] = as_int64(0), 0
    while node >= 0:
        settled[node], tail, node, nearest = True, node, -1, resource.limit + 1
        for head in range(len(links)):
            level = level_after(resource, lowest[tail], tail, head)
            if links[tail, head] and level <= resource.closes[head]:
                lowest[head] = min(lowest[head], level)
            if not settled[head] and lowest[head] < nearest:
                node, nearest = head, lowest[head]


@hot
def _remove_infeasible(resource: ScalarResource, links: Bools) -> None:
    for tail in range(len(links)):
        for head in range(len(links)):
            links[tail, head] &= level_after(resource, resource.opens[tail], tail, head) <= resource.closes[head]


@hot
def _follow_walks(resource: ScalarResource, walks: Walks, kept: Bools) -> None:
    for w in range(len(kept)):
        level = as_int64(0)
        for p in range(walks.starts[w], walks.starts[w + 1] - 1):
            level = level_after(resource, level, as_int64(walks.nodes[p]), as_int64(walks.nodes[p + 1]))
            if level > resource.closes[walks.nodes[p + 1]]:
                kept[w] = False
                break

"""The tables of an instance, from a networkx graph."""

import math
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from laroute.errors import InputError
from laroute.problem.route import Floats
from laroute.problem.validation import check_size, checked_points, cost_fault

if TYPE_CHECKING:
    import networkx as nx


def graph_tables(
    graph: "nx.Graph[Any]", depot: Hashable | None, weight: str, demand: str
) -> tuple[list[Any], Floats, list[Any], Floats | None]:
    """Nodes with the depot first, their costs, their demands, and their `pos` attributes if all have one."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"from_graph needs a networkx graph, not a {type(graph).__name__}")
    check_size(len(graph))
    depot = _find_depot(graph, demand) if depot is None else depot
    if depot not in graph:
        raise InputError(f"the depot {depot!r} is not a node of the graph")
    nodes = [depot, *(node for node in graph if node != depot)]
    for node in nodes[1:]:
        if demand not in graph.nodes[node]:
            raise InputError(f"node {node!r} has no {demand!r} attribute")
    places = {node: k for k, node in enumerate(nodes)}
    costs = np.full((len(nodes), len(nodes)), math.inf)
    for tail, head, data in graph.edges(data=True):
        if tail == head:
            continue
        if not isinstance(data.get(weight), Real | Decimal):
            raise InputError(f"the edge from {tail!r} to {head!r} has no number as its {weight!r} attribute")
        if fault := cost_fault(cost := float(data[weight])):
            raise InputError(f"the cost from {tail!r} to {head!r} {fault}")
        edge = places[tail], places[head]
        costs[edge] = min(costs[edge], cost)  # Of parallel edges, a route takes the cheapest.
    if not graph.is_directed():
        costs = np.minimum(costs, costs.T)
    try:
        points = checked_points([graph.nodes[node].get("pos") for node in nodes], range(len(nodes)))
    except InputError:
        points = None  # They only serve plots.
    return nodes, costs, [graph.nodes[node].get(demand, 0) for node in nodes], points


def _find_depot(graph: "nx.Graph[Any]", demand: str) -> Any:
    named = [node for node in graph if str(node).casefold() == "depot"]
    first = next(iter(graph))
    if len(named) > 1 or (not named and graph.nodes[first].get(demand)):
        raise InputError("cannot tell which node is the depot: pass depot=")
    return named[0] if named else first

"""The cut coefficients, costs and reduced costs of many walks at once. Importing this module imports numba."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from laroute.compiled import as_int64, hot, lowest_bit
from laroute.kit.route_cuts import route_coefficients
from laroute.kit.subset_rows import SubsetRowStates, memory_row, visit_along
from laroute.problem import Bools, Floats, Ints, Walks, Words
from laroute.records.context import Context
from laroute.records.cuts import Cut, EdgeCut, LaArcCut, RouteCut, SubsetRowCut
from laroute.records.duals import Duals
from laroute.records.linking import LinkingRow, LinkingTable, by_edge

__all__ = ["CutMatrix", "LaArcTable", "walk_costs"]


class EdgeTable(NamedTuple):
    """The blocks of some edge cuts. Each gives its weight to each edge from one of its tails to one of its heads."""

    tails: Bools  # [node, block]
    heads: Bools  # [node, block]
    weight: Floats  # [block]
    owner: Ints  # [block]: its cut's position

    @classmethod
    def of(cls, cuts: Sequence[EdgeCut], context: Context) -> "EdgeTable":
        nodes = context.instance.size + 1
        # The solve keeps each cut's arrays, until most of them belong to cuts that are gone.
        known: dict[EdgeCut, Bools] = context.shared(EdgeTable, dict)
        if len(known) > 4 * len(cuts) + 2000:
            known.clear()
        for cut in cuts:
            if cut not in known:
                sides = known[cut] = np.zeros((2, nodes, len(cut.blocks)), np.bool_)
                for b, block in enumerate(cut.blocks):
                    sides[0, list(block.tails), b] = sides[1, list(block.heads), b] = True
        tails, heads = np.concatenate([np.zeros((2, nodes, 0), np.bool_), *map(known.__getitem__, cuts)], 2)
        weight = np.array([block.weight for cut in cuts for block in cut.blocks], np.float64)
        owner = np.array([k for k, cut in enumerate(cuts) for _ in cut.blocks], np.int64)
        return cls(np.ascontiguousarray(tails), np.ascontiguousarray(heads), weight, owner)


class LaArcTable(NamedTuple):
    """LA-arc cuts as arrays.

    An arc's coefficient in cut k is `values[k, total] * ends[end, k]`, where `total` is the sum of `weights[customer,
    k]` over the customers that it serves. A total past the end of the row takes the row's last value.
    """

    weights: Ints  # [node, cut]
    values: Floats  # [cut, total]
    ends: Floats  # [node, cut]

    @classmethod
    def of(cls, cuts: Sequence[LaArcCut], nodes: int) -> "LaArcTable":
        """The table of these cuts, in their order. `nodes` counts the depot too."""
        weights, ends = np.zeros((nodes, len(cuts)), np.int64), np.ones((nodes, len(cuts)))
        values = np.zeros((len(cuts), max((len(cut.values) for cut in cuts), default=1)))
        for k, cut in enumerate(cuts):
            values[k] = cut.values[-1]
            values[k, : len(cut.values)] = cut.values
            for customer, weight in cut.weights:
                weights[customer, k] = weight
            for node, factor in cut.ends:
                ends[node, k] = factor
        return cls(weights, values, ends)

    @classmethod
    def of_duals(cls, duals: Duals) -> "LaArcTable":
        """The table of the LA-arc cuts whose duals are not zero, with each cut's values times its negated dual.

        The sum of an arc's coefficients is then what these cuts add to its reduced cost.
        """
        active = duals.active(LaArcCut)
        table = cls.of([cut for cut, _ in active], len(duals.nodes))
        table.values[:] *= np.array([-dual for _, dual in active]).reshape(-1, 1)
        return table


@hot
def _subtract_blocks(costs: Floats, table: EdgeTable, duals: Floats, heads: Floats) -> None:
    for b in range(len(table.weight)):
        for j in range(len(costs)):
            heads[j] = table.heads[j, b] * table.weight[b] * duals[table.owner[b]]
        for i in range(len(costs)):
            if table.tails[i, b]:
                for j in range(len(costs)):
                    costs[i, j] -= heads[j]


def subtract_edge_duals(costs: Floats, active: Sequence[tuple[EdgeCut, float]], context: Context) -> None:
    """Take from the matrix `costs`, in place, each edge's coefficient in each cut times that cut's dual."""
    linking = [(cut.use, dual) for cut, dual in active if isinstance(cut, LinkingRow)]
    for dimensions in (1, 2):
        if earned := [dual * use for use, dual in linking if use.ndim == dimensions]:
            costs -= by_edge(np.sum(earned, axis=0))
    active = [(cut, dual) for cut, dual in active if not isinstance(cut, LinkingRow)]
    table = EdgeTable.of([cut for cut, _ in active], context)
    _subtract_blocks(costs, table, np.array([dual for _, dual in active]), np.empty(len(costs)))


@hot
def _edge_coefficients(walks: Walks, table: EdgeTable, uses: NDArray[np.int32], out: Floats) -> None:
    for w in range(len(out)):
        uses[:] = 0
        for p in range(walks.starts[w], walks.starts[w + 1] - 1):
            i, j = walks.nodes[p], walks.nodes[p + 1]
            for b in range(len(uses)):
                uses[b] += table.tails[i, b] & table.heads[j, b]
        for b in range(len(uses)):
            out[w, table.owner[b]] += uses[b] * table.weight[b]


@hot
def _la_arc_coefficients(
    walks: Walks, table: LaArcTable, position: NDArray[np.int8], totals: Ints, out: Floats
) -> None:
    """Add each cut's coefficient to `out[walk, cut]`, or their sum to `out[walk, 0]` if that is all there is."""
    last, summed = table.values.shape[1] - 1, out.shape[1] == 1
    for w in range(len(out)):
        anchor, served = 0, 0
        for p in range(walks.starts[w], walks.starts[w + 1]):
            node = walks.nodes[p]
            place = position[anchor, node]
            if place < 0:
                for k in range(len(totals)):
                    if anchor > 0:
                        out[w, 0 if summed else k] += table.values[k, min(totals[k], last)] * table.ends[node, k]
                    totals[k] = table.weights[node, k]
                anchor, served = node, 0
            elif not served >> place & 1:
                served |= 1 << place
                for k in range(len(totals)):
                    totals[k] += table.weights[node, k]


@hot
def _subset_row_coefficients(walks: Walks, rows: SubsetRowStates, wholes: Floats, out: Floats) -> None:
    """Add each cut's coefficient to `out[walk, cut]`.

    In place of its penalty, `rows` must have each cut's position, counted from 1. `wholes[node, cut]` has the whole
    divisors in a node's weight, and may be empty if all are 0.
    """
    for w in range(len(out)):
        for word in range(len(rows.guards)):
            state = 0
            for p in range(walks.starts[w] + 1, walks.starts[w + 1]):
                tail, node = as_int64(walks.nodes[p - 1]), as_int64(walks.nodes[p])
                state = (state & rows.keeps[memory_row(rows, tail, node), word]) + rows.adds[node, word]
                full = (state + rows.biases[word]) & rows.guards[word]
                while full:
                    state -= rows.divisors[word, lowest_bit(full)]
                    out[w, int(rows.penalties[word, lowest_bit(full)]) - 1] += 1.0
                    full &= full - 1
        for p in range(walks.starts[w], walks.starts[w + 1] if len(wholes) else 0):
            for k in range(out.shape[1]):
                out[w, k] += wholes[walks.nodes[p], k]


class CutMatrix:
    """Computes the coefficients of a fixed list of cuts, of any forms, for many walks. Call it with the walks."""

    def __init__(self, cuts: Sequence[Cut], context: Context) -> None:
        nodes = context.instance.size + 1
        self._context, self._count = context, len(cuts)
        self._places = {
            form: [k for k, cut in enumerate(cuts) if isinstance(cut, form) and not isinstance(cut, LinkingRow)]
            for form in (EdgeCut, LaArcCut, SubsetRowCut)
        }
        self._edge_cuts = [cut for cut in cuts if isinstance(cut, EdgeCut) and not isinstance(cut, LinkingRow)]
        self._linking = [k for k, cut in enumerate(cuts) if isinstance(cut, LinkingRow)]
        self._linking_table = LinkingTable([cut for cut in cuts if isinstance(cut, LinkingRow)])
        self._typed = any(cut.typed for cut in self._edge_cuts)
        self._edge_tables: dict[int | None, EdgeTable] = {}
        self._route_cuts = [(k, cut) for k, cut in enumerate(cuts) if isinstance(cut, RouteCut)]
        self._arcs = LaArcTable.of([cut for cut in cuts if isinstance(cut, LaArcCut)], nodes)
        rows = [cut for cut in cuts if isinstance(cut, SubsetRowCut)]
        self._rows = SubsetRowStates.paying(rows, np.arange(1.0, 1 + len(rows)), context)
        self._wholes = np.zeros((0, 0))
        if self._rows.tolls.any():
            weights, _, divisors = SubsetRowStates.unpacked(rows, context)
            self._wholes = (weights // divisors).astype(np.float64)

    def __call__(self, walks: Walks, networks: Ints | None = None) -> Floats:
        """Return a dense matrix, with a row for each walk and a column for each cut.

        `networks` has the position of each walk's network. Without it, the blocks of an edge cut count whichever
        networks they are meant for.
        """
        out = self._tabled_forms(walks, networks if self._typed else None)
        for k, cut in self._route_cuts:
            out[:, k] = route_coefficients(cut, walks)
        if self._linking:
            out[:, self._linking] = self._linking_table(walks, networks)
        return out

    def _edge_matrix(self, walks: Walks, network: int | None) -> Floats:
        """The edge cuts' columns, for walks of one network. With None, every block counts."""
        if network not in self._edge_tables:
            cuts = [cut if network is None else cut.on_network(network) for cut in self._edge_cuts]
            self._edge_tables[network] = EdgeTable.of(cuts, self._context)
        table, part = self._edge_tables[network], np.zeros((walks.size, len(self._edge_cuts)))
        _edge_coefficients(walks, table, np.zeros(len(table.owner), np.int32), part)
        return part

    def _tabled_forms(self, walks: Walks, networks: Ints | None) -> Floats:
        """The matrix with all columns filled but those of route cuts and linking rows."""
        out = np.zeros((walks.size, self._count))
        for form, places in self._places.items():
            if not places:
                continue
            part, scratch = np.zeros((walks.size, len(places))), np.zeros(len(places), np.int64)
            if form is EdgeCut and networks is None:
                part = self._edge_matrix(walks, None)
            elif form is EdgeCut and networks is not None:
                for network in np.unique(networks).tolist():
                    chosen = np.flatnonzero(networks == network)
                    part[chosen] = self._edge_matrix(walks.take(chosen), network)
            elif form is LaArcCut:
                _la_arc_coefficients(walks, self._arcs, self._context.local_areas.position, scratch, part)
            else:
                _subset_row_coefficients(walks, self._rows, self._wholes, part)
            if len(places) == self._count:
                return part
            out[:, places] = part
        return out


@hot
def _walk_costs(walks: Walks, costs: Floats, earned: Floats, rows: SubsetRowStates, state: Words, out: Floats) -> None:
    for w in range(len(out)):
        state[:] = 0
        total = 0.0
        for p in range(walks.starts[w], walks.starts[w + 1] - 1):
            tail, head = as_int64(walks.nodes[p]), as_int64(walks.nodes[p + 1])
            total += (
                costs[tail, head] - earned[tail] + visit_along(rows, state, memory_row(rows, tail, head), head, state)
            )
        out[w] = total


def walk_costs(walks: Walks, costs: Floats) -> Floats:
    """For each walk, the sum of `costs[tail, head]` over its edges."""
    out = np.empty(walks.size)
    rows = SubsetRowStates.empty(len(costs))
    _walk_costs(walks, costs, np.zeros(len(costs)), rows, np.zeros(0, np.int64), out)
    return out


def reduced_costs(walks: Walks, edge_costs: Floats, duals: Duals, context: Context) -> Floats:
    """The reduced cost of each walk. `edge_costs` must include the duals of edge cuts already."""
    out, rows = np.empty(walks.size), SubsetRowStates.of(duals, context)
    _walk_costs(walks, edge_costs, duals.nodes, rows, np.zeros(len(rows.guards), np.int64), out)
    if duals.active(LaArcCut):
        table = LaArcTable.of_duals(duals)
        totals = np.zeros(len(table.values), np.int64)
        _la_arc_coefficients(walks, table, context.local_areas.position, totals, out.reshape(-1, 1))
    for cut, dual in duals.active(RouteCut):
        out -= dual * route_coefficients(cut, walks)
    return out

"""The master's rows, and the entries that columns have in them."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from laroute.api import Context, Cut, Duals, Sparse
from laroute.compiled import hot
from laroute.engine.fleet import Fleet, Tours
from laroute.engine.precision import noise
from laroute.kit.cut_tables import CutMatrix
from laroute.problem import Bools, Floats, Ints, Walks
from laroute.records.linking import decision_entries


@hot
def _assemble(
    walks: Walks, counted: Bools, cuts: Floats, cut_rows: Ints, extra: Sparse, visits: Floats, out: Sparse
) -> int:
    """Write each walk's visits, cut coefficients and extra entries to `out`, and return the number of entries."""
    count = 0
    for w in range(len(cuts)):
        served = walks.nodes[walks.starts[w] : max(walks.starts[w], walks.starts[w + 1] - 1)]
        for node in served:
            visits[node] += node > 0 or counted[w]
        for node in served:
            if visits[node]:
                out.indices[count], out.values[count], visits[node] = node, visits[node], 0.0
                count += 1
        for k in range(len(cut_rows)):
            if cuts[w, k]:
                out.indices[count], out.values[count] = cut_rows[k], cuts[w, k]
                count += 1
        for p in range(extra.starts[w], extra.starts[w + 1]):
            out.indices[count], out.values[count] = extra.indices[p], extra.values[p]
            count += 1
        out.starts[w + 1] = count
    return count


class Rows:
    """The master's rows. Row 0 counts the vehicles, and is empty if they have no limit. Row u is customer u's.

    Cuts and stabilizers' own rows follow. `ids` ascend, so a position is found by bisection. `cutoff` gives the
    most that a wanted solution costs.
    """

    def __init__(self, context: Context, fleet: Fleet, partition: bool, cutoff: Callable[[], float]) -> None:
        self._context, instance = context, context.instance
        self._linking, self._cutoff = fleet.linking, cutoff
        self._counted = fleet.type_count if fleet.limits != (-math.inf, math.inf) else 0
        self.nodes = self._next_id = instance.size + 1
        self.ids = np.arange(self.nodes)
        self.lower, self.upper = np.ones(self.nodes), np.full(self.nodes, 1.0 if partition else math.inf)
        self.lower[0], self.upper[0] = fleet.limits
        self.cut_ids: dict[Cut, int] = {}
        self._index()

    def _index(self) -> None:
        self.cuts = tuple(self.cut_ids)
        self.cut_rows = self.positions(list(self.cut_ids.values()))
        self._matrix: CutMatrix | None = None
        self._decision_entries = decision_entries(self.cuts, len(self._linking.names))

    def positions(self, ids: Sequence[int]) -> Ints:
        return positions_of(self.ids, ids)

    def add(self, lower: Floats, upper: Floats, cuts: Sequence[Cut] = ()) -> list[int]:
        ids = list(range(self._next_id, self._next_id + len(lower)))
        self._next_id += len(ids)
        self.ids = np.append(self.ids, np.array(ids, np.int64))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        if cuts:
            self.cut_ids |= zip(cuts, ids, strict=True)
            self._index()
        return ids

    def remove(self, positions: Ints) -> None:
        gone = set(self.ids[positions].tolist())
        self.ids, self.lower, self.upper = (np.delete(a, positions) for a in (self.ids, self.lower, self.upper))
        self.cut_ids = {cut: row for cut, row in self.cut_ids.items() if row not in gone}
        self._index()

    def entries(self, tours: Tours, own: Sequence[Mapping[int, float]] | None = None) -> Sparse:
        """Columns for the walks, each with its `own` entries by row id. Entries in removed rows are dropped."""
        self._matrix = self._matrix or CutMatrix(self.cuts, self._context)
        walks, networks = tours
        cuts, extra = self._matrix(walks, networks), self._own_entries(own or (), walks.size)
        room = len(walks.nodes) + np.count_nonzero(cuts) + len(extra.values)
        out = Sparse(np.zeros(walks.size + 1, np.int32), np.empty(room, np.int32), np.empty(room))
        count = _assemble(walks, networks < self._counted, cuts, self.cut_rows, extra, np.zeros(self.nodes), out)
        return Sparse(out.starts, out.indices[:count], out.values[:count])

    def decision_columns(self) -> Sparse:
        """The decisions' columns."""
        entries = np.zeros((len(self._linking.names), len(self.ids)))
        entries[:, self.cut_rows] = self._decision_entries.T
        return Sparse.of(entries)

    def _own_entries(self, own: Sequence[Mapping[int, float]], columns: int) -> Sparse:
        if not own:
            return no_entries(columns)
        starts = np.zeros(columns + 1, np.int32)
        ids = np.array([row for entries in own for row in entries], np.int64)
        values = np.array([value for entries in own for value in entries.values()], np.float64)
        rows = np.minimum(np.searchsorted(self.ids, ids), len(self.ids) - 1)
        live = (self.ids[rows] == ids) & (values != 0)
        starts[1:] = np.append(0, np.cumsum(live))[np.cumsum([len(entries) for entries in own])]
        return Sparse(starts, rows[live].astype(np.int32), values[live])

    def duals(self, nodes: Floats, cuts: Floats) -> tuple[Duals, float]:
        """Duals forced to their valid signs, and a safe value of their objective with the decisions' term.

        A bound built on these holds however wrong the LP solver or a stabilizer was.
        """
        rows = np.concatenate((np.arange(self.nodes), self.cut_rows))
        values = np.concatenate((nodes, cuts))
        sides = np.where(values > 0, self.lower[rows], self.upper[rows])
        unbounded = np.isinf(sides) | ~np.isfinite(values)
        values[unbounded] = sides[unbounded] = 0.0
        terms = values * sides
        safe = math.fsum(terms.tolist()) - noise(float(np.abs(values) @ np.maximum(1.0, np.abs(sides))))
        if self._linking.names:
            own, largest = values[self.nodes :], float(np.abs(values).max())
            safe += self._linking.least_reduced_cost(self._decision_entries, own, largest, self._cutoff())
        return Duals(values[: self.nodes], self.cuts, values[self.nodes :]), float(safe)


def no_entries(count: int) -> Sparse:
    return Sparse(np.zeros(count + 1, np.int32), np.zeros(0, np.int32), np.zeros(0))


def positions_of(present: Ints, ids: Sequence[int] | Ints) -> Ints:
    wanted = np.asarray(ids, np.int64)
    places = np.searchsorted(present, wanted)
    if len(places) and (places.max() == len(present) or (present[places] != wanted).any()):
        raise KeyError(f"ids that are not in the master: {np.setdiff1d(wanted, present).tolist()[:5]}")
    return places

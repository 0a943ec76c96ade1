"""The restricted master. It owns the meaning of rows and columns; the `rmp` plugin sees only numbers."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial

import numpy as np

from laroute import work
from laroute.api import Child, Cut, Duals, LinearProgram, LpSolution, LpStatus, RouteCut, Sparse, SubsetRowCut, Variable
from laroute.engine.fleet import Column, Tours
from laroute.engine.guard import Malformed, blame, build, checked_routes
from laroute.engine.master.columns import ARTIFICIAL, DECISION, OWN, OWN_INTEGER, ROUTE, Columns
from laroute.engine.master.rows import Rows, no_entries, positions_of
from laroute.engine.run import Run
from laroute.errors import PluginError
from laroute.kit.cut_tables import CutMatrix, walk_costs
from laroute.problem import Bools, Floats, Ints, Resource, Route, Rule, Walks
from laroute.records.linking import decision_entries

USED = 1e-7
"""A column is in use above this value."""
_LARGEST_PENALTY = 1e15
"""In the LP's units. Beyond this cost of an artificial column, the LP has no precision left."""
_GLANCE = 25
"""The dual simplex iterations with which strong branching screens a candidate."""
Added = tuple[Resource | Rule, ...]


class Master:
    """The restricted master of one node. It is also the `MasterView` that stabilizers get.

    It is always feasible, as each row that 0 violates has an artificial column, whose cost rises while it is needed.
    The customers' rows are set partitioning rows if `partition`, and otherwise set covering rows. `allowed` has each
    network's edges. `dirty` says that the LP has changed since it was last solved.

    A route has the surcharge that its network's pricer gives it, which may be too low while that is relaxed. On the
    `pooled` networks, whose routes are enumerated, it has the true one.
    """

    def __init__(
        self,
        run: Run,
        partition: bool,
        allowed: Sequence[Bools | None],
        rules: Added = (),
        pooled: Collection[int] = (),
    ) -> None:
        self.pooled, self._pricer_changes = pooled, len(run.pricer_changes)
        self._run, self._scale, self.partition = run, run.precision.scale, partition
        self.rows, self.columns = Rows(run.context, run.fleet, partition, lambda: run.incumbent.cutoff), Columns()
        self.rules = rules
        """The rules that branching has added."""
        self.inherited: Floats | None = None
        self.estimate: Floats | None = None
        self.allowed: list[Bools | None] = [None] * len(allowed)
        self._costs = [context.instance.costs for context in run.fleet.contexts]
        self.objective, self.dirty = math.inf, True
        self.duals = Duals(np.zeros(self.rows.nodes))
        self._penalty = 4 * run.precision.typical * min(run.instance.size + 4, 32)
        self._artificials: dict[int, int] = {}
        self._nonzeros_per_column = 1.0
        with self._timed():
            self._lp: LinearProgram = build(run.assembly.rmp, LinearProgram, run.context)
            self._lp.add_rows(self.rows.lower, self.rows.upper, no_entries(self.rows.nodes))
            self._add_constraints()
            self._add_artificials(self.rows.ids.tolist())
        for network, edges in enumerate(allowed):
            if edges is not None:
                self.restrict(network, edges)

    def _add_constraints(self) -> None:
        """Add the rows of the problem's constraints and the columns of its decisions, under their names."""
        linking = self._run.fleet.linking
        if not linking.rows:
            return
        lower, upper = np.array([(row.lower, row.upper) for row in linking.rows]).T.copy()
        self._lp.add_named_rows([str(row.key) for row in linking.rows], lower, upper, no_entries(len(lower)))
        self.rows.add(lower, upper, linking.rows)
        if linking.names:
            costs, most = linking.costs / self._scale, linking.most.copy()
            self._lp.add_named_columns(linking.names, costs, most, self.rows.decision_columns())
            self.columns.add(DECISION, Tours.on(Walks.of([()] * len(costs))), linking.costs, most)

    @property
    def decisions(self) -> Floats:
        """The decisions' values in the last LP solution."""
        return self.columns.values[: len(self._run.fleet.linking.names)].copy()

    def _cut_entries(self, cuts: Sequence[Cut]) -> Sparse:
        """The rows of these cuts, over the present columns."""
        entries, count = CutMatrix(cuts, self._run.context)(*self.columns.tours).T, len(self._run.fleet.linking.names)
        entries[:, :count] = decision_entries(cuts, count)
        return Sparse.of(entries)

    def _timed(self) -> AbstractContextManager[None]:
        return self._run.deadline.timed("rmp_lp")

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return self.rows.cuts

    @property
    def routes(self) -> list[Column]:
        return list(self.columns.routes.values())

    def add_routes(self, routes: Iterable[Route], network: int | None = None) -> int:
        fleet, checked = self._run.fleet, checked_routes(routes, self._run.instance)[0]
        if network not in (None, *range(fleet.type_count)):
            raise Malformed(f"routes for the network {network!r}, but the positions end at {fleet.type_count - 1}")
        if fleet.problem.plain and not self.rules:
            return self.add_checked((0, route) for route in checked)
        options = fleet.feasible_columns(
            [(k, r) for r in checked for k in (range(fleet.type_count) if network is None else [network])], self.rules
        )
        by_falling_cost = np.argsort(-self.costs_of(Tours.of(options)), kind="stable").tolist()
        return self.add_checked({options[k][1]: options[k] for k in by_falling_cost}.values())

    def add_checked(self, columns: Iterable[Column]) -> int:
        """Add feasible routes, but for those that are present or use a forbidden edge."""
        new = [column for column in dict.fromkeys(columns) if column not in self.columns.known]
        if not new:
            return 0
        with self._timed():
            tours = Tours.of(new)
            costs = self.costs_of(tours)
            if len(usable := np.flatnonzero(costs < math.inf)) < len(new):
                new, tours, costs = [new[k] for k in usable], tours.take(usable), costs[usable]
            entries = self.rows.entries(tours)
            ids = self._append(ROUTE, tours, costs, np.full(len(new), math.inf), entries)
        self._nonzeros_per_column = len(entries.values) / max(1, len(new))
        self.columns.routes |= zip(ids, new, strict=True)
        self.columns.known.update(new)
        return len(new)

    def _append(self, kinds: int | list[int], tours: Tours, costs: Floats, upper: Floats, entries: Sparse) -> list[int]:
        if len(costs):
            self._lp.add_columns(costs / self._scale, upper, entries)
            self.dirty = True
        return self.columns.add(kinds, tours, costs, upper)

    def _add_artificials(self, row_ids: list[int]) -> None:
        rows = self.rows.positions(row_ids)
        rows = rows[(self.rows.lower[rows] > 0) | (self.rows.upper[rows] < 0)]
        signs, count = np.where(self.rows.lower[rows] > 0, 1.0, -1.0), len(rows)
        entries = Sparse(np.arange(count + 1, dtype=np.int32), rows.astype(np.int32), signs)
        costs, upper = np.full(count, self._penalty), np.full(count, math.inf)
        ids = self._append(ARTIFICIAL, Tours.on(Walks.of([()] * count)), costs, upper, entries)
        self._artificials |= zip(self.rows.ids[rows].tolist(), ids, strict=True)

    def add_rows(self, bounds: Sequence[tuple[float, float]]) -> list[int]:
        lower, upper = np.array(bounds, np.float64).reshape(-1, 2).T.copy()
        if not ((lower <= 0) & (upper >= 0)).all():
            raise Malformed("a row whose bounds do not admit 0")
        with self._timed():
            if len(bounds):
                self._lp.add_rows(lower, upper, no_entries(len(lower)))
            return self.rows.add(lower, upper)

    def add_variables(self, variables: Sequence[Variable]) -> list[int]:
        with self._timed():
            walks, own = Walks.of([v.walk for v in variables]), [v.entries for v in variables]
            if len(walks.nodes) and not 0 <= walks.nodes.min() <= walks.nodes.max() < self.rows.nodes:
                raise Malformed("a variable whose walk has an unknown node")
            if len(walks.nodes) and (len(self._costs) > 1 or self._run.instance.rules or self.rules):
                raise Malformed("a piece of a route, which can keep neither rules nor a vehicle type; add whole routes")
            tours = Tours.on(walks)
            costs, upper = self._priced(tours, np.array([v.cost for v in variables]), [v.upper for v in variables])
            kinds = [OWN_INTEGER if v.integer else OWN for v in variables]
            ids = self._append(kinds, tours, costs, upper, self.rows.entries(tours, own))
            self.columns.entries |= zip(ids, own, strict=True)
            self._refuse_split_routes()
        return ids

    def costs_of(self, tours: Tours) -> Floats:
        """The walks' costs, which are inf over a forbidden edge."""

        def lengths(network: int, walks: Walks) -> Floats:
            costs, surcharges = walk_costs(walks, self._costs[network]), self.surcharges(network)
            return costs if surcharges is None else costs + surcharges(walks)

        return tours.measured(lengths)

    def surcharges(self, network: int) -> Callable[[Walks], Floats] | None:
        """What this master's routes on a network cost beyond their edges, or None if that is nothing."""
        run = self._run
        if run.fleet.contexts[network].instance.legs is None:
            return None
        return partial(run.fleet.surcharges if network in self.pooled else run.surcharges, network)

    def _follow_pricers(self) -> None:
        """Give the routes their new surcharges, if a pricer's relaxation has changed."""
        changes, columns = self._run.pricer_changes[self._pricer_changes :], self.columns
        self._pricer_changes += len(changes)
        if not (networks := [network for network, _ in changes if self.surcharges(network)]):
            return
        positions = np.flatnonzero((columns.kinds == ROUTE) & np.isin(columns.tours.networks, networks))
        costs = self.costs_of(columns.tours.take(positions))
        changed = (costs != columns.costs[positions]) & (costs < math.inf)
        self._set_columns(positions[changed], costs[changed], columns.upper[positions[changed]])
        self.remove_columns(positions[np.isinf(costs)])

    def _priced(self, tours: Tours, costs: Floats, upper: Floats | list[float]) -> tuple[Floats, Floats]:
        """Variables' costs with those of their walks, and their upper bounds, which are 0 over a forbidden edge."""
        lengths = self.costs_of(tours)
        blocked = np.isinf(lengths)
        return costs + np.where(blocked, 0.0, lengths), np.where(blocked, 0.0, upper)

    def _refuse_split_routes(self) -> None:
        """Raise if the master has both pieces of routes and a cut whose coefficient needs a whole route."""
        pieces = (np.diff(self.columns.tours.walks.starts) > 0) & (self.columns.kinds >= OWN)
        if pieces.any() and any(isinstance(cut, SubsetRowCut | RouteCut) for cut in self.cuts):
            raise PluginError(
                "A stabilizer added pieces of routes, on which a subset-row or route cut has no coefficient."
            )

    def set_variables(self, ids: Sequence[int], costs: Floats, upper: Floats) -> None:
        positions = positions_of(self.columns.ids, ids)
        self._set_columns(positions, *self._priced(self.columns.tours.take(positions), costs, upper))

    def _set_columns(self, positions: Ints, costs: Floats, upper: Floats) -> None:
        if len(positions):
            self.columns.costs[positions], self.columns.upper[positions] = costs, upper
            # Shutting unused columns leaves the solution optimal.
            self.dirty |= bool(upper.any() or self.columns.values[positions].any())
            positions = np.sort(positions)
            with self._timed():
                self._lp.set_columns(
                    positions, self.columns.costs[positions] / self._scale, self.columns.upper[positions]
                )

    def values(self, ids: Sequence[int]) -> Floats:
        return self.columns.values[positions_of(self.columns.ids, ids)]

    def remove(self, variables: Sequence[int] = (), rows: Sequence[int] = ()) -> None:
        if len(rows):
            if min(rows) < self.rows.nodes:
                raise Malformed("a customer's or the fleet's row for removal")
            positions = np.unique(self.rows.positions(rows))
            with self._timed():
                self._lp.remove_rows(positions)
                self.rows.remove(positions)
            self.dirty = True
        unused = [self._artificials.pop(row) for row in rows if row in self._artificials]
        self.remove_columns(np.unique(positions_of(self.columns.ids, [*variables, *unused])))

    def remove_columns(self, positions: Ints) -> None:
        if len(positions):
            self.dirty |= bool(self.columns.values[positions].any())
            with self._timed():
                self._lp.remove_columns(positions)
                self.columns.remove(positions)

    def add_cuts(self, cuts: Iterable[Cut]) -> None:
        if not (new := [cut for cut in dict.fromkeys(cuts) if cut not in self.rows.cut_ids]):
            return
        with self._timed():
            lower, upper = np.array([(cut.lower, cut.upper) for cut in new], np.float64).T.copy()
            self._lp.add_rows(lower, upper, self._cut_entries(new))
            self._add_artificials(self.rows.add(lower, upper, new))
        self.dirty = True
        self._refuse_split_routes()

    def remove_cuts(self, cuts: Iterable[Cut]) -> None:
        self.remove(rows=[self.rows.cut_ids[cut] for cut in cuts])

    def restrict(self, network: int, allowed: Bools) -> None:
        """Forbid all other edges of the network."""
        self.allowed[network] = allowed
        self._costs[network] = np.where(allowed, self._run.fleet.contexts[network].instance.costs, math.inf)
        blocked = np.isinf(self.costs_of(self.columns.tours))
        pieces = np.flatnonzero(blocked & (self.columns.kinds != ROUTE) & (self.columns.upper > 0))
        self._set_columns(pieces, self.columns.costs[pieces], np.zeros(len(pieces)))
        self.remove_columns(np.flatnonzero(blocked & (self.columns.kinds == ROUTE)))

    def make_partition(self) -> None:
        """Turn set covering into set partitioning."""
        customers = np.arange(1, self.rows.nodes)
        self.rows.upper[customers], self.partition, self.dirty = 1.0, True, True
        self._lp.set_row_bounds(customers, self.rows.lower[customers], self.rows.upper[customers])

    @property
    def needs_artificials(self) -> bool:
        return bool((self.columns.values[self.columns.kinds == ARTIFICIAL] > USED).any())

    def raise_penalty(self) -> bool:
        """Make artificial columns dearer, unless the LP's precision is spent."""
        self._penalty *= 8
        positions = np.flatnonzero(self.columns.kinds == ARTIFICIAL)
        if affordable := self._penalty < _LARGEST_PENALTY * self._scale:
            self._set_columns(positions, np.full(len(positions), self._penalty), self.columns.upper[positions])
        return affordable

    def solve(self) -> None:
        """Solve the LP if it has changed. A failed solve is tried once more, from a fresh start."""
        self._follow_pricers()
        if not self.dirty:
            return
        run, rows = self._run, self.rows
        with self._timed():
            for cold in (False, True):
                run.deadline.check()
                solution = self._lp.solve(cold)
                run.counts.lp_solves += 1
                if self._usable(solution):
                    break
            else:
                run.deadline.check()
                raise LpFailed
            duals = solution.duals * self._scale
            self.objective, self.columns.values = solution.objective * self._scale, solution.values.copy()
            self.duals, self.dirty = rows.duals(duals[: rows.nodes], duals[rows.cut_rows])[0], False
        self._count(solution.iterations)

    def _count(self, iterations: int) -> None:
        self._run.work_counts["simplex_iterations"] += iterations
        nonzeros, rows = self._nonzeros_per_column * len(self.columns.ids), len(self.rows.ids)
        self._run.work += work.master_lp(rows, nonzeros, iterations)

    def _usable(self, solution: LpSolution) -> bool:
        if not isinstance(solution, LpSolution):
            raise blame(self._lp, f"gave {solution!r} instead of an LpSolution")
        if solution.status is not LpStatus.OPTIMAL:
            return False
        if (len(solution.values), len(solution.duals)) != (len(self.columns.ids), len(self.rows.ids)):
            raise blame(self._lp, "gave a solution whose size differs from the program's")
        return math.isfinite(solution.objective + solution.values.sum() + solution.duals.sum())

    def glance(self, row: Cut) -> float | None:
        """The objective after a few simplex steps under one more row, if the LP solver can tell."""
        self.solve()
        run = self._run
        run.deadline.check()
        with self._timed():
            entries = self._cut_entries([row])
            objective = self._lp.glance(row.lower, row.upper, entries, _GLANCE)
        if objective is None or math.isnan(objective):
            return None
        self._count(_GLANCE)
        return objective * self._scale

    @contextmanager
    def probing(self, child: Child) -> Iterator[None]:
        """Impose a child's rows and rules for the length of a block.

        Afterwards the master and its solution are as before.
        """
        self.solve()
        columns, rules = self.columns, self.rules
        checkpoint, size = self._lp.checkpoint(), len(columns.ids)
        solved = self.objective, columns.values, self.duals
        new = [row for row in child.rows if row not in self.rows.cut_ids]
        barred = np.flatnonzero(columns.kinds == ROUTE) if child.rules else np.zeros(0, np.int64)
        if child.rules:
            self.rules += child.rules
            barred = barred[~self._run.fleet.feasible(columns.tours.take(barred), self.rules)]
        self._set_columns(barred, columns.costs[barred], np.zeros(len(barred)))
        self.add_cuts(new)
        yield
        self.remove_cuts(dict.fromkeys(new))
        self.remove_columns(np.arange(size, len(columns.ids)))
        self._set_columns(barred, columns.costs[barred], np.full(len(barred), math.inf))
        self.rules = rules
        with self._timed():
            self._lp.restore(checkpoint)
        (self.objective, self.columns.values, self.duals), self.dirty = solved, False


class LpFailed(Exception):
    """The LP solver failed twice, the second time from a fresh start."""

    NOTE = "The LP solver failed twice on one master. Only the bounds proved before that count."

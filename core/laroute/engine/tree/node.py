"""One node of the search: column generation, cuts and reductions, until it closes or must branch."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from attrs import define, evolve, field
from numpy.typing import NDArray

from laroute.api import Child, Cut, EdgeCut, Form, OpenNode, Stopped, SubsetRowCut
from laroute.engine.fleet import Tours
from laroute.engine.generation.colgen import ColumnGeneration, Converged, Ending
from laroute.engine.generation.dual_estimate import shared_costs
from laroute.engine.generation.pool import RoutePool
from laroute.engine.generation.pricing import Pricing, part, reduced_costs
from laroute.engine.heuristics import run_heuristics
from laroute.engine.master.columns import ROUTE
from laroute.engine.master.master import Master
from laroute.engine.provers import run_provers
from laroute.engine.run import Run
from laroute.engine.tree.areas import AreaTrials
from laroute.engine.tree.cutting import WIDEST_GAP, CutRounds, drop_refused, tighten
from laroute.engine.tree.diving import Diver
from laroute.engine.tree.fallback import Fallback
from laroute.engine.tree.finishing import Combiner
from laroute.engine.tree.integer import offer_whole, solve_columns, solve_listed, trace_flows
from laroute.engine.tree.reduction import Reducer
from laroute.problem import Bools, Floats, Resource, Walks

_INTERLUDE = 2.0
"""The work, in about seconds, after which a column generation first lets the heuristics in. Later waits grow."""
_INTERLUDE_GROWTH = 1.2
_WIDEST_RELAXED_GAP = 0.06
"""As `WIDEST_GAP`, for a relaxed pricer. Its next cuts and rules gain much more."""
# As Python holds them: a set's entry, and the least that a cut or a node takes.
_MEMBER_BYTES, _OBJECT_BYTES = 64, 600


class Space(NamedTuple):
    """What is left of one network: its edges, and once they are listed, all its routes that matter."""

    allowed: Bools | None = None
    listed: Walks | None = None
    bucket_arcs: NDArray[Any] | None = None


@define(eq=False)
class Node:
    """`bound` holds for each wanted solution within `branches` and `spaces`.

    `cuts`, `tours` and `duals` start its master.
    """

    bound: float
    tours: Tours
    spaces: tuple[Space, ...]
    reducer: Reducer
    cuts: tuple[Cut, ...] = ()
    branches: Child = field(factory=Child)
    view: OpenNode = field(factory=OpenNode)
    duals: Floats | None = None

    def parts(self) -> Iterator[tuple[object, int]]:
        """What it holds, with about its bytes. Other nodes may share a part."""
        yield self, _OBJECT_BYTES + 8 * (len(self.cuts) + len(self.branches.rows) + len(self.branches.rules))
        for array in (*self.tours.walks, self.tours.networks):
            yield array, array.nbytes
        for allowed, listed, bucket_arcs in self.spaces:
            arrays = (allowed, bucket_arcs, *(listed or ()))
            yield from ((array, array.nbytes) for array in arrays if array is not None)
        for cut in self.cuts:
            members = sum(len(b.tails) + len(b.heads) for b in cut.blocks) if isinstance(cut, EdgeCut) else 0
            yield cut, _OBJECT_BYTES + _MEMBER_BYTES * members
        for rule in self.branches.rules:
            yield rule, _OBJECT_BYTES + (rule.use if isinstance(rule, Resource) else rule.data).nbytes


class NodeSolver:
    """`on_bound` hears each rise of the node's bound, and `pause` is called between pricing calls."""

    def __init__(
        self, run: Run, node: Node, combiner: Combiner | None = None, on_bound: Callable[[], None] = lambda: None,
        pause: Callable[[], None] = lambda: None,
    ) -> None:  # fmt: skip
        self.node, self._run, self._combiner, self._on_bound, self._pause = node, run, combiner, on_bound, pause
        run.context.reserve(run, 0)
        self._searching, self._is_root = run.config.stop_after == "optimal", not node.view.depth
        self._interlude_at = math.inf
        self._converged_before = self._reduced = False
        self._may_relax = True
        self._areas = AreaTrials(run) if self._is_root else None
        self.rounds = CutRounds(run, node.branches.rows, node.cuts)
        self._build(run.config.rows == "partition" or not self._is_root)

    def solve(self) -> Converged | None:
        """The last LP, if the node is still open. `node.bound` has what was proved."""
        try:
            return self._repeat_steps()
        except Stopped:
            self._forget_lp_bound()
            raise

    def _repeat_steps(self) -> Converged | None:
        early_cuts = False
        while state := self._converge(early_cuts):
            self._look_for_solutions(state)
            if self._closed:
                return None
            if state.rough:
                # All but cuts need a sharp bound.
                early_cuts = not self._reduction_due(self._run.incumbent.cutoff - state.value) and self._cut(state)
                continue
            if self._reduce(state):
                early_cuts = True
                continue
            if self._solve_list():
                return None
            early_cuts = self._cut(state)
            if not (early_cuts or self._try_other_areas(state) or self._prepare_to_branch(state)):
                return None if self._closed else state
        return None

    @property
    def _closed(self) -> bool:
        return self._searching and self.node.bound > self._run.incumbent.cutoff

    def _build(self, partition: bool) -> None:
        node, run = self.node, self._run
        self.master = Master(run, partition, [space.allowed for space in node.spaces], node.branches.rules)
        self.master.inherited = node.duals
        if node.duals is None and run.incumbent.columns:
            self.master.estimate = shared_costs(run.fleet, run.incumbent.columns)
        self.master.add_cuts((*run.fleet.rows, *node.cuts))
        columns = node.tours.columns()
        self.master.add_checked(run.fleet.kept(columns, node.branches.rules) if node.branches.rules else columns)
        drop_refused(run, self.master, [k for k in sorted(run.relaxed) if node.spaces[k].listed is None])
        pools = [None if space.listed is None else RoutePool(space.listed) for space in node.spaces]
        self.pricing = Pricing(run, self.master, pools, [space.bucket_arcs for space in node.spaces])
        # Pricing from lists is too cheap to be worth steering.
        stabilizers = () if self.pricing.listed else run.assembly.stabilization
        self.generation = ColumnGeneration(run, self.master, self.pricing, self._prove, self._interlude, stabilizers)

    def _interlude(self) -> None:
        """Others get a turn between pricing calls, as column generation may never converge."""
        self._pause()
        run_provers(self._run)
        if self._run.work > self._interlude_at:
            self._interlude_at = _INTERLUDE_GROWTH * self._run.work + _INTERLUDE
            run_heuristics(self._run)

    def _prove(self, bound: float) -> None:
        if bound > self.node.bound:
            self.node.bound = bound
            self._on_bound()

    def _converge(self, early_cuts: bool) -> Converged | None:
        run = self._run
        self._interlude_at = run.work + _INTERLUDE
        is_first = self._is_root and not self._converged_before
        fallback = Fallback(run, self.generation, self.rounds, lambda: self.node.bound, is_first, self._may_relax)
        state = fallback.converge(partial(self._generate, early_cuts))
        if state is Ending.GAVE_UP:
            self._forget_lp_bound()
            run.faults.append("Pricing ended without a proof, so column generation did not converge.")
        if isinstance(state, Ending):
            return None
        if self._is_root and not (self._reduced or state.rough):
            value = run.precision.lp_value(state.value, state.bound, run.instance.size)
            run.root.record(value, not self._reports_first_lp)
        self._converged_before, self.node.duals = True, state.request.duals.nodes
        run.dual_total = (
            float(np.minimum(self.node.duals, run.problem.penalties)[1:].sum()) if run.fleet.optional else 0.0
        )
        return state

    @property
    def _reports_first_lp(self) -> bool:
        """Whether this LP's value will be the result's `relaxation_bound`, so that it must converge fully."""
        return self._is_root and not (self._converged_before or self._run.relaxed)

    def _generate(self, early_cuts: bool, next_limit: Callable[[], float]) -> Converged | Ending:
        """With `early_cuts`, and in a relaxed pricer's first LP, it stops once further routes promise little."""
        run, value = self._run, self.master.objective
        if not self._searching or self._reports_first_lp:
            return self.generation.converge(run.incumbent.ceiling, next_limit, 0.0)
        early_cuts |= bool(run.relaxed) and not self._converged_before
        cutoff = run.incumbent.cutoff
        value = min(value, cutoff) if value < math.inf else self.node.bound
        widest = (_WIDEST_RELAXED_GAP if run.relaxed else WIDEST_GAP) * run.magnitude(value)
        share = run.assembly.cutting.haste if early_cuts and not self.pricing.listed else 0.0
        return self.generation.converge(cutoff, next_limit, share * min(cutoff - value, widest))

    def _forget_lp_bound(self) -> None:
        """The root's LP did not get to the end of its cut rounds."""
        if self._is_root and not self._reduced:
            self._run.root.lp_bound = None

    def _look_for_solutions(self, state: Converged) -> None:
        offer_whole(self._run, state.solution)
        if not self._closed:
            run = self._run
            dive = (
                partial(Diver, run, self.master, self.pricing)
                if Form.EDGE in run.assembly.pricing.component.forms
                else None
            )
            run_heuristics(run, state.solution, partial(solve_columns, run, self.generation), dive)
            run_provers(run, state.solution)

    def _reduction_due(self, gap: float, last_chance: bool = False) -> bool:
        possible = self.master.partition and not self.pricing.listed
        return possible and self.node.reducer.is_due(self._run, gap, last_chance)

    def _reduce(self, state: Converged, last_chance: bool = False) -> bool:
        """Rule out edges and routes by reduced cost. Returns whether the LP must be solved again."""
        if not (self._searching and self.master.partition):
            return False
        run, node, master = self._run, self.node, self.master
        gap = run.incumbent.cutoff - state.bound + 10 * state.request.tolerance
        self._shrink_lists(state, gap)
        if not self._reduction_due(gap, last_chance):
            return False
        spaces = list(node.spaces)
        for network, space in enumerate(spaces):
            if space.listed is None and (left := node.reducer.attempt(run, state, network, gap, node.branches.rows)):
                spaces[network], self._reduced = Space(left.edges, left.routes, left.bucket_arcs), True
                self.pricing.bucket_arcs[network] = left.bucket_arcs
                master.restrict(network, left.edges)
        newly = [k for k, space in enumerate(spaces) if space.listed is not None and node.spaces[k].listed is None]
        node.spaces = tuple(spaces)
        if newly:
            self._switch_to_lists(state, gap)
        return bool(newly) or master.dirty

    def _shrink_lists(self, state: Converged, gap: float) -> None:
        with self._run.deadline.timed("reduction"):
            for network, pool in enumerate(self.pricing.pools):
                if pool:
                    pool.shrink(part(state.request, network), gap)
        pairs = zip(self.node.spaces, self.pricing.pools, strict=True)
        self.node.spaces = tuple(space._replace(listed=pool.walks) if pool else space for space, pool in pairs)
        if self.pricing.listed:
            columns = self.master.columns
            dear = reduced_costs(state.request, columns.tours) > gap
            self.master.remove_columns(np.flatnonzero(dear & (columns.kinds == ROUTE) & (columns.values == 0)))

    def _switch_to_lists(self, state: Converged, gap: float) -> None:
        """Start a fresh master, in which the listed networks have only routes of their lists' kind."""
        node, master = self.node, self.master
        self._run.context.reserve(self._run, sum(size for _, size in node.parts()))
        self.rounds.drop_slack(master, state)
        near = reduced_costs(state.request, Tours.of(master.routes)) <= gap
        if self._run.relaxed:
            near &= self._run.fleet.drivable(Tours.of(master.routes))
        node.tours = Tours.of([
            (k, route) for (k, route), kept in zip(master.routes, near, strict=True)
            if node.spaces[k].listed is None or (kept and len(set(route)) == len(route))
        ])  # fmt: skip
        node.cuts = master.cuts
        if all_listed := all(space.listed is not None for space in node.spaces):
            self._run.counts.enumerations += 1
            # Memory only served labelling, and a cut is stronger without it.
            node.cuts = tuple(
                evolve(cut, memory=None, links=None) if isinstance(cut, SubsetRowCut) else cut for cut in node.cuts
            )
        self._build(partition=True)
        if all_listed:
            self.rounds.restart()

    def _solve_list(self) -> bool:
        """Hand a short list of routes to the integer solver. Returns whether that closed the node."""
        lists = [Tours.on(pool.walks, network) for network, pool in enumerate(self.pricing.pools) if pool]
        if not self.pricing.listed or sum(tours.size for tours in lists) > self._run.assembly.tree.ilp_routes:
            return False
        bound = solve_listed(self._run, self.master, reduce(Tours.joined, lists))
        self._run.deadline.check()
        self._prove(bound)
        return self._closed

    def _cut(self, state: Converged) -> bool:
        if changed := self.rounds.strengthen(self.master, state):
            self._run.report("cutting")
        if self._is_root and not self._reduced:
            self._run.root.lp_complete = self.rounds.exhausted and not state.rough
        return changed

    def _try_other_areas(self, state: Converged) -> bool:
        """Start again from the present routes, if the LA neighbourhoods change."""
        if not self._areas or self.pricing.listed or (cuts := self._areas.advance(state, self.master.cuts)) is None:
            return False
        columns = dict.fromkeys(
            [*self.master.routes, *zip(state.solution.networks.tolist(), state.solution.routes, strict=True)]
        )
        self.node.tours, self.node.cuts = Tours.of(list(columns)), cuts
        self.rounds = CutRounds(self._run, ())
        self._build(self.master.partition)
        return True

    def _prepare_to_branch(self, state: Converged) -> bool:
        """Use what is left before branching. Returns whether the LP must be solved again."""
        if not self._searching:
            return False
        if not self.master.partition:
            self.master.make_partition()
            return True
        if self._combiner:
            self._combiner.attempt(self.generation, state)
        if self._closed:
            return False
        return self._reduce(state, last_chance=True) or self._settle_whole_flows(state)

    def _settle_whole_flows(self, state: Converged) -> bool:
        """Relaxed routes can add up to whole flows. They spell a solution, or an overload to cut off."""
        if (routes := trace_flows(state.solution)) is None:
            return False
        if self._enforce_rules(state):
            return True
        instance, known = self._run.instance, len(self.master.cuts)
        heavy = [route for route in routes if instance.route_load(route) > instance.capacity]
        self.master.add_cuts(EdgeCut.entering(route, instance.size, 2) for route in heavy)
        if not heavy:
            self._run.offer_candidate(routes)
        return len(self.master.cuts) > known

    def _enforce_rules(self, state: Converged) -> bool:
        """Whole flows leave nothing to branch on, so routes that break rules must go, however hard that makes pricing.

        Returns whether the LP must be solved again.
        """
        run, solution = self._run, state.solution
        broken = set(solution.networks[~run.fleet.drivable(Tours(solution.walks, solution.networks))].tolist())
        if not broken:
            return False
        was_limited, self._may_relax = self._may_relax, False
        return was_limited or tighten(run, self.master, solution, broken)

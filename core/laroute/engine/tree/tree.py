"""Branch and bound over the open nodes. Stopping after the LP or the ILP is the same search, cut short at the root."""

import math
from collections import Counter
from itertools import count

from attrs import evolve

from laroute.api import Explored, OpenNode, Stopped
from laroute.engine.fleet import Tours
from laroute.engine.guard import checked_positions
from laroute.engine.heuristics import run_heuristics
from laroute.engine.master.master import LpFailed
from laroute.engine.primal.combining import Combiner, finish
from laroute.engine.provers import Settled
from laroute.engine.repair import initial_routes
from laroute.engine.run import Run
from laroute.engine.tree.branching import explore
from laroute.engine.tree.node import Node, Subproblem
from laroute.engine.tree.solving import NodeSolver
from laroute.engine.tree.workers import Worker, Workers
from laroute.problem import Walks


class OpenNodes:
    """The nodes that wait, in the order of their numbers.

    `bound` is their least bound, and `bytes` their memory, in which an object that several share counts once.
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._holders = Counter[int]()
        self.bound, self.bytes = math.inf, 0

    def push(self, node: Node) -> None:
        self.nodes.append(node)
        self.bound = min(self.bound, node.bound)
        for part, size in node.parts():
            self.bytes += size * (id(part) not in self._holders)
            self._holders[id(part)] += 1

    def pop(self, position: int) -> Node:
        node = self.nodes.pop(position)
        if node.bound == self.bound:
            self.bound = min((other.bound for other in self.nodes), default=math.inf)
        for part, size in node.parts():
            self._holders[id(part)] -= 1
            if not self._holders[id(part)]:
                del self._holders[id(part)]
                self.bytes -= size
        return node


class Tree:
    """The search. Every solution within the cutoff lies in an open node, in one being explored, or in a closed one.

    So the global bound is the least bound of those three groups. `_closed_bound` is that of the last.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._open, self._workers = run, OpenNodes(), Workers(run)
        self._closed_bound, self._numbers, self._combiner = math.inf, count(1), Combiner(run)

    def search(self) -> None:
        run = self._run
        self._open.push(self._root())
        try:
            while self._open.nodes or (self._workers.busy and self._workers.bound <= run.incumbent.cutoff):
                if self._may_go_on:
                    self._explore(self._next())
                elif worker := self._workers.wait_for_one():
                    self._collect(worker)
                else:
                    raise Stopped("node_limit")
                self._prune()
                self._update_bound(math.inf)
                if not run.node.depth:
                    run.root.root_bound = run.incumbent.lower_bound
                run.report("branching")
        finally:
            self._workers.shut_down()

    @property
    def _may_go_on(self) -> bool:
        return bool(self._open.nodes) and self._run.counts.nodes != self._run.config.node_limit

    def _next(self) -> Node:
        run = self._run
        run.context.reserve(Tree, self._open.bytes)
        chosen = run.node_order.choose([node.view for node in self._open.nodes], run.incumbent.cost)
        run.counts.nodes += 1
        return self._open.pop(checked_positions(run.node_order, [chosen], len(self._open.nodes))[0])

    def _feed_workers(self) -> None:
        """Take the results of the workers that have ended, and give open nodes to the idle ones."""
        while worker := self._workers.ended_by_now():
            self._collect(worker)
            self._prune()
        while self._may_go_on and self._workers.has_room():
            self._workers.start(self._next())

    def _collect(self, worker: Worker) -> None:
        self._close(worker.node, worker.collect())
        self._workers.release(worker)

    def _prune(self) -> None:
        nodes, cutoff = self._open.nodes, self._run.incumbent.cutoff
        for position in reversed([k for k, node in enumerate(nodes) if node.bound > cutoff]):
            self._open.pop(position)

    def _root(self) -> Node:
        """Run the heuristics for a first solution, build the other plugins, and return the root."""
        run, fleet = self._run, self._run.fleet
        with run.deadline.timed("preprocessing"):
            run.try_stabilizers()
            run.try_rules()
            initial = initial_routes(fleet)
            if run.config.stop_after != "lp":
                run.offer(initial)
            run.build_heuristics()
        run_heuristics(run)
        with run.deadline.timed("preprocessing"):
            run.build_plugins()
            tours = Tours.of(fleet.single_stops() + fleet.feasible_columns(run.incumbent.columns or initial))
        subproblems = [Subproblem()] * fleet.type_count
        if fleet.optional:
            subproblems.append(Subproblem(pool=Walks.of_routes([(customer,) for customer in fleet.optional])))
        return Node(run.first_bound, tours, tuple(subproblems), view=OpenNode(bound=run.first_bound))

    def _update_bound(self, present: float) -> None:
        """Update the global bound, given that of the node that this thread is exploring."""
        self._run.incumbent.prove(min(present, self._closed_bound, self._open.bound, self._workers.bound))

    def _explore(self, node: Node) -> None:
        run, below = self._run, []
        run.node = node.view
        self._feed_workers()
        solver = NodeSolver(run, node, self._combiner, lambda: self._update_bound(node.bound), self._feed_workers)
        try:
            below = explore(run, solver, lambda: self._open.bound)
            if run.config.stop_after == "ilp" and not run.incumbent.closed:
                self._offer_rounded(solver)
                finish(run, solver.generation)
                run.deadline.check()
        except LpFailed:
            run.faults.append(LpFailed.NOTE)
        except Settled:
            self._workers.shut_down()
            self._open, node.bound = OpenNodes(), max(node.bound, run.incumbent.lower_bound)
        except Stopped:
            self._offer_rounded(solver)
            raise
        self._close(node, below)

    def _close(self, node: Node, below: list[Node]) -> None:
        run = self._run
        for child in below:
            child.view = evolve(child.view, number=next(self._numbers))
            self._open.push(child)
        if not below:
            self._closed_bound = min(self._closed_bound, node.bound)
        if run.listening:
            run.emit(Explored(run.deadline.elapsed(), node.view, node.bound, [child.view for child in below]))

    def _offer_rounded(self, solver: NodeSolver) -> None:
        """Offer the rounded LP solution. It costs nothing, and often beats the initial routes."""
        if self._run.config.stop_after != "lp":
            self._run.offer_candidate(solver.generation.support().rounded())

"""Further threads, which explore nodes beside the solve's own.

Each counts its work on a clock of its own, and is heard when the solve's clock passes the count at which it ended. So
the order of events does not depend on how fast any thread runs.
"""

import math
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from copy import copy

from attrs import asdict, evolve

from laroute.api import Event, Iteration
from laroute.engine.master.master import LpFailed
from laroute.engine.result import Counts
from laroute.engine.run import Run
from laroute.engine.tree.branching import children
from laroute.engine.tree.finishing import Combiner
from laroute.engine.tree.node import Node, NodeSolver

_LAG = 0.05
"""A helper is heard this much work late, so that the solve seldom waits to learn whether it has ended."""
_POLL = 0.002


class Helper:
    """Between `start` and `collect` only its thread touches the twin and the node, but for reading the clock."""

    node: Node
    job: Future[list[Node]]

    def __init__(self, run: Run) -> None:
        self._run, self._heard, self._tightened = run, list[Iteration](), 0
        self.twin = run.twin(self._hear)
        self._combiner = Combiner(self.twin)
        self.bound = math.inf
        """The node's, as it was at the start."""

    def _hear(self, event: Event) -> None:
        if isinstance(event, Iteration):
            self._heard.append(event)

    def start(self, node: Node, threads: ThreadPoolExecutor) -> None:
        run, twin = self._run, self.twin
        for network, routes in run.pricer_changes[self._tightened :]:
            twin.change_pricer(network, routes)
        twin.incumbent, twin.work, twin.node = copy(run.incumbent), run.work, node.view
        self.node, self.bound, self._tightened = node, node.bound, len(run.pricer_changes)
        self.job = threads.submit(self._explore)

    def _explore(self) -> list[Node]:
        solver = NodeSolver(self.twin, self.node, self._combiner)
        try:
            state = solver.solve()
            return list(children(self.twin, solver, state)) if state else []
        except LpFailed:
            self.twin.faults.append(LpFailed.NOTE)
            return []

    def offer(self) -> None:
        if self.twin.incumbent.cost < self._run.incumbent.cost:
            self._run.offer(self.twin.incumbent.columns)

    def collect(self) -> list[Node]:
        """The node's children. They hold only what beats the twin's best solution, so the solve takes that first."""
        run, twin = self._run, self.twin
        self.offer()
        for name, count in asdict(twin.counts).items():
            setattr(run.counts, name, getattr(run.counts, name) + count)
        for name, count in twin.effort.items():
            run.effort[name] += count
        for event in self._heard:
            run.emit(evolve(event, seconds=run.deadline.elapsed()))
        run.faults += twin.faults
        twin.counts, twin.effort, twin.faults, self._heard = Counts(), dict.fromkeys(twin.effort, 0), [], []
        return self.job.result()


class Crew:
    """It has no helpers unless every part that a node uses is `concurrent`."""

    def __init__(self, run: Run) -> None:
        assembly = run.assembly
        parts = (*assembly.cuts, *assembly.stabilization, assembly.rmp, assembly.branching, assembly.selection)
        self._serial = [part.name for part in (assembly.pricing, *parts) if not part.component.concurrent]
        self._run, self._size = run, run.config.threads - 1
        self._threads = ThreadPoolExecutor(max(1, self._size), "laroute-tree")
        self._idle, self.busy = list[Helper](), list[Helper]()

    @property
    def bound(self) -> float:
        return min((helper.bound for helper in self.busy), default=math.inf)

    def has_room(self) -> bool:
        if self._size and self._serial:
            self._run.context.note(f"The tree is searched on one thread, as {self._serial[0]} is not concurrent.")
        return len(self.busy) < self._size and not self._serial

    def start(self, node: Node) -> None:
        helper = self._idle.pop() if self._idle else Helper(self._run)
        helper.start(node, self._threads)
        self.busy.append(helper)

    def first_to_end(self, patient: bool) -> Helper | None:
        """Of those that have ended by the solve's clock. If `patient`, the clock goes on until one has."""
        run = self._run
        while self.busy:
            ended = [helper for helper in self.busy if helper.job.done()]
            horizon = math.inf if patient else run.work - _LAG
            first = min((h for h in ended if h.twin.work <= horizon), key=lambda h: h.twin.work, default=None)
            horizon = first.twin.work if first else horizon
            behind = [helper.job for helper in self.busy if helper not in ended and helper.twin.work <= horizon]
            if not behind:
                run.work = max(run.work, horizon)
                return first
            run.deadline.check()
            wait(behind, _POLL, FIRST_COMPLETED)
        return None

    def release(self, helper: Helper) -> None:
        self.busy.remove(helper)
        self._idle.append(helper)

    def dismiss(self) -> None:
        """End all work for good. What unfinished helpers found counts only at a limit, so that whole solves repeat."""
        unfinished, self.busy, self._size = self.busy, [], 0
        for helper in unfinished:
            helper.twin.deadline.stop("interrupt")
        self._threads.shutdown()
        for helper in unfinished if self._run.deadline.reason else ():
            helper.offer()

"""Worker threads, which explore nodes beside the solve's own thread.

Each counts its work on a clock of its own, and its result is taken when the solve's clock passes the count at which it
ended. So the order of events does not depend on how fast any thread runs, and solves repeat.
"""

import math
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from copy import copy

from attrs import asdict, evolve

from laroute.api import Event, Iteration
from laroute.engine.master.master import LpFailed
from laroute.engine.primal.combining import Combiner
from laroute.engine.result import Counts
from laroute.engine.run import Run
from laroute.engine.tree.branching import explore
from laroute.engine.tree.node import Node
from laroute.engine.tree.solving import NodeSolver

_LAG = 0.05
"""A result is taken this much work late, so that the solve seldom waits to learn whether a worker has ended."""
_POLL_SECONDS = 0.002


class Worker:
    """Explores one node at a time, with a `run` of its own.

    Between `start` and `collect` only its thread touches that run and the node, but for reading the run's clock.
    """

    node: Node
    job: Future[list[Node]]

    def __init__(self, main: Run) -> None:
        self._main, self._events, self._changes_applied = main, list[Iteration](), 0
        self.run = main.for_worker(self._keep_event)
        self._combiner = Combiner(self.run)
        self.bound = math.inf
        """The node's bound as it was at the start."""

    def _keep_event(self, event: Event) -> None:
        if isinstance(event, Iteration):
            self._events.append(event)

    def start(self, node: Node, threads: ThreadPoolExecutor) -> None:
        """Catch up with the main thread's pricers and incumbent, and begin to explore the node."""
        main, run = self._main, self.run
        for network, routes in main.pricer_changes[self._changes_applied :]:
            run.change_pricer(network, routes)
        run.incumbent, run.work, run.node = copy(main.incumbent), main.work, node.view
        run.incumbent.fleet = run.fleet  # Its arrays are this thread's own.
        self.node, self.bound, self._changes_applied = node, node.bound, len(main.pricer_changes)
        self.job = threads.submit(self._explore)

    def _explore(self) -> list[Node]:
        solver = NodeSolver(self.run, self.node, self._combiner)
        try:
            return explore(self.run, solver)
        except LpFailed:
            self.run.faults.append(LpFailed.NOTE)
            return []

    def share_solution(self) -> None:
        if self.run.incumbent.cost < self._main.incumbent.cost:
            self._main.offer(self.run.incumbent.columns)

    def collect(self) -> list[Node]:
        """Hand the worker's solution, counts and events to the main thread, and return the node's children."""
        main, run = self._main, self.run
        # The children hold only what beats the worker's best solution.
        self.share_solution()
        for name, count in asdict(run.counts).items():
            setattr(main.counts, name, getattr(main.counts, name) + count)
        for name, count in run.work_counts.items():
            main.work_counts[name] += count
        for event in self._events:
            main.emit(evolve(event, seconds=main.deadline.elapsed()))
        main.faults += run.faults
        run.counts, run.work_counts, run.faults, self._events = Counts(), dict.fromkeys(run.work_counts, 0), [], []
        return self.job.result()


class Workers:
    """The worker threads of a solve. There are none unless every component that a node uses is `concurrent`."""

    def __init__(self, run: Run) -> None:
        assembly = run.assembly
        parts = (*assembly.cuts, *assembly.stabilization, assembly.rmp, assembly.branching, assembly.selection)
        self._serial = [part.name for part in (assembly.pricing, *parts) if not part.component.concurrent]
        self._run, self._size = run, run.config.threads - 1
        self._threads = ThreadPoolExecutor(max(1, self._size), "laroute-tree")
        self._idle, self.busy = list[Worker](), list[Worker]()

    @property
    def bound(self) -> float:
        """The least bound of the nodes that are being explored."""
        return min((worker.bound for worker in self.busy), default=math.inf)

    def has_room(self) -> bool:
        if self._size and self._serial:
            self._run.context.note(f"The tree is searched on one thread, as {self._serial[0]} is not concurrent.")
        return len(self.busy) < self._size and not self._serial

    def start(self, node: Node) -> None:
        worker = self._idle.pop() if self._idle else Worker(self._run)
        worker.start(node, self._threads)
        self.busy.append(worker)

    def ended_by_now(self) -> Worker | None:
        """The first worker to have ended by the solve's clock, if there is one."""
        return self._first_to_end(self._run.work - _LAG)

    def wait_for_one(self) -> Worker | None:
        """Move the solve's clock on to the first worker's end, and return that worker. It is None if none is busy."""
        return self._first_to_end(math.inf)

    def _first_to_end(self, latest: float) -> Worker | None:
        run = self._run
        while self.busy:
            ended = [worker for worker in self.busy if worker.job.done()]
            first = min((one for one in ended if one.run.work <= latest), key=lambda one: one.run.work, default=None)
            horizon = first.run.work if first else latest
            # A worker whose clock is still behind might yet end sooner.
            behind = [worker.job for worker in self.busy if worker not in ended and worker.run.work <= horizon]
            if not behind:
                run.work = max(run.work, horizon)
                return first
            run.deadline.check()
            wait(behind, _POLL_SECONDS, FIRST_COMPLETED)
        return None

    def release(self, worker: Worker) -> None:
        self.busy.remove(worker)
        self._idle.append(worker)

    def shut_down(self) -> None:
        """End all work for good. What unfinished workers found counts only at a limit, so that whole solves repeat."""
        unfinished, self.busy, self._size = self.busy, [], 0
        for worker in unfinished:
            worker.run.deadline.stop("interrupt")
        self._threads.shutdown()
        for worker in unfinished if self._run.deadline.reason else ():
            worker.share_solution()

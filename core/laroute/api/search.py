"""The contracts of separators and primal heuristics."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from attrs import Factory, field, frozen

from laroute.problem import Floats, Instance, Ints, Route, Walks
from laroute.records.cuts import Cut
from laroute.records.duals import Duals


@frozen(eq=False, slots=False)
class FractionalSolution:
    """The routes that a converged LP uses, and their amounts.

    `cuts` are the master's present cuts. `enumerated` says that pricing now inspects an enumerated pool, so
    that no cut makes it harder. `networks` has each route's position in `Context.networks`. A position past the last
    marks a customer who is left out, as a route of one stop. `duals` are the LP's, and `depth` is its node's.
    `decisions` has the value of each of `problem.decisions`.
    """

    instance: Instance
    routes: Sequence[Route]
    values: Floats
    cuts: Sequence[Cut] = ()
    enumerated: bool = False
    networks: Ints = field(default=Factory(lambda self: np.zeros(len(self.routes), np.int64), takes_self=True))
    duals: Duals | None = None
    depth: int = 0
    decisions: Floats = field(factory=lambda: np.zeros(0), kw_only=True)

    @cached_property
    def walks(self) -> Walks:
        """The routes as arrays, each from the depot and back."""
        return Walks.of_routes(self.routes)

    @cached_property
    def edge_flows(self) -> Floats:
        """`edge_flows[i, j]` is the amount that travels from i straight to j."""
        flows = np.zeros_like(self.instance.costs)
        starts, nodes = self.walks
        np.add.at(flows, (nodes[:-1], nodes[1:]), np.repeat(self.values, np.diff(starts))[:-1])
        flows[0, 0] = 0.0
        return flows

    @cached_property
    def shares(self) -> Floats:
        """`shares[k, c]` is how much of customer c network k serves, and `shares[k, 0]` its number of routes."""
        shares = np.zeros((self.networks.max(initial=0) + 1, self.instance.size + 1))
        starts, nodes = self.walks
        lengths = np.diff(starts)
        np.add.at(shares, (np.repeat(self.networks, lengths), nodes), np.repeat(self.values, lengths))
        shares[:, 0] /= 2
        return shares

    def rounded(self) -> list[Route]:
        """Take routes by falling amount, skipping served customers. It ignores the fleet limit and missing links."""
        routes, served = [], set[int]()
        for k in np.argsort(-self.values, kind="stable").tolist():
            routes.append(tuple(c for c in dict.fromkeys(self.routes[k]) if c not in served))
            served.update(routes[-1])
        return [*filter(None, routes), *((c,) for c in range(1, self.instance.size + 1) if c not in served)]


class Separator(Protocol):
    """Finds cuts, of the forms that its component declares."""

    def separate(self, solution: FractionalSolution) -> Iterable[Cut]:
        """Valid cuts. The engine keeps those that are violated and new."""
        ...


class Dive(Protocol):
    """A copy of a node's master, for a heuristic to fix routes in. Nothing that happens to it reaches the search."""

    @property
    def value(self) -> float:
        """The last LP's value. It is no bound."""
        ...

    def solve(self, pricing_rounds: int = 0) -> FractionalSolution | None:
        """The LP's solution after up to so many rounds of quick pricing, or None if its routes cannot serve all."""
        ...

    def fix(self, route: Route, network: int = 0) -> None:
        """Make this route, which must repeat no customer, the only one that serves its customers."""
        ...

    def undo(self) -> None:
        """Undo the last `fix` that has not been undone yet."""
        ...


@frozen(eq=False)
class SearchState:
    """What a heuristic sees: at the start, between cut rounds and nodes, and now and then in a long column generation.

    `solution`, `solve_ilp` and `dive` are None unless the LP has just converged. `dive()` needs the edge form.

    `target` is the cost to beat: the least of `cost` and the user's upper bound. Only solutions that cost at most
    `cutoff` are still wanted, and it never rises. `work` is a repeatable measure of the exact search so far, in
    roughly seconds. `solve_ilp(node_limit)` gives the best routes among the master's columns, if it finds any better.
    """

    best: Sequence[Route] | None
    cost: float
    target: float
    lower_bound: float
    work: float
    solution: FractionalSolution | None = None
    solve_ilp: Callable[[int], Sequence[Route] | None] | None = None
    dive: Callable[[], Dive] | None = None
    cutoff: float = field(default=math.inf, kw_only=True)


class Heuristic(Protocol):
    """Finds solutions. It proves nothing."""

    def improve(self, state: SearchState) -> Sequence[Route] | None:
        """A feasible solution, or None. It is called often, so pace it by `state.work`.

        Under rules or a fleet the routes are a candidate: the engine repairs them and chooses their vehicle types.
        """
        ...

    def close(self) -> Sequence[Route] | None:
        """Optional: the solve is over. End any background work, and return its last solution."""
        return None

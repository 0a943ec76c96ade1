"""The constraints across routes and their decisions, as the master holds them.

Each constraint is one row, and each decision one column. The rows are strengthened in the usual ways of integer
programming (Savelsbergh 1994): bounds on the decisions are derived, oversized coefficients are reduced, and
implications such as "a customer served from this depot needs it open" are separated as cuts.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from laroute.api import Cut, EdgeBlock, EdgeCut, FractionalSolution
from laroute.engine.precision import noise
from laroute.problem import Constraint, Floats, Instance, Ints
from laroute.problem.constraints import coefficient_matrix
from laroute.records.linking import LinkingRow

_MARGIN = 1e-9
"""A derived figure is loosened by this share, which is far more than its rounding error."""
_LP_ROUNDING = 1e-11
"""An LP solver's duals are off by less than this share of the largest."""
_PASSES = 20
"""Bounds pass along a chain of at most this many constraints."""
_VIOLATED = 1e-3
"""An implication is worth a row if the LP breaks it by this much."""


class _Side(NamedTuple):
    """One bound of a constraint, as: the routes' `use`, plus `coefficients` times the decisions, is at most `limit`."""

    row: int
    use: Floats
    coefficients: Floats
    limit: float
    least_use: float  # of any solution
    most_use: float


class Implication(NamedTuple):
    """If these networks serve one of these customers, then one of these integer decisions is at least 1."""

    networks: tuple[int, ...]
    customers: Ints
    decisions: tuple[int, ...]


class Linking:
    """The `rows` of a problem's constraints, and its decisions' `names`, `costs` and whether each is `integer`.

    Some optimal solution keeps each decision within `most`, which may be inf.
    """

    def __init__(self, problem: Instance) -> None:
        constraints, decisions = problem.constraints, problem.decisions
        self._problem, self.names = problem, [decision.name for decision in decisions]
        self.costs = np.array([decision.cost for decision in decisions], np.float64)
        self.integer = np.array([decision.integer for decision in decisions], np.bool_)
        self._matrix, self._no_use = coefficient_matrix(constraints), np.zeros(problem.size + 1)
        self._uses = [_finite_use(constraint, problem.size + 1) for constraint in constraints]
        self._networks = [
            tuple(k for k, network in enumerate(problem.networks) if constraint.counts(network.vehicle))
            for constraint in constraints
        ]
        sides = list(self._sides())
        self.most = _derived_bounds(np.array([one.most for one in decisions], np.float64), self.integer, sides)
        self.rows = tuple(self._row(k, [side for side in sides if side.row == k]) for k in range(len(constraints)))
        self.implications = [found for side in sides if (found := self._implication(side))]

    def _sides(self) -> Iterator[_Side]:
        for k, (constraint, use) in enumerate(zip(self._problem.constraints, self._uses, strict=True)):
            for sign, bound in zip((-1.0, 1.0), constraint.bounds, strict=True):
                if math.isfinite(bound) and self._matrix[k].any():
                    own = use if sign > 0 else -use
                    yield _Side(k, own, sign * self._matrix[k], sign * bound, -_most_use(-own), _most_use(own))

    def _row(self, position: int, sides: Sequence[_Side]) -> LinkingRow:
        """A constraint's row, divided by a power of two such that the LP's tolerances suit it."""
        problem, use, coefficients = self._problem, self._uses[position], self._matrix[position]
        if len(sides) == 1:
            coefficients = np.copysign(self._reduced_coefficients(sides[0]), coefficients)
        sizes = np.abs(use[use != 0] if use.any() else coefficients[coefficients != 0])
        scale = 2.0 ** round(math.log2(float(np.median(sizes)))) if len(sizes) else 1.0
        decisions = {j: coefficients.item(j) / scale for j in np.flatnonzero(coefficients).tolist()}
        constraint, is_only = problem.constraints[position], len(problem.networks) == 1
        networks = None if is_only and np.isinf(problem.penalties).all() else self._networks[position]
        lower, upper = constraint.bounds
        return LinkingRow(constraint.name, use / scale, decisions, lower / scale, upper / scale, networks)

    def _reduced_coefficients(self, side: _Side) -> Floats:
        """An integer decision that lifts a limit need not lift it beyond the most that could ever be used."""
        adding = side.coefficients > 0
        most = side.most_use + float(side.coefficients[adding] @ self.most[adding])
        enough = max(0.0, most - side.limit) + _MARGIN * (abs(most) + abs(side.limit))
        return np.where(self.integer, np.maximum(side.coefficients, -np.ceil(enough)), side.coefficients)

    def _implication(self, side: _Side) -> Implication | None:
        """The customers whose visit alone passes the limit, if only integer decisions can make up for that."""
        lifting, use = side.coefficients < 0, side.use
        if not lifting.any() or not self.integer[lifting].all() or (use < 0).any():
            return None
        if use.ndim == 1:
            least = use + use[0]
        else:
            edges = ~np.eye(len(use), dtype=np.bool_)
            least = use.min(axis=0, where=edges, initial=math.inf) + use.min(axis=1, where=edges, initial=math.inf)
        customers = 1 + np.flatnonzero(least[1:] > side.limit + _MARGIN * abs(side.limit))
        decisions = tuple(np.flatnonzero(lifting).tolist())
        return Implication(self._networks[side.row], customers, decisions) if len(customers) else None

    def implied_cuts(self, solution: FractionalSolution) -> Iterator[LinkingRow]:
        """The cuts of the implications that the LP's solution breaks."""
        for networks, customers, decisions in self.implications:
            served = solution.shares[[k for k in networks if k < len(solution.shares)]].sum(axis=0)
            opened = solution.decisions[list(decisions)].sum()
            for customer in customers[served[customers] > opened + _VIOLATED].tolist():
                visit = (np.arange(len(served)) == customer).astype(np.float64)
                key = "implied", customer, decisions
                yield LinkingRow(key, visit, dict.fromkeys(decisions, -1.0), upper=0.0, networks=networks)

    def bounding(self, decision: int, lower: float = -math.inf, upper: float = math.inf) -> LinkingRow:
        """The branching row that bounds one decision."""
        return LinkingRow(("decision", self.names[decision]), self._no_use, {decision: 1.0}, lower, upper)

    def barred_visits(self, branches: Iterable[Cut]) -> Iterator[EdgeCut]:
        """Rows that hold at 0 the visits which need a decision that these branching rows hold at 0."""
        zero = {j for row in branches if isinstance(row, LinkingRow) and row.upper == 0 for j in row.decisions}
        nodes = range(self._problem.size + 1)
        for networks, customers, decisions in self.implications:
            if zero.issuperset(decisions):
                blocks = EdgeBlock(nodes, customers.tolist()), EdgeBlock(customers.tolist(), nodes)
                yield EdgeCut(blocks, upper=0.0, networks=networks)

    def least_reduced_cost(self, entries: Floats, duals: Floats, largest_dual: float, cutoff: float) -> float:
        """The decisions' term of the Lagrangian bound, for solutions within the cutoff.

        `entries` is by [row, decision], and `duals` are those rows'. A decision without any bound makes the term -inf
        if its reduced cost is negative by more than an LP solver's rounding, which grows with the `largest_dual` of
        any row.
        """
        sizes = self.costs + np.abs(duals) @ np.abs(entries)
        reduced = self.costs - duals @ entries - noise(1.0) * sizes
        affordable = np.full(len(sizes), math.inf)
        np.divide(max(0.0, cutoff) * (1 + _MARGIN), self.costs, out=affordable, where=self.costs > 0)
        most = np.minimum(self.most, affordable)
        rounding = _LP_ROUNDING * (self.costs + largest_dual * np.abs(entries).sum(axis=0))
        gaining = reduced < np.where(most < math.inf, 0.0, -rounding)
        return float(reduced[gaining] @ most[gaining]) * (1 + noise(1.0))

    @property
    def most_cost(self) -> float:
        """The most that the decisions need ever cost."""
        return float(self.costs[self.costs > 0] @ self.most[self.costs > 0])

    @property
    def costs_are_multiples(self) -> bool:
        """Whether the cheapest value of each decision with a cost is whole, whatever the routes are."""
        return all(map(self._is_whole, np.flatnonzero((self.costs > 0) & ~self.integer).tolist()))

    def _is_whole(self, decision: int) -> bool:
        """A continuous decision is whole if it only ever makes up the difference between whole numbers."""
        for k in np.flatnonzero(self._matrix[:, decision]).tolist():
            bounds = [bound for bound in self._problem.constraints[k].bounds if math.isfinite(bound)]
            if np.count_nonzero(self._matrix[k]) > 1 or abs(self._matrix[k, decision]) != 1:
                return False
            if (self._uses[k] % 1).any() or any(bound % 1 for bound in bounds):
                return False
        return True

    def tags(self, network: int) -> Ints | None:
        """A number for each edge, whose sum over a route is a random hash of what its order uses of the constraints.

        It is None if the cheapest order of any customers suits every constraint best.
        """
        instance, random, tags = self._problem.networks[network].instance, np.random.default_rng(1), None
        for row, use in zip(self.rows, self._uses, strict=True):
            if use.ndim == 1 or not row.counts(network) or (row.lower == -math.inf and _rises_with(use, instance)):
                continue
            if (use % 1).any():
                distinct, places = np.unique(use, return_inverse=True)
                codes = random.integers(1 << 62, size=len(distinct))[places].reshape(use.shape)
            else:
                codes = use.astype(np.int64) * (random.integers(1 << 62) | 1)
            tags = codes if tags is None else tags + codes
        return tags


def _finite_use(constraint: Constraint, nodes: int) -> Floats:
    """The use at the nodes, without the stations and the marks of missing links."""
    use: Floats = constraint.use[:nodes] if constraint.use.ndim == 1 else constraint.use[:nodes, :nodes]
    return np.where(np.isinf(use), 0.0, use)


def _most_use(use: Floats) -> float:
    """A bound on any solution's total: each customer is left once at most, and may start a route."""
    gains = np.maximum(use, 0.0)
    if use.ndim == 1:
        return float(gains[1:].sum() + gains[0] * (len(use) - 1))
    return float(gains[1:].max(axis=1, initial=0.0).sum() + gains[0].sum())


def _derived_bounds(given: Floats, integer: Sequence[bool] | np.ndarray, sides: Sequence[_Side]) -> Floats:
    """Upper bounds on the decisions that have none.

    A decision that counts towards a limit cannot exceed the room that is left. And as no cost is negative, it need not
    exceed the value at which it lifts every other limit out of reach.
    """
    most = given.copy()
    for _ in range(_PASSES):
        before = most.copy()
        for j in np.flatnonzero(np.isinf(most)).tolist():
            possible, needed = math.inf, 0.0
            for side in (side for side in sides if side.coefficients[j]):
                own = side.coefficients.item(j)
                opposed = side.coefficients * own < 0
                others = float(np.abs(side.coefficients[opposed]) @ most[opposed])
                reach = others + abs(side.limit) + (-side.least_use if own > 0 else side.most_use)
                if own > 0:
                    possible = min(possible, reach / own)
                else:
                    needed = max(needed, reach / -own)
            bound = min(possible, needed) * (1 + _MARGIN)
            most[j] = np.ceil(bound) if integer[j] else bound
        if np.array_equal(most, before):
            break
    return most


def _rises_with(use: Floats, network: Instance) -> bool:
    """Whether a use by edge is the cost times a positive factor, but for a constant on the depot's edges each way."""
    links = network.costs < math.inf
    np.fill_diagonal(links, False)
    costs = np.where(links, network.costs, 0.0)
    if network.legs or not costs[1:, 1:].any():
        return False
    factor = use[1:, 1:][links[1:, 1:]].sum() / costs[1:, 1:].sum()
    rest, doubt = use - factor * costs, noise(float(np.abs(use).max()))
    groups = np.append(rest[1:, 1:][links[1:, 1:]], 0.0), rest[0][links[0]], rest[:, 0][links[:, 0]]
    return bool(factor >= 0) and all(np.ptp(group) <= doubt for group in groups if len(group))

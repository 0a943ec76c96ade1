"""Checks the constraints across routes, and chooses the cheapest decisions and vehicle types that keep them.

Where no constraint has more than one decision, each decision takes the least value that it may. Anything else is a
small integer program.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from laroute.problem.constraints import Constraint, coefficient_matrix
from laroute.problem.instance import Instance
from laroute.problem.route import Floats
from laroute.problem.solution_checking.integer_program import IntegerProgram

_ROUNDING = 1e-12
"""A total may pass a bound by this share of the sizes of its terms, so that 0.1 + 0.2 is within 0.3."""


class Settlement(NamedTuple):
    """The cheapest decisions for some routes by name, and their cost. Both are 0 if there are `faults`."""

    decisions: dict[str, float]
    cost: float
    faults: list[str]


def route_uses(instance: Instance, route: Sequence[int], position: int) -> Floats:
    """By constraint: what a route over the instance's places uses, if the type at `position` of the fleet drives it."""
    customers, vehicle = [place for place in route if 0 < place <= instance.size], instance.fleet[position]
    return np.array([one.used_by(customers) if one.counts(vehicle) else 0.0 for one in instance.constraints])


def settle(instance: Instance, uses: Iterable[Floats]) -> Settlement:
    """Choose the decisions for a solution, given the `route_uses` of each of its routes."""
    constraints, decisions = instance.constraints, instance.decisions
    table = np.array(list(uses)).reshape(-1, len(constraints))
    table[np.isinf(table)] = 0.0  # A missing link is a fault of its own.
    totals, matrix = np.array([math.fsum(column) for column in table.T.tolist()]), coefficient_matrix(constraints)
    bounds = np.array([constraint.bounds for constraint in constraints]).T
    sizes = np.abs(table).sum(axis=0) + np.abs(bounds).max(axis=0, where=np.isfinite(bounds), initial=0.0)
    margins = np.minimum(_ROUNDING * sizes, 0.25)  # Whole numbers are always told apart.
    # What the decisions must add to each total.
    lower, upper = bounds - totals
    program = _decisions_program(instance, matrix, lower, upper)
    faults = _plain_faults(constraints, totals, program, margins)
    if faults:
        values = None
    elif (np.count_nonzero(matrix, axis=1) <= 1).all():
        values = _least_values(program, margins)
    else:
        values = _cheapest_values(program, margins)
    if values is None:
        names = ", ".join(repr(one.name) for one, row in zip(constraints, matrix, strict=True) if row.any())
        return Settlement(
            dict.fromkeys((one.name for one in decisions), 0),
            0.0,
            faults or [f"no decisions keep the constraints {names}"],
        )
    chosen = {one.name: round(x) if one.integer else x + 0.0 for one, x in zip(decisions, values.tolist(), strict=True)}
    return Settlement(chosen, math.fsum((program.costs * values).tolist()), [])


def _decisions_program(instance: Instance, matrix: Floats, lower: Floats, upper: Floats) -> IntegerProgram:
    decisions = instance.decisions
    costs, most = np.array([one.cost for one in decisions]), np.array([one.most for one in decisions])
    return IntegerProgram(costs, most, np.array([one.integer for one in decisions], np.bool_), matrix, lower, upper)


def _plain_faults(
    constraints: Sequence[Constraint], totals: Floats, program: IntegerProgram, margins: Floats
) -> list[str]:
    """The faults of the constraints that are broken even if their decisions take the values that suit them best."""
    extremes = program.matrix * np.where(program.matrix != 0, program.most, 0.0)
    least, most = np.minimum(extremes, 0.0).sum(axis=1), np.maximum(extremes, 0.0).sum(axis=1)
    faults = []
    for k, constraint in enumerate(constraints):
        subject, (lower, upper) = f"the constraint {constraint.name!r} has a total of", constraint.bounds
        at_best = " with the best decisions" * bool(program.matrix[k].any())
        if least[k] > program.upper[k] + margins[k]:
            faults.append(f"{subject} {totals[k] + least[k]:.12g}{at_best}, over its upper bound of {upper:.12g}")
        elif most[k] < program.lower[k] - margins[k]:
            faults.append(f"{subject} {totals[k] + most[k]:.12g}{at_best}, under its lower bound of {lower:.12g}")
    return faults


def _least_values(program: IntegerProgram, margins: Floats) -> Floats | None:
    """The least value of each decision, if no row has two of them. It is None if one has no feasible value."""
    values = np.zeros(len(program.costs))
    for column, coefficients in enumerate(program.matrix.T):
        rows = np.flatnonzero(coefficients)
        starts, ends = np.sort(np.array([program.lower[rows], program.upper[rows]]) / coefficients[rows], axis=0)
        slack = margins[rows] / np.abs(coefficients[rows])
        least, most = (starts - slack).max(initial=0.0), (ends + slack).min(initial=program.most[column])
        if program.integer[column]:
            values[column] = least = math.ceil(least)
        else:
            values[column] = min(starts.max(initial=0.0), most)
        if least > most:
            return None
    return values


def _cheapest_values(program: IntegerProgram, margins: Floats) -> Floats | None:
    """The cheapest decisions, or None. They use the margins only if they must, which keeps round values round."""
    rows = np.count_nonzero(program.matrix, axis=1) > 0
    if (values := program.restricted_to(rows).solve()) is not None:
        return values
    return program._replace(lower=program.lower - margins, upper=program.upper + margins).restricted_to(rows).solve()


def networks_within_constraints(
    instance: Instance, routes: Sequence[Sequence[int]], costs: Floats, node_limit: int | None = None,
    seconds: float = math.inf,
) -> list[int] | None:  # fmt: skip
    """The cheapest network for each route such that the fleet suffices and the constraints hold, or else None.

    `costs` is by [route, network], and inf where a route is infeasible. Within a limit, the choice may not be the
    best, and None proves nothing.
    """
    networks, constraints = instance.networks, instance.constraints
    pairs = np.argwhere(costs < math.inf)
    if len(set(pairs[:, 0].tolist())) < len(routes):
        return None
    # The networks of a type's several end depots share its vehicles.
    counts = {network.members[0]: network.count for network in networks if network.count is not None}
    types = np.array([networks[network].members[0] for network in pairs[:, 1].tolist()])
    uses = np.array([route_uses(instance, routes[r], k) for r, k in zip(pairs[:, 0], types.tolist(), strict=True)])
    lower, upper = np.array([constraint.bounds for constraint in constraints]).T
    decisions = _decisions_program(instance, coefficient_matrix(constraints), lower, upper)
    own_rows = np.vstack((np.arange(len(routes))[:, None] == pairs[:, 0], np.array([*counts])[:, None] == types))
    program = IntegerProgram(
        costs=np.append(costs[costs < math.inf], decisions.costs),
        most=np.append(np.ones(len(pairs)), decisions.most),
        integer=np.append(np.ones(len(pairs), np.bool_), decisions.integer),
        matrix=np.block([[uses.T, decisions.matrix], [own_rows, np.zeros((len(own_rows), len(decisions.costs)))]]),
        lower=np.concatenate((lower, np.ones(len(routes)), np.zeros(len(counts)))),
        upper=np.concatenate((upper, np.ones(len(routes)), [*counts.values()])),
    )
    values = program.solve(node_limit, seconds)
    return None if values is None else list(pairs[values[: len(pairs)] > 0.5, 1].tolist())


def depends_on_types(instance: Instance) -> bool:
    """Whether the choice of vehicle types for given routes can change a constraint's total."""
    return any(len({one.counts(vehicle) for vehicle in instance.fleet}) > 1 for one in instance.constraints)

"""Constraints across routes, and the decisions that they may involve. They are plain data, as rules are."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from attrs import field, frozen

from laroute.errors import InputError
from laroute.problem.distances import MAX_COST
from laroute.problem.fleet import Vehicle
from laroute.problem.route import Floats
from laroute.problem.validation import checked_number, float_array


def _check_name(name: object, kind: str) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a {kind}'s first argument is its name, which must be text, not {name!r}")


def _signed_number(value: Any, what: str) -> float:
    """A finite number of either sign."""
    if isinstance(value, Real | Decimal) and value == value and value < 0:
        return -checked_number(-value, f"the size of {what}")
    return checked_number(value, what)


@frozen
class Decision:
    """A number from 0 to `upper` that the solve chooses beside the routes, such as whether a depot is open.

    Each unit of it adds `cost`, which is not negative. An `upper` of None is no limit. It is a whole number if
    `integer`. Decisions with the same name are the same decision.
    """

    name: str
    cost: float = 0.0
    upper: float | None = 1.0
    integer: bool = True

    def __attrs_post_init__(self) -> None:
        _check_name(self.name, "decision")
        whose = f"of the decision {self.name!r}"
        if not isinstance(self.integer, bool | np.bool_):
            raise InputError(f"integer must be True or False for the decision {self.name!r}, not {self.integer!r}")
        upper = None if self.upper in (None, math.inf) else checked_number(self.upper, f"the upper bound {whose}")
        object.__setattr__(self, "cost", checked_number(self.cost, f"the cost {whose}"))
        object.__setattr__(self, "upper", upper)
        object.__setattr__(self, "integer", bool(self.integer))

    @property
    def most(self) -> float:
        """The largest value that it can take, or inf."""
        if self.upper is None:
            return math.inf
        return float(math.floor(self.upper)) if self.integer else self.upper


@frozen(eq=False)
class Constraint:
    """What all routes use together, plus each decision times its coefficient, lies from `lower` to `upper`.

    `use` has a number for each node, or is a matrix with one for each edge, and may be negative. Node 0 is a route's
    own depot and counts once for each route, and customers are 1 to `size`. Only the routes of the `vehicle_types`
    with these names count, or with None all. `decisions` maps each `Decision` to its coefficient. A bound of None is
    no bound.
    """

    name: str
    use: Any = field(repr=False)
    vehicle_types: Collection[str] | None = field(default=None, kw_only=True)
    decisions: Mapping[Decision, float] | None = field(default=None, kw_only=True)
    lower: float | None = field(default=None, kw_only=True)
    upper: float | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        _check_name(self.name, "constraint")
        whose = f"of the constraint {self.name!r}"
        if self.lower is None and self.upper is None:
            raise InputError(f"the constraint {self.name!r} needs a lower or an upper bound")
        checked = {
            "use": _checked_use(self.use, f"the use {whose}"),
            "vehicle_types": _checked_types(self.vehicle_types, f"the vehicle_types {whose}"),
            "decisions": _checked_coefficients(self.decisions, whose),
            "lower": _checked_bound(self.lower, -math.inf, f"the lower bound {whose}"),
            "upper": _checked_bound(self.upper, math.inf, f"the upper bound {whose}"),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        lower, upper = self.bounds
        if lower > upper:
            raise InputError(f"the lower bound {whose}, {lower:.12g}, is above its upper bound, {upper:.12g}")

    @property
    def bounds(self) -> tuple[float, float]:
        """The lower and the upper bound, each infinite if there is none."""
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper

    def counts(self, vehicle: Vehicle) -> bool:
        """Whether the routes of this type count."""
        return self.vehicle_types is None or vehicle.name in self.vehicle_types

    def used_by(self, customers: Sequence[int]) -> float:
        """What a route that counts uses, given its customers in order."""
        if self.use.ndim == 1:
            return math.fsum(self.use[[0, *customers]].tolist())
        return math.fsum(self.use[edge] for edge in pairwise((0, *customers, 0)))


def _checked_use(given: Any, what: str) -> Floats:
    use = float_array(given, what)
    if use.ndim not in (1, 2) or len(set(use.shape)) > 1:
        raise InputError(f"{what} must have a number for each node, or be a square matrix by edge")
    if use.ndim == 2:
        np.fill_diagonal(use, 0.0)
    # A matrix may mark missing links as the costs do.
    if not ((np.abs(use) <= MAX_COST) | ((use == math.inf) & (use.ndim == 2))).all():
        raise InputError(f"{what} must hold numbers from {-MAX_COST:g} to {MAX_COST:g}")
    use.flags.writeable = False
    return use


def _checked_types(given: Any, what: str) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = () if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{what} must be a list of one or more names, not {given!r:.80}")
    return tuple(sorted(set(map(str, names))))


def _checked_coefficients(given: Any, whose: str) -> dict[Decision, float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(decision, Decision) for decision in given):
        raise InputError(f"the decisions {whose} must map each laroute.Decision to its coefficient, not {given!r:.80}")
    return {one: _signed_number(value, f"the coefficient of {one.name!r} {whose}") for one, value in given.items()}


def _checked_bound(given: Any, unbounded: float, what: str) -> float:
    """A missing bound is stored as an infinite one."""
    return (
        unbounded if given is None or (isinstance(given, Real) and given == unbounded) else _signed_number(given, what)
    )


def decisions_in(constraints: Iterable[Constraint]) -> tuple[Decision, ...]:
    """The decisions of these constraints, in the order in which they first appear."""
    named: dict[str, Decision] = {}
    for decision in (decision for constraint in constraints for decision in constraint.decisions or ()):
        if named.setdefault(decision.name, decision) != decision:
            raise InputError(f"two decisions are named {decision.name!r}, but differ in cost, bound or kind")
    return tuple(named.values())


def coefficient_matrix(constraints: Sequence[Constraint]) -> Floats:
    """By [constraint, decision]: the coefficient, with the decisions in the order of `decisions_in`."""
    columns = {decision: column for column, decision in enumerate(decisions_in(constraints))}
    matrix = np.zeros((len(constraints), len(columns)))
    for row, constraint in zip(matrix, constraints, strict=True):
        for decision, coefficient in (constraint.decisions or {}).items():
            row[columns[decision]] = coefficient
    return matrix


def checked_constraints(given: Any, fleet: Sequence[Vehicle], nodes: int, stations: int) -> tuple[Constraint, ...]:
    """The constraints as a tuple, once they are known to suit an instance with this fleet and these places."""
    names, types = set(), [vehicle.name for vehicle in fleet]
    for constraint in (constraints := tuple(given)):
        if not isinstance(constraint, Constraint):
            raise InputError(f"a constraint must be a laroute.Constraint, not {constraint!r:.80}")
        if constraint.name in names:
            raise InputError(f"two constraints are named {constraint.name!r}")
        names.add(constraint.name)
        for unknown in sorted(set(constraint.vehicle_types or ()).difference(types)):
            raise InputError(
                f"the constraint {constraint.name!r} counts the vehicle type {unknown!r}, which is not one of the "
                f"instance's: {', '.join(map(repr, types[:12]))}"
            )
        _check_layout(constraint, fleet, nodes, stations)
    decisions_in(constraints)
    return constraints


def _check_layout(constraint: Constraint, fleet: Sequence[Vehicle], nodes: int, stations: int) -> None:
    """A route's stations and reloads are chosen for its cost alone, so no use may depend on them."""
    use, what = constraint.use, f"the use of the constraint {constraint.name!r}"
    if len(use) not in (nodes, nodes + stations):
        raise InputError(
            f"{what} has shape {use.shape}, but the depot and {nodes - 1} customers need ({nodes},) or "
            f"({nodes}, {nodes})"
        )
    if use.ndim == 1 and use[nodes:].any():
        raise InputError(f"{what} is not 0 at a station, but visits to stations cannot be counted across routes")
    for vehicle in fleet if use.ndim == 2 else ():
        if constraint.counts(vehicle) and vehicle.has_detours:
            raise InputError(
                f"{what} is by edge, but routes of the type {vehicle.name!r} may pass a station or reload between two "
                "customers, and such detours cannot be counted across routes. Give a use for each node."
            )

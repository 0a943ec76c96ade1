"""The routing problem: instances, routes and the solution checker."""

from laroute.problem.constraints import Constraint, Decision
from laroute.problem.fleet import VehicleType
from laroute.problem.instance import Instance
from laroute.problem.route import Bools, Floats, Ints, Route, Walks, Words
from laroute.problem.rules import Resource, Rule, RuleKind
from laroute.problem.solution_checking.checker import Verdict, check_solution
from laroute.problem.validation import MAX_CUSTOMERS

__all__ = [
    "MAX_CUSTOMERS", "Bools", "Constraint", "Decision", "Floats", "Instance", "Ints", "Resource", "Route", "Rule",
    "RuleKind", "VehicleType", "Verdict", "Walks", "Words", "check_solution",
]  # fmt: skip

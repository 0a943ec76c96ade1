"""The conformance check of a branching rule."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from laroute.api import Child, Component, Cut, Form, FractionalSolution
from laroute.kit.rule_checks import try_rule
from laroute.problem import Bools, Instance, Rule
from laroute.testing.cases import Case, cut_text
from laroute.testing.leg_cases import cases_with_legs
from laroute.testing.reference import coefficients
from laroute.testing.relaxations import (
    ROUNDS,
    SIZES,
    Relaxation,
    holds,
    passing,
    relaxations,
    solution_text,
    violates,
    well_formed,
)
from laroute.testing.under_test import ConformanceError, Fault, PluginUnderTest, require


def check_branching(
    rule: Component | str,
    options: Mapping[str, Any] | None = None,
    *,
    instances: Iterable[Instance] | None = None,
    plugins: Iterable[object] = (),
) -> int:
    """Check that every child cuts off the LP solution, and that each feasible solution stays in a child."""
    tested, count = PluginUnderTest.of("branching", rule, options, plugins), 0
    for case in cases_with_legs(instances, SIZES[:-1]):
        with tested.on(str(case), "", may_refuse=case.may_refuse) as lines:
            context = case.context([Form.EDGE])
            plugin = tested.build(context)
            for relaxation in relaxations(case, context, partitioning=(True,)):
                for depth in range(ROUNDS):
                    if (solution := relaxation.solve()[1]) is None or not _fractional(solution):
                        break
                    lines[1], count = solution_text(solution), count + 1
                    children = _children(plugin.branch(solution, relaxation.probe), tested, case)
                    _check_children(case, relaxation, solution, children)
                    relaxation = relaxation.below(children[(case.seed + depth) % len(children)])
    if not count:
        raise ConformanceError("No LP of these instances is fractional, so the branching rule was not checked.")
    return count


def _fractional(solution: FractionalSolution) -> bool:
    flows = solution.edge_flows + solution.edge_flows.T * solution.instance.symmetric
    return bool(np.abs(flows - np.rint(flows)).max() > 1e-4)


def _children(answer: object, tested: PluginUnderTest, case: Case) -> list[Child]:
    if not isinstance(answer, Iterable):
        raise Fault(f"returned {answer!r} instead of a sequence of children")
    children = [Child.of(given) for given in answer]
    require(children, "returned no children")
    for child in children:
        well_formed(child.rows, [Form.EDGE], case.instance.size)
        for rule in child.rules:
            require(
                rule.kind in tested.component.rules, f"added a rule of the kind {rule.kind}, which it did not declare"
            )
            if isinstance(rule, Rule):
                try_rule(rule, case.instance)
    return children


def _child_text(child: Child) -> str:
    return " with ".join([*map(cut_text, child.rows), *(f"the rule {rule.name!r}" for rule in child.rules)])


def _check_children(case: Case, node: Relaxation, solution: FractionalSolution, children: list[Child]) -> None:
    def within(cuts: Sequence[Cut], allowed_routes: Bools) -> Bools:
        """Which of the case's solutions keep the cuts and use only these routes."""
        inside: Bools = case.totals((~allowed_routes).astype(np.float64)) == 0
        for cut, row in zip(cuts, coefficients(node.context, case.routes, cuts), strict=True):
            inside &= holds(cut, case.totals(row))
        return inside

    for child in children:
        by_row = any(violates(solution, row, node.context) for row in child.rows)
        cuts_off = by_row or not passing(case.instance, solution.routes, child).all()
        require(cuts_off, f"keeps the LP solution in the child {_child_text(child)}")
    present = set(node.routes)
    in_parent = within(node.cuts, np.array([route in present for route in case.routes]))
    in_children = [within(child.rows, passing(case.instance, case.routes, child)) for child in children]
    for lost in np.flatnonzero(in_parent & ~np.any(in_children, axis=0)):
        named = " and ".join(map(_child_text, children))
        raise Fault(f"loses the feasible solution {case.solution(int(lost))}, which is in none of {named}")

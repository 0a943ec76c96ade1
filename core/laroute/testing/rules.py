"""The conformance check of users' rules."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

from attrs import evolve

from laroute.api import Component
from laroute.kit.rule_checks import try_rule
from laroute.problem import Floats, Instance, Route, Rule
from laroute.problem.rule_calls import python_step
from laroute.solver import solve
from laroute.testing.cases import Case, cases
from laroute.testing.under_test import PluginUnderTest, require

_MOST_PATHS = 60
"""Paths to one customer whose states are compared, pair by pair."""


def check_rule(
    rule: Component | str, options: Mapping[str, Any] | None = None, *, instances: Iterable[Instance] | None = None,
    plugins: Iterable[object] = (),
) -> int:  # fmt: skip
    """Check that the rules compile, agree with their plain run, keep any `ordered` promise, and give the optimum."""
    tested, count = PluginUnderTest.of("rules", rule, options, plugins), 0
    for plain in cases(instances, (3, 6)):
        with tested.on(str(plain)):
            made = tested.build(plain.context())
            case = evolve(plain, instance=plain.instance.with_rules(*(made if isinstance(made, Iterable) else [made])))
            for one in case.instance.rules:
                if isinstance(one, Rule):
                    try_rule(one, case.instance)
                    _check_order(one, plain)
            result, best = solve(case.instance, heuristic=[]), case.optimum
            found = math.inf if result.cost is None else result.cost
            require(math.isclose(found, best), f"led to the cost {found:g}, but by enumeration it is {best:g}")
        count += 1
    return count


def _check_order(rule: Rule, case: Case) -> None:
    """Of two paths to one customer, the one with the lower state must do no worse on any edge."""
    states = _path_states(rule, case)
    if not rule.ordered:
        return
    for tail in range(1, case.instance.size + 1):
        for pair in combinations([path for path in states if path[-1:] == (tail,)][:_MOST_PATHS], 2):
            lower, higher = sorted(pair, key=lambda path: states[path].sum())
            if not (states[lower] <= states[higher]).all():
                continue
            for head in range(case.instance.size + 1):
                low, high = (_after(rule, states[path], tail, head) for path in (lower, higher))
                kept = head == tail or high is None or (low is not None and (not head or (low <= high).all()))
                require(
                    kept,
                    f"breaks its `ordered` promise: {lower} has a lower state than {higher}, but does worse at {head}",
                )


def _path_states(rule: Rule, case: Case) -> dict[Route, Floats]:
    """The state after each beginning of a route that the rule allows."""
    states: dict[Route, Floats] = {(): rule.start}
    paths = {route[:stop] for route in case.routes for stop in range(1, len(route) + 1)}
    for path in sorted(paths, key=len):
        if path[:-1] in states and (after := _after(rule, states[path[:-1]], (0, *path)[-2], path[-1])) is not None:
            states[path] = after
    return states


def _after(rule: Rule, state: Floats, tail: int, head: int) -> Floats | None:
    after = state.copy()
    return after if python_step(rule, after, tail, head) else None

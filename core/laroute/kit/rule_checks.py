"""Tests users' rules on seeded random paths, before any bound rests on them. Importing this module imports numba."""

from collections.abc import Sequence

import numpy as np
from numba import config

from laroute.compiled import hot
from laroute.errors import PluginError
from laroute.kit.rules import RuleTable, advance, no_worse
from laroute.kit.step_functions import call_step, cost_address
from laroute.problem import Floats, Instance, Ints, Rule
from laroute.problem.route_checking.rule_calls import python_cost, python_step
from laroute.problem.rules import Legs, RouteRule

__all__ = ["raise_faults"]

_PATHS = 60 if config.DISABLE_JIT else 3000  # As plain Python, the full test would take a minute.
"""The number of random paths that a rule is tested on."""
_PLAIN_PATHS = 300
"""The number of those on which its step also runs as plain Python, which is slow."""
_STEPS_COMPARED = 2_000_000
"""About this many steps are spent on testing the `ordered` promise."""


def raise_faults(rules: Sequence[RouteRule], table: RuleTable | None) -> None:
    """Raise `PluginError` if the step of a user's rule has raised an exception in a kernel that used this table.

    The kernel took that edge as forbidden, and so may have missed a route. Call this before claiming a bound from a
    table of your own. `rules` is the list that the table was made of.
    """
    if table is not None and table.faults.any():
        own = [rule for rule in rules if isinstance(rule, Rule)]
        rule, (_, tail, head) = own[place := int(table.faults[:, 0].argmax())], table.faults[place]
        raise PluginError(
            f"The rule {rule.name!r} raised an exception on the edge from {tail} to {head}, such as an index out of "
            "range. A step also sees paths that repeat a customer."
        )


def try_rule(rule: Rule, instance: Instance, legs: Legs | None = None) -> None:
    """Raise `PluginError` if the rule does not compile, differs from its plain run, or breaks its `ordered` promise.

    The paths also pass the stations of `legs`. The rule's cost is tested in the same ways.
    """
    places = instance.size + 1 + (legs.stations if legs else 0)
    table, costs = (
        RuleTable.of([rule], places),
        legs.hop_costs[:places, :places] if legs and legs.stations else instance.costs,
    )
    random, links = np.random.default_rng(0), (costs < np.inf) & ~np.eye(places, dtype=np.bool_)
    demands, priced = (
        np.pad(instance.demands, (0, places - len(instance.demands))),
        (cost_address(rule), rule.data.ctypes.data),
    )
    states, (nodes, parents) = np.empty((_PATHS, len(table.start))), np.zeros((2, _PATHS), np.int64)
    tries = random.integers(1, places, 20 * _PATHS)
    count = _grow_random_paths(table, links, demands, instance.capacity, tries, states, nodes, parents)
    for path in range(min(count, _PLAIN_PATHS)):
        for head in (0, int(tries[path])):
            _compare_with_plain(rule, table, states[path], int(nodes[path]), head, links[nodes[path], head])
    if rule.ordered and len(table.start):
        found, order = np.zeros(3, np.int64), np.argsort(nodes[:count], kind="stable")
        if _find_order_violation(table, priced, links, states, nodes, order, np.empty((2, len(table.start))), found):
            lower, higher, head = found.tolist()
            raise PluginError(
                f"The rule {rule.name!r} breaks its `ordered` promise: on the edge from {nodes[lower]} to {head}, the "
                f"state {states[lower].tolist()} after {_path(nodes, parents, lower)} does worse than the state "
                f"{states[higher].tolist()} after {_path(nodes, parents, higher)}. Use ordered=False."
            )
    raise_faults([rule], table)


def _path(nodes: Ints, parents: Ints, last: int) -> list[int]:
    """The nodes of one of the random paths, from the depot on."""
    return [*_path(nodes, parents, int(parents[last])), int(nodes[last])] if last else [0]


def _compare_with_plain(rule: Rule, table: RuleTable, state: Floats, tail: int, head: int, is_link: bool) -> None:
    if tail == head:
        return
    plain, compiled = state.copy(), state.copy()
    allowed = python_step(rule, plain, tail, head)
    if allowed != _step(table, compiled, tail, head) or (allowed and not np.allclose(plain, compiled, equal_nan=True)):
        raise PluginError(
            f"The rule {rule.name!r} gives another answer when compiled than in Python, on the edge from {tail} to "
            f"{head} with the state {state.tolist()}. A step must depend on its arguments alone."
        )
    if not (allowed and rule.cost and is_link):
        return
    cost, after = python_cost(rule, plain, tail, head), compiled.copy()
    if not np.isclose(cost, _cost((cost_address(rule), rule.data.ctypes.data), compiled, tail, head)):
        raise PluginError(
            f"The cost of the rule {rule.name!r} is another when compiled than in Python, on the edge from {tail} to "
            f"{head} with the state {after.tolist()}. It must depend on its arguments alone."
        )
    if not np.array_equal(compiled, after, equal_nan=True):
        raise PluginError(f"The cost of the rule {rule.name!r} changes the state, which only its step may do.")


@hot
def _cost(addresses: tuple[int, int], state: Floats, tail: int, head: int) -> float:
    """What a rule charges, given the addresses of its cost and its data."""
    return call_step(addresses[0], state, 0, tail, head, addresses[1]) if addresses[0] else 0.0


@hot
def _step(table: RuleTable, state: Floats, tail: int, head: int) -> bool:
    return advance(table, state, tail, head, state)


@hot
def _grow_random_paths(
    table: RuleTable, links: np.ndarray, demands: Ints, capacity: int, tries: Ints, states: Floats, nodes: Ints,
    parents: Ints,
) -> int:  # fmt: skip
    """Fill the arrays with a tree of elementary paths that pass the rule, and return their number.

    Path 0 is the depot. A path goes on to the next of `tries` where it can, and after a few failures a new one starts.
    """
    for slot in range(len(table.start)):
        states[0, slot] = table.start[slot]
    count, last, load, failures = 1, 0, 0, 0
    for head in tries:
        allowed, earlier = links[nodes[last], head] and demands[head] <= capacity - load, last
        while earlier:
            allowed, earlier = allowed and nodes[earlier] != head, parents[earlier]
        if allowed and advance(table, states[last], nodes[last], head, states[count]):
            nodes[count], parents[count] = head, last
            last, count, load = count, count + 1, load + demands[head]
        else:
            failures += 1
        if count == len(nodes):
            break
        if failures > 5:
            last, load, failures = 0, 0, 0
    return count


@hot
def _find_order_violation(
    table: RuleTable, priced: tuple[int, int], links: np.ndarray, states: Floats, nodes: Ints, order: Ints,
    after: Floats, found: Ints,
) -> bool:  # fmt: skip
    """Look for two paths to one node, and an edge on which the one with the lower state does worse.

    Write those paths and the edge's head to `found`. `order` sorts the paths by node, and `after` is scratch.
    """
    spread = max(2, _STEPS_COMPARED // (2 * len(order) * len(links)))
    for place in range(len(order)):
        for other in range(max(0, place - spread), min(len(order), place + spread + 1)):
            lower, higher, tail = order[place], order[other], nodes[order[place]]
            if nodes[higher] != tail or not no_worse(table, states[lower], states[higher]):
                continue
            for head in range(len(links)):
                if links[tail, head] and advance(table, states[higher], tail, head, after[0]):
                    passes = advance(table, states[lower], tail, head, after[1])
                    dearer = passes and _cost(priced, after[1], tail, head) > _cost(priced, after[0], tail, head) * (
                        1 + 1e-9
                    )
                    if not passes or dearer or (head and not no_worse(table, after[1], after[0])):
                        found[0], found[1], found[2] = lower, higher, head
                        return True
    return False

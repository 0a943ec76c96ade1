"""Calls the functions of a user's rule as plain Python, and reports a failure under the rule's name."""

import math
from numbers import Real
from typing import Any

import numpy as np

from laroute.errors import PluginError
from laroute.problem.route import Floats
from laroute.problem.rules import Rule


def python_step(rule: Rule, state: Floats, tail: int, head: int) -> bool:
    """Whether a user's rule allows the edge. Its step runs uncompiled, and changes `state`."""
    return bool(python_amount(rule, state, tail, head))


def python_amount(rule: Rule, state: Floats, tail: int, head: int) -> float:
    """What a user's step returns for the edge when it runs uncompiled. A failure raises `PluginError`."""
    try:
        answer: Any = getattr(rule.step, "py_func", rule.step)(state, int(tail), int(head), rule.data)
        if answer is not None:
            return float(answer)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise PluginError(f"The rule {rule.name!r} raised {cause}, on the edge from {tail} to {head}.") from error
    raise PluginError(
        f"The rule {rule.name!r} returned nothing on the edge from {tail} to {head}. Return true or false."
    )


def python_cost(rule: Rule, state: Floats, tail: int, head: int) -> float:
    """What a user's rule charges for the edge that led to `state`. A failure raises `PluginError`."""
    edge = f"on the edge from {tail} to {head}"
    function: Any = getattr(rule.cost, "py_func", rule.cost)
    try:
        cost = function(state.copy(), int(tail), int(head), rule.data)
    except Exception as error:
        raise PluginError(
            f"The cost of the rule {rule.name!r} raised {type(error).__name__}: {error}, {edge}."
        ) from error
    if not (isinstance(cost, Real | np.bool_) and 0 <= float(cost) < math.inf):
        raise PluginError(f"The cost of the rule {rule.name!r} is {cost} {edge}. It must be finite and not negative.")
    return float(cost)

"""What observers hear during a solve. The engine itself never prints."""

from collections.abc import Mapping
from typing import Any

from attrs import frozen

from laroute.problem import Instance


@frozen
class Event:
    """`seconds` is the solve's clock, which leaves out compilation."""

    seconds: float


@frozen
class Started(Event):
    instance: Instance
    config: Mapping[str, Any]


@frozen
class Compiling(Event):
    """Sent once in a solve that has to compile a kernel."""


@frozen
class Progress(Event):
    """Sent after each pricing call, cut round, node and better solution.

    `phase` is `pricing`, `cutting`, `branching` or `solution`. `lp_value` is the restricted master's
    objective, which is no bound. `lower_bound` is proved for the whole problem.
    """

    phase: str
    lp_value: float | None
    lower_bound: float
    cost: float | None
    pricing_calls: int
    columns: int
    cuts: int
    nodes: int


@frozen
class Finished(Event):
    """`result` is `Result.to_dict()`."""

    result: Mapping[str, Any]

"""What a solve returns."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Literal

from attrs import asdict, define, field, frozen

FORMAT = 1


@define
class Counts:
    pricing_calls: int = 0
    lp_solves: int = 0
    nodes: int = 0
    eliminated_edges: int = 0
    enumerations: int = 0


@frozen(kw_only=True, repr=False)
class Result:
    """`routes` hold the instance's own ids. `reason` says why an instance is infeasible."""

    instance: str
    status: Literal["optimal", "feasible", "bound_only", "infeasible"]
    stopped_by: Literal["finished", "time_limit", "interrupt", "memory"]
    lp_bound: float | None
    lower_bound: float | None
    cost: float | None
    gap: float | None
    routes: list[list[int | str]]
    pricing_calls: int
    lp_solves: int
    nodes: int
    eliminated_edges: int
    enumerations: int
    reason: str | None
    notes: list[str]
    seconds: Mapping[str, float]
    config: Mapping[str, Any]
    versions: Mapping[str, str]
    format: int = field(default=FORMAT)

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON's types."""
        return deepcopy(asdict(self, recurse=False))

    def __str__(self) -> str:
        stop = "" if self.stopped_by == "finished" else f" (stopped by {self.stopped_by.replace('_', ' ')})"
        counts = f"{self.pricing_calls} pricing calls, {self.lp_solves} LP solves, {self.nodes} nodes"
        rows = {
            "Instance": self.instance or None,
            "Status": self.status.replace("_", " ") + stop,
            "Reason": self.reason,
            "Cost": _number(self.cost),
            "Lower bound": _number(self.lower_bound),
            "LP bound": _number(self.lp_bound),
            "Gap": None if self.gap is None else f"{self.gap:.2%}",
            "Time": f"{self.seconds['total']:.2f} s ({counts})",
        }
        rows |= {f"Route {k}": " > ".join(map(str, route)) for k, route in enumerate(self.routes, 1)}
        lines = [f"{name:<12} {text}" for name, text in rows.items() if text is not None]
        return "\n".join(map(_printable, lines + [f"{'Note':<12} {note}" for note in self.notes]))

    __repr__ = __str__


def _number(value: float | None) -> str | None:
    return None if value is None else f"{value:.10g}"


def _printable(line: str) -> str:
    """A name must not move the cursor or start a new line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)

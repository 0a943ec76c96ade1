"""`annealing`: whichever of `strings` and `pyvrp` suits the instance."""

from collections.abc import Iterator

from laroute.api import Component, Context, Heuristic, NoOptions, RuleKind, hookimpl

_SMALL = 50
"""Up to this size PyVRP does as well, and needs no compiling."""


def _build(context: Context, options: NoOptions) -> Heuristic:
    """PyVRP does not see users' own rules, and is slow to change a fleet's mix or the customers who are left out."""
    kinds = {rule.kind for rule in context.instance.rules}
    suits = context.networks != (context,) or (
        kinds & {RuleKind.RESOURCE, RuleKind.FUNCTION} if kinds else context.instance.size > _SMALL
    )
    heuristic: Heuristic = context.build("laroute-strings" if suits else "pyvrp")
    return heuristic


@hookimpl
def laroute_heuristic() -> Iterator[Component]:
    summary = "strings for one vehicle type with your own rules, or none and over 50 customers. Otherwise pyvrp."
    yield Component("annealing", summary, _build)

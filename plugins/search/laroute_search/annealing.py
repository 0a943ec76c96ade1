"""`annealing`: whichever of `strings` and `pyvrp` suits the instance, or both in turn."""

from collections.abc import Iterator, Sequence

from laroute.api import Component, Context, Heuristic, NoOptions, Route, RuleKind, SearchState, hookimpl

_SMALL = 50
"""Up to this size PyVRP does as well on a plain instance, and needs no compiling."""
_LARGE = 300
"""Above this size PyVRP's runs are too short to add anything."""
_SECOND_AFTER, _SECOND_SHARE = 0.3, 0.1
"""The work, in about seconds, after which PyVRP joins `strings`, and its option `share`."""


class StringsThenPyvrp(Heuristic):
    """`strings` is the better at choosing a fleet's mix and the customers to leave out.

    PyVRP passes through overloaded solutions, and so is the better at packing vehicles tightly.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._heuristics: list[Heuristic] = [context.build("laroute-strings")]

    def improve(self, state: SearchState) -> Sequence[Route] | None:
        if len(self._heuristics) == 1 and state.work >= _SECOND_AFTER:
            self._heuristics.append(self._context.build("pyvrp", share=_SECOND_SHARE))
        return next((routes for one in self._heuristics if (routes := one.improve(state)) is not None), None)

    def close(self) -> Sequence[Route] | None:
        return next(filter(None, [heuristic.close() for heuristic in self._heuristics]), None)


def _build(context: Context, options: NoOptions) -> Heuristic:
    problem = context.problem
    # PyVRP does not see users' own rules, and needs travel that costs something.
    only_strings = bool(problem.rules) or not problem.costs.any()
    if context.networks != (context,):
        both = not only_strings and problem.size <= _LARGE
        return StringsThenPyvrp(context) if both else context.build("laroute-strings")
    kinds = {rule.kind for rule in context.instance.rules}
    suits = kinds & {RuleKind.RESOURCE, RuleKind.FUNCTION} if kinds else problem.size > _SMALL
    heuristic: Heuristic = context.build("laroute-strings" if suits else "pyvrp")
    return heuristic


@hookimpl
def laroute_heuristic() -> Iterator[Component]:
    summary = "strings for fleets, optional customers, your own rules, or no rule and over 50 customers. Else pyvrp."
    yield Component("annealing", summary, _build, relaxed_routes=True)

"""`ilp`: now and then, solve the ILP over the master's columns."""

from collections.abc import Iterator, Sequence

from attrs import field, frozen, validators

from laroute.api import Component, Context, Heuristic, Route, SearchState, hookimpl


@frozen
class IlpOptions:
    nodes: int = field(default=200, validator=validators.ge(1), metadata={"help": "Node limit of each ILP."})


class ColumnIlp(Heuristic):
    def __init__(self, context: Context, options: IlpOptions) -> None:
        self._nodes, self._due = options.nodes, 0.0

    def improve(self, state: SearchState) -> Sequence[Route] | None:
        if state.solve_ilp is None or state.work < self._due:
            return None
        # Ever longer pauses keep its share of the time small.
        self._due = 3 * state.work + 0.5
        return state.solve_ilp(self._nodes)


@hookimpl
def laroute_heuristic() -> Iterator[Component]:
    yield Component("ilp", "The ILP over the columns generated so far.", ColumnIlp, IlpOptions, relaxed_routes=True)

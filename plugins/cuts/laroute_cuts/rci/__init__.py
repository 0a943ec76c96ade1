"""`rci`: rounded capacity inequalities on edges."""

from collections.abc import Iterator

from attrs import field, frozen, validators

from laroute.api import Component, Context, Form, Separator, hookimpl


@frozen
class RciOptions:
    per_round: int = field(default=40, validator=validators.ge(1), metadata={"help": "Most cuts in one round."})


def _build(context: Context, options: RciOptions) -> Separator:
    from laroute_cuts.rci.separator import CapacitySeparator

    return CapacitySeparator(context, options.per_round)


@hookimpl
def laroute_cuts() -> Iterator[Component]:
    summary = "Capacity cuts on edges, from components, minimum cuts and greedy growth."
    yield Component("rci", summary, _build, RciOptions, frozenset({Form.EDGE}), concurrent=True, relaxed_routes=True)

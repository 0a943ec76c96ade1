"""`strings`: simulated annealing that removes strings of near customers and inserts them again.

It is the ruin and recreate method of Christiaens and Vanden Berghe (2020), slack induction by string removals.
"""

from collections.abc import Iterator

from attrs import field, frozen, validators

from laroute.api import Component, Context, Heuristic, hookimpl

_FLEET_EFFORT, _SMALL = 4, 200
"""Choosing vehicle types and customers too takes up to this many times the iterations, and none more from this size."""


@frozen
class StringsOptions:
    iterations: int = field(
        default=100, validator=validators.ge(0), metadata={"help": "Iterations for each customer in the first run."}
    )
    share: float = field(
        default=0.2,
        validator=validators.ge(0),
        metadata={"help": "Later effort, relative to the exact search's, at a gap of 1%. It grows with the gap."},
    )


def _build(context: Context, options: StringsOptions) -> Heuristic:
    from laroute_search.pacing import PacedSearch
    from laroute_search.strings.annealer import StringAnnealer

    harder = 1 if context.networks == (context,) else max(1, min(_FLEET_EFFORT, _SMALL // context.instance.size))
    return PacedSearch(context, StringAnnealer(context), harder * options.iterations, options.share)


@hookimpl
def laroute_heuristic() -> Iterator[Component]:
    summary = "Seeded ruin and recreate by string removals. It obeys every rule and fleet."
    yield Component("strings", summary, _build, StringsOptions, relaxed_routes=True)

"""`rank1`: limited-memory rank-1 cuts on up to five customers."""

from collections.abc import Iterator

from attrs import field, frozen, validators

from laroute.api import Component, Context, Form, Separator, hookimpl


@frozen
class Rank1Options:
    per_round: int = field(default=40, validator=validators.ge(1), metadata={"help": "Most cuts in one round."})
    max_size: int = field(
        default=5,
        validator=[validators.ge(3), validators.le(5)],
        metadata={"help": "Most customers in a cut, from 3 (subset-row cuts alone) to 5."},
    )
    limited_memory: bool = field(
        default=True, metadata={"help": "Remember only the customers that the violation needs."}
    )
    long_routes: float = field(
        default=9.0,
        validator=validators.ge(0),
        metadata={"help": "From this many stops in the mean route, a limited memory holds edges, not customers."},
    )


def _build(context: Context, options: Rank1Options) -> Separator:
    from laroute_cuts.rank1.separator import Rank1Separator

    return Rank1Separator(context, options)


@hookimpl
def laroute_cuts() -> Iterator[Component]:
    summary = "Limited-memory subset-row and other rank-1 cuts, by local search."
    yield Component(
        "rank1", summary, _build, Rank1Options, frozenset({Form.SUBSET_ROW}), concurrent=True, relaxed_routes=True
    )

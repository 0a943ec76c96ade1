"""`through-routes`: a bound by subgradient steps, for instances on which the first LP takes long.

The relaxation is that of Christofides, Mingozzi and Toth (1981).
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from attrs import field, frozen, validators

from laroute.api import Component, Context, Proof, Prover, SearchState, hookimpl

if TYPE_CHECKING:
    from laroute_search.through_routes.ascent import Ascent

_LARGE = 700
"""The fewer customers there are, the sooner column generation overtakes this bound."""


@frozen
class ThroughRoutesOptions:
    after: float = field(
        default=1.5,
        validator=validators.ge(0),
        metadata={"help": "Start after this much work, in about seconds, unless an LP has converged."},
    )
    share: float = field(
        default=8.0,
        validator=validators.ge(0),
        metadata={"help": "Effort relative to the rest of the solve, from 700 customers. Below, it falls steeply."},
    )


class ThroughRoutes(Prover):
    """A converged LP over ng-routes is the stronger bound, so the first one ends this."""

    def __init__(self, context: Context, options: ThroughRoutesOptions) -> None:
        self._context, self._options = context, options
        self._wanted, self._spent = True, 0.0
        self._share = options.share * min(1.0, context.instance.size / _LARGE) ** 4
        self._ascent: Ascent | None = None

    def step(self, state: SearchState) -> Proof | None:
        self._wanted &= state.solution is None
        due = state.work >= self._options.after and self._spent <= self._share * (state.work - self._spent)
        if not (self._wanted and due):
            return None
        from laroute_search.through_routes.ascent import Ascent

        self._ascent = self._ascent or Ascent(self._context)
        bound, work = self._ascent.advance(state.target)
        self._spent, self._wanted = self._spent + work, not self._ascent.finished
        return Proof(bound, work)


@hookimpl
def laroute_provers() -> Iterator[Component]:
    summary = "Subgradient steps on the best route through each customer, until an LP converges."
    yield Component("through-routes", summary, ThroughRoutes, ThroughRoutesOptions, relaxed_routes=True)

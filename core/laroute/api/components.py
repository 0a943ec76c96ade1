"""The named record that a plugin yields, and the context that its factory receives."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, Literal, TypeVar, cast

from attrs import Factory, field, frozen

from laroute.api.cuts import Form
from laroute.api.deadline import Deadline
from laroute.local_areas import LocalAreas
from laroute.problem import Instance

Kind = Literal["pricing", "cuts", "stabilization", "rmp", "heuristic", "branching"]
_T = TypeVar("_T")


def _forms(given: Iterable[Form]) -> frozenset[Form]:
    return frozenset(given)


@frozen
class NoOptions:
    """The options of a component that has none."""


@frozen(eq=False, slots=False)
class Context:
    """What the components of one solve share.

    `forms` holds the cut forms that may appear in it. `memory` is the budget in bytes for labels and LA-arcs.
    """

    instance: Instance
    la_neighbors: int = 10
    forms: frozenset[Form] = frozenset(Form)
    seed: int = 0
    threads: int = 1
    memory: int = 2**31
    deadline: Deadline = Factory(Deadline)
    _shared: dict[Hashable, object] = field(factory=dict, init=False, repr=False)

    @cached_property
    def local_areas(self) -> LocalAreas:
        return LocalAreas.nearest(self.instance, self.la_neighbors)

    def shared(self, key: Hashable, build: Callable[[], _T]) -> _T:
        """Build something once a solve, for every component that asks by the same key."""
        if key not in self._shared:
            with self.deadline.timed("preprocessing"):
                self._shared[key] = build()
        return cast(_T, self._shared[key])


@frozen
class Component:
    """A named part of a solver. `factory(context, options)` builds it.

    `options` is an attrs class whose fields all have defaults; `metadata={"help": ...}` describes a field.
    `forms` is what a pricer can price, or what a cut plugin produces. Other kinds leave it empty.
    """

    name: str
    summary: str
    factory: Callable[[Context, Any], Any]
    options: type = NoOptions
    forms: frozenset[Form] = field(default=frozenset(), converter=_forms)

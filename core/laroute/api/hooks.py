"""The pluggy hooks. A plugin is a module or object in the `laroute` entry-point group."""

from collections.abc import Iterable

import pluggy

from laroute.api.components import Component
from laroute.api.events import Event

hookimpl = pluggy.HookimplMarker("laroute")
_hookspec = pluggy.HookspecMarker("laroute")


@_hookspec
def laroute_pricing() -> Iterable[Component]:
    """Yield components whose factories return a `Pricer`."""
    return ()


@_hookspec
def laroute_cuts() -> Iterable[Component]:
    """Yield components whose factories return a `Separator`."""
    return ()


@_hookspec
def laroute_stabilization() -> Iterable[Component]:
    """Yield components whose factories return a `Stabilizer`."""
    return ()


@_hookspec
def laroute_rmp() -> Iterable[Component]:
    """Yield components whose factories return an empty `LinearProgram`."""
    return ()


@_hookspec
def laroute_heuristic() -> Iterable[Component]:
    """Yield components whose factories return a `Heuristic`."""
    return ()


@_hookspec
def laroute_branching() -> Iterable[Component]:
    """Yield components whose factories return a `BranchingRule`."""
    return ()


@_hookspec
def laroute_rules() -> Iterable[Component]:
    """Yield components whose factories return a `Resource`, a `Rule` or a `Constraint`, or a list of them.

    They are added to `context.instance`.
    """
    return ()


@_hookspec
def laroute_node_order() -> Iterable[Component]:
    """Yield components whose factories return a `NodeOrder`."""
    return ()


@_hookspec
def laroute_selection() -> Iterable[Component]:
    """Yield components whose factories return a `ColumnSelector`."""
    return ()


@_hookspec
def laroute_neighborhoods() -> Iterable[Component]:
    """Yield components whose factories return `Neighborhoods`."""
    return ()


@_hookspec
def laroute_provers() -> Iterable[Component]:
    """Yield components whose factories return a `Prover`."""
    return ()


@_hookspec
def laroute_event(event: Event) -> None:
    """Observe a solve. Ignore event types that you do not know: releases may add some."""

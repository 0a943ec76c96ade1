"""The `LegTable`s of several networks in one, for kernels that work on a whole fleet. Importing this imports numba.

A tuple of tables would have each kernel compiled anew for each number of networks. So their arrays are copied end to
end, and a kernel takes views of those that belong to one network.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from laroute.compiled import inline, out_of_line
from laroute.kit.departures import Pay
from laroute.kit.leg_tables import Clock, LegTable
from laroute.kit.surcharges import Frontier, Surcharges, walk_surcharge
from laroute.kit.ways import RELEASES, Ways
from laroute.problem import Bools, Floats, Ints
from laroute.problem.rules import Legs

__all__ = ["FleetSurcharges", "LegStack", "stacked_cost"]

_View = Callable[[NDArray[Any], Ints], NDArray[Any]]


class LegStack(NamedTuple):
    """The tables' fields by the type of their items, and room for the dynamic program."""

    floats: Floats
    ints: Ints
    bools: Bools
    layout: Ints  # [network, field, (its first item, its length along each of three axes)]
    ways: Ways
    frontier: Frontier


def _numbered(kind: Any, numbers: Iterator[int]) -> Any:
    nested = {"clock": Clock, "pay": Pay}
    return kind(*(_numbered(nested[name], numbers) if name in nested else next(numbers) for name in kind._fields))


_FIELD = _numbered(LegTable, count())
"""Each field's position in `LegStack.layout`."""


def _fields(table: tuple[Any, ...]) -> Iterator[NDArray[Any]]:
    for value in table:
        yield from _fields(value) if isinstance(value, tuple) else [np.asarray(value)]


class FleetSurcharges:
    """A `LegStack` of these networks' `Legs`, and the `Surcharges` of each. One object serves one thread."""

    def __init__(self, legs: Sequence[Legs]) -> None:
        self.networks = [Surcharges(own) for own in legs]
        # All states get the same length, so that they fit the same room. No part reads the added slots.
        width = max(len(own.table.start) for own in self.networks)
        tables = [own.table for own in self.networks]
        self._tables = [table._replace(start=np.pad(table.start, (0, width - len(table.start)))) for table in tables]
        parts: dict[str, list[NDArray[Any]]] = {"f": [], "i": [], "b": []}
        used, layout = dict.fromkeys(parts, 0), []
        for field in (field for table in self._tables for field in _fields(table)):
            layout.append((used[field.dtype.kind], *field.shape, 1, 1, 1)[:4])
            parts[field.dtype.kind].append(field.ravel())
            used[field.dtype.kind] += field.size
        floats, ints, bools = map(np.concatenate, parts.values())
        self.stack = LegStack(floats, ints, bools, np.reshape(layout, (len(legs), -1, 4)), *self._room())

    def _room(self) -> tuple[Ways, Frontier]:
        table = max(self._tables, key=lambda own: len(own.clock.places) * (own.clock.release_slot >= 0))
        own = self.networks[0]
        return Ways.empty(table, len(own.ways.costs)), Frontier.empty(table, len(own.frontier.costs))

    def check(self) -> bool:
        """As `Surcharges.check`, after a kernel has used `stack`. If it returns false, `stack` is new and larger."""
        stack = self.stack
        for own, first in zip(self.networks, stack.layout[:, _FIELD.faults, 0].tolist(), strict=True):
            faults = own.table.faults
            faults[:] = stack.ints[first : first + faults.size].reshape(faults.shape)
            own.check(own.ways)
        if self.networks[0].check(stack.ways):
            return True
        self.stack = LegStack(stack.floats, stack.ints, stack.bools, stack.layout, *self._room())
        return False


_view = cast(Callable[[_View], _View], njit(inline="always"))
"""Without reference counts no function may return a new view, so numba must paste these in before it checks them."""


@_view
def _vector(items: NDArray[Any], at: Ints) -> NDArray[Any]:
    return items[at[0] : at[0] + at[1]]


@_view
def _matrix(items: NDArray[Any], at: Ints) -> NDArray[Any]:
    return items[at[0] : at[0] + at[1] * at[2]].reshape((at[1], at[2]))


@_view
def _cube(items: NDArray[Any], at: Ints) -> NDArray[Any]:
    return items[at[0] : at[0] + at[1] * at[2] * at[3]].reshape((at[1], at[2], at[3]))


@inline
def _table(stack: LegStack, network: int) -> LegTable:
    floats, ints, bools, at, timed = stack.floats, stack.ints, stack.bools, stack.layout[network], _FIELD.clock
    clock = Clock(
        steps=_matrix(floats, at[timed.steps]),
        places=_matrix(floats, at[timed.places]),
        windows=_cube(floats, at[timed.windows]),
        breaks=_matrix(floats, at[timed.breaks]),
        leave_by=floats[at[timed.leave_by, 0]],
        horizon=floats[at[timed.horizon, 0]],
        pay=Pay(floats[at[timed.pay.rate, 0]], floats[at[timed.pay.limit, 0]]),
        time_slot=ints[at[timed.time_slot, 0]],
        break_slot=ints[at[timed.break_slot, 0]],
        release_slot=ints[at[timed.release_slot, 0]],
        piece_slot=ints[at[timed.piece_slot, 0]],
    )
    return LegTable(
        start=_vector(floats, at[_FIELD.start]),
        ordered=_vector(bools, at[_FIELD.ordered]),
        hop_costs=_matrix(floats, at[_FIELD.hop_costs]),
        edge_costs=_matrix(floats, at[_FIELD.edge_costs]),
        onward=_matrix(floats, at[_FIELD.onward]),
        needs_reload=_matrix(bools, at[_FIELD.needs_reload]),
        reload=ints[at[_FIELD.reload, 0]],
        loads=_cube(floats, at[_FIELD.loads]),
        load_kinds=_matrix(ints, at[_FIELD.load_kinds]),
        capacities=_vector(floats, at[_FIELD.capacities]),
        uses=_cube(floats, at[_FIELD.uses]),
        limits=_vector(floats, at[_FIELD.limits]),
        functions=_matrix(ints, at[_FIELD.functions]),
        faults=_matrix(ints, at[_FIELD.faults]),
        clock=clock,
    )


@out_of_line
def stacked_cost(stack: LegStack, network: int, nodes: NDArray[np.int16], most: float) -> float:
    """In a kernel: what a walk costs on a network, edges included, or inf unless that is less than `most`."""
    table, edges = _table(stack, network), 0.0
    for position in range(1, len(nodes)):
        edges += table.edge_costs[nodes[position - 1], nodes[position]]
    if not edges < most:
        return np.inf
    stack.ways.counts[RELEASES] = 0  # Another network may have left its own.
    return edges + walk_surcharge(table, stack.ways, stack.frontier, nodes, most - edges)

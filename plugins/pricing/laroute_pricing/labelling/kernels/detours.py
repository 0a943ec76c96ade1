"""What a label carries on a network with `Legs`. On any other the kernels get None, and compile nothing of this.

A label is extended along an arc in each of its ways. Under time windows its level is its true time, so a way that
waits, rests or detours may end in a later bucket than the arc itself. Such an extension is *deferred*: that bucket
remembers the label and the arc, and extends it when its turn comes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from laroute.compiled import as_int64, inline
from laroute.kit.leg_tables import LegTable, most_extra_cost
from laroute.kit.ways import Ways, ways_of
from laroute.problem import Floats, Ints

PARENT, ARC, NEXT = range(3)
"""The columns of `Detours.deferred`."""


_GRID_BITS = 20
GRID_LEVELS = 2 ** (_GRID_BITS + 1) - 1
"""The limit of a second resource that stands for a user's state. It is odd, as a level for all beyond must be."""


class Link(NamedTuple):
    """Makes the slot of a state that matters most a label's second resource, unless `slot` is -1.

    The resource rises by at least `uses[head]`, unless the way costs at least `reset_costs[tail, head]` beyond its arc.
    A built-in slot is a whole number. A user's is laid on a grid that starts at `origin`, with a positive `scale`.

    If a leg has one way and that depends on the user's state alone, a higher state does no better on it. `seen` then
    keeps the surcharge and the level that some lower state led to, so that most labels need not call the rule at all.
    """

    slot: int
    uses: Ints
    reset_costs: Floats
    seen: Floats  # [head, tail, cell of the grid, (surcharge, level)], or empty
    origin: float = 0.0
    scale: float = 0.0


class Counters(NamedTuple):
    """Slots with few values, such as the trips made, in a unary code. Bit k says that `slots[k]` reaches `values[k]`.

    The code takes the low bits of a label's signature. A lower state has a subset of the bits, as a smaller ng-memory
    does, so signatures and thresholds compare both at once. Only a way that resets the linked resource clears any of
    the bits `kept[bucket, head]`, and no way clears those of `never_cleared`.
    """

    slots: Ints
    values: Floats
    kept: Ints
    never_cleared: int


class Detours(NamedTuple):
    """The parts of `Legs` that a search enforces. Their state is in a label's slots from `first_slot` on.

    `is_scalar` says that the state is just the two resources and counters, so that dominance thresholds are valid.
    """

    table: LegTable
    ways: Ways
    first_slot: int
    time_origin: float
    link: Link
    counters: Counters
    is_scalar: bool
    deferred: NDArray[np.int32]  # [entry, (label, arc, next entry)]. Entry 0 ends a list, and holds the number in use.
    lists: NDArray[np.int32]  # [bucket, node]: its first entry

    def forget_deferred(self) -> None:
        self.deferred[0], self.lists[:] = 0, 0

    @property
    def lost_deferred(self) -> bool:
        """Whether a search had no room for all that it deferred."""
        return bool(self.deferred[0, NEXT] == len(self.deferred) - 1)


@inline
def has_detours(detours: Detours | None) -> bool:
    return detours is not None


@inline
def hides_state(detours: Detours | None, width: int) -> bool:
    """Whether labels with states of this width differ in more than their resources and signatures show."""
    if detours is None:
        return width > 0
    return not detours.is_scalar or width > len(detours.table.start)


@inline
def detour_swing(detours: Detours | None, first: Floats, second: Floats) -> float:
    """The most that any completion costs more after the first label than after the second, given their states."""
    if detours is None:
        return 0.0
    return most_extra_cost(detours.table, first[detours.first_slot :], second[detours.first_slot :])


@inline
def least_surcharge(detours: Detours | None, state: Floats, tail: int, head: int) -> float:
    """What the cheapest way of a leg costs beyond its arc, or inf."""
    if detours is None:
        return 0.0
    first, stop = ways_of(detours.table, detours.ways, state[detours.first_slot :], tail, head, np.inf)
    least = np.inf
    for way in range(first, stop):
        least = min(least, detours.ways.costs[way])
    return least


@inline
def take_way(detours: Detours, way: int, state: Floats) -> None:
    """Write the state at the end of a way to a label's."""
    for slot in range(len(detours.table.start)):
        state[detours.first_slot + slot] = detours.ways.states[way, slot]


@inline
def time_level(detours: Detours, way: int) -> int:
    """The level of the main resource that the time at the end of a way stands for, or 0 without times."""
    slot = detours.table.clock.time_slot
    return 2 * as_int64(detours.ways.states[way, slot] - detours.time_origin) if slot >= 0 else 0


@inline
def counter_bits(detours: Detours | None) -> int:
    if detours is None:
        return 0
    return len(detours.counters.slots)


@inline
def with_counters(detours: Detours | None, signature: int, way: int) -> int:
    """The signature of an ng-memory, with the code of the counters at the end of a way."""
    if detours is None:
        return signature
    slots, values = detours.counters.slots, detours.counters.values
    signature <<= len(slots)
    for k in range(len(slots)):
        signature |= as_int64(detours.ways.states[way, slots[k]] >= values[k]) << k
    return signature


@inline
def second_level(detours: Detours, way: int) -> int:
    """The level of the linked second resource at the end of a way.

    On a grid, each point has an even level and all values between two points the odd one. Thresholds compare levels
    only with even ones, so what they say of levels holds for the values.
    """
    link = detours.link
    value = detours.ways.states[way, link.slot]
    if not link.scale:
        return as_int64(value)
    place = min(max((value - link.origin) * link.scale, 0.5), GRID_LEVELS / 2) if value == value else GRID_LEVELS / 2
    return as_int64(np.floor(place) + np.ceil(place))


@inline
def _grid_cell(link: Link, level: int) -> int:
    return as_int64(level * link.seen.shape[2] >> _GRID_BITS + 1)


@inline
def least_outcome(link: Link, tail: int, head: int, level: int) -> tuple[float, int]:
    """Lower bounds on the surcharge and on the next level, for a label with this level of a user's state."""
    seen = link.seen[np.uint64(head), np.uint64(tail), np.uint64(_grid_cell(link, level))]
    return seen[0], as_int64(seen[1])


@inline
def note_outcome(link: Link, tail: int, head: int, level: int, surcharge: float, next_level: int) -> None:
    """Let the outcome of one label bound that of all in higher cells."""
    for cell in range(_grid_cell(link, level) + 1, link.seen.shape[2]):
        seen = link.seen[head, tail, cell]
        if seen[0] >= surcharge and seen[1] >= next_level:
            break
        seen[0], seen[1] = max(seen[0], surcharge), max(seen[1], next_level)


@inline
def defer(detours: Detours, bucket: int, node: int, parent: int, arc: int) -> None:
    deferred, last = detours.deferred, detours.lists[bucket, node]
    is_known = last and deferred[last, PARENT] == parent and deferred[last, ARC] == arc
    if not is_known and deferred[0, NEXT] < len(deferred) - 1:
        entry = deferred[0, NEXT] = deferred[0, NEXT] + 1
        deferred[entry, PARENT], deferred[entry, ARC], deferred[entry, NEXT] = parent, arc, last
        detours.lists[bucket, node] = entry

"""The parts of a network's `Legs` as rules that a relaxation may leave out, and what labels carry for the others.

Leaving a part out lowers surcharges as well as admitting more routes. So a route *keeps* a part here if enforcing that
part would neither forbid the route nor make it dearer.
"""

from collections.abc import Sequence

import numpy as np

from laroute.kit.leg_tables import LegTable
from laroute.kit.surcharges import Surcharges
from laroute.kit.ways import Ways
from laroute.problem import Bools, Floats, Walks
from laroute.problem.rules import Breaks, LegPart, Legs, Pickups
from laroute_pricing.labelling.kernels.detours import Detours

_NOISE = 1e-13
"""A surcharge counts as higher only by more than this share."""
_FIRST_DEFERRED = 2**18


class OutOfRoom(Exception):
    """A search ran out of room for its ways. There is more now, so it must be run again."""


class LegParts:
    """Any set of parts also has the `Timing`, which labels carry as their main resource anyway."""

    def __init__(self, legs: Legs) -> None:
        self._legs, self.parts, self.timing = legs, legs.parts, legs.timing
        self._surcharges: dict[tuple[LegPart, ...], Surcharges] = {}
        self._deferred = np.zeros((0, 3), np.int32)

    def among(self, rules: Sequence[object]) -> tuple[LegPart, ...]:
        """The parts that enforcing these rules takes."""
        if not any(part in rules for part in self.parts):
            return ()
        return tuple(part for part in self.parts if part in rules or part is self.timing)

    def _under(self, parts: tuple[LegPart, ...]) -> Surcharges:
        if parts not in self._surcharges:
            self._surcharges[parts] = Surcharges(self._legs, parts)
        return self._surcharges[parts]

    def surcharges(self, enforced: Sequence[object], walks: Walks) -> Floats:
        parts = self.among(enforced)
        return self._under(parts)(walks) if parts else np.zeros(walks.size)

    def kept(self, enforced: Sequence[object], left_out: Sequence[LegPart], walks: Walks) -> Bools:
        """By [part, route]: whether the route keeps each part that is left out, given the enforced ones."""
        kept = np.ones((len(left_out), walks.size), np.bool_)
        present = self.surcharges(enforced, walks) * (1 + _NOISE)
        dearer = np.flatnonzero(self.surcharges(self.parts, walks) > present) if left_out else ()
        if len(dearer):
            walks, present = walks.take(np.asarray(dearer)), present[dearer]
            for row, part in zip(kept, left_out, strict=True):
                row[dearer] = self.surcharges([*enforced, part], walks) <= present
            # Parts may cost something only together, and then any of them is a step towards that.
            kept[0, dearer] &= ~kept[:, dearer].all(axis=0)
        return kept

    def is_scalar(self, part: object) -> bool:
        """Whether the part's state is one whole number, which can be a label's second resource."""
        is_load = isinstance(part, Pickups) and not part.pickups.any()
        return part in self.parts and (is_load or isinstance(part, Breaks))

    def detours(self, parts: tuple[LegPart, ...], first_slot: int, may_link: bool) -> tuple[Detours, int]:
        """What labels carry for these parts, and the limit of the second resource if they take that over, or else 0."""
        surcharges, nodes = self._under(parts), len(self._legs.edge_costs)
        table, others = surcharges.table, [part for part in parts if part is not self.timing]
        slot, limit, uses, reset_costs = -1, 0, np.zeros(nodes, np.int64), np.zeros((0, 0))
        scalars = sorted(filter(self.is_scalar, others), key=lambda part: isinstance(part, Breaks))
        for part in scalars[:1] if may_link else ():
            if isinstance(part, Pickups):
                slot, limit, uses = _slot_of(table, part), int(part.capacity), part.deliveries[:nodes].astype(np.int64)
                reset_costs = self._reload_costs(table.onward[-1])
            elif isinstance(part, Breaks):
                slot, limit, reset_costs = table.clock.break_slot, len(part.table), np.zeros((nodes, nodes))
        is_scalar, origin = len(others) == (slot >= 0), self.timing.leave_from if self.timing else 0.0
        ways, lists = Ways.empty(table, len(surcharges.ways.costs)), np.zeros((0, 0), np.int32)
        return Detours(
            table, ways, first_slot, origin, slot, uses, reset_costs, is_scalar, self._deferred, lists
        ), limit

    def _reload_costs(self, from_depot: Floats) -> Floats:
        """By edge: the least that a way with a reload costs beyond it."""
        legs = self._legs
        hops, nodes = legs.hop_costs, len(legs.edge_costs)
        to_depot = hops[:nodes, nodes:].min(axis=1) if legs.stations else hops[:nodes, -1]
        extra = np.subtract(
            to_depot[:, None] + from_depot,
            legs.edge_costs,
            where=legs.edge_costs < np.inf,
            out=np.zeros((nodes, nodes)),
        )
        return np.asarray(np.maximum(0.0, extra * (1 - 1e-9)))

    def with_room(self, detours: Detours, buckets: int) -> Detours:
        """The detours with empty room for a search of so many buckets."""
        if not len(self._deferred):
            self._deferred = np.zeros((_FIRST_DEFERRED, 3), np.int32)
        ways = Ways.empty(detours.table, len(self._owner(detours).ways.costs))
        lists = np.zeros((buckets, len(self._legs.edge_costs)), np.int32)
        return detours._replace(ways=ways, deferred=self._deferred, lists=lists)

    def _owner(self, detours: Detours) -> Surcharges:
        return next(own for own in self._surcharges.values() if own.table is detours.table)

    def check(self, detours: Detours) -> None:
        """Raise if a kernel's result is not valid, because a user's rule failed or room ran out."""
        if not self._owner(detours).check(detours.ways):
            raise OutOfRoom
        if len(detours.lists) and detours.lost_deferred:
            self._deferred = np.zeros((4 * len(detours.deferred), 3), np.int32)
            raise OutOfRoom


def _slot_of(table: LegTable, load: Pickups) -> int:
    same = (table.loads[:, 0] == load.deliveries).all(axis=1) & (table.capacities == load.capacity)
    return int(table.load_kinds[np.argmax(same & (table.load_kinds[:, 1] == 0) & (table.load_kinds[:, 2] == 1)), 0])

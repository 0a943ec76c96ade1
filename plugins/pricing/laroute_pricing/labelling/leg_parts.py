"""The parts of a network's `Legs` as rules that a relaxation may leave out, and what labels carry for the others.

Leaving a part out lowers surcharges as well as admitting more routes. So a route *keeps* a part here if enforcing that
part would neither forbid the route nor make it dearer.
"""

from collections.abc import Sequence

import numpy as np

from laroute.kit.surcharges import Surcharges
from laroute.kit.ways import Ways
from laroute.problem import Bools, Floats, Walks
from laroute.problem.rules import LegPart, Legs, Rule
from laroute_pricing.labelling.kernels.detours import Detours, Link
from laroute_pricing.labelling.leg_states import can_link, counted_parts, counter_values, counters_for, fitted, link_to

_NOISE = 1e-13
"""A surcharge counts as higher only by more than this share."""
_FIRST_DEFERRED = 2**18


class OutOfRoom(Exception):
    """A search ran out of room for its ways. There is more now, so it must be run again."""


class LegParts:
    """Any set of parts also has the `Timing`, which labels carry as their main resource anyway."""

    def __init__(self, legs: Legs) -> None:
        self._legs, self.parts, self.timing = legs, legs.parts, legs.timing
        self.reloads = legs.reloads
        self._surcharges: dict[tuple[LegPart, ...], Surcharges] = {}
        self._links: dict[tuple[LegPart, ...], Link] = {}
        """For each set of parts with a link to a user's state, that link with its present grid."""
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
        for row, part in zip(kept, left_out, strict=True):
            row[:] = self.surcharges([*enforced, part], walks) <= present
        # Parts may cost something only together, and then any of them is a step towards that. This comes last, as all
        # parts together have very many states along the long routes of a relaxation.
        if len(left_out) > 1 and len(rest := np.flatnonzero(kept.all(axis=0))):
            kept[0, rest] = self.surcharges(self.parts, walks.take(rest)) <= present[rest]
        return kept

    @property
    def charging(self) -> list[LegPart]:
        """The parts without which a search would miss much of a route's cost, or of its windows."""
        timing, rules = self.timing, [part for part in self.parts if isinstance(part, Rule) and part.cost]
        is_soft = timing and (timing.windows.shape[1] > 1 or np.isfinite(timing.late_costs).any())
        return [timing, *rules] if timing and is_soft else [*rules]

    def is_scalar(self, part: object) -> bool:
        """Whether the part leaves the dominance thresholds valid, if it is the only such one."""
        return part in self.parts and (can_link(part) or self.is_counter(part))

    def is_counter(self, part: object) -> bool:
        return part in self.parts and bool(counter_values(self._legs, part))

    def detours(self, parts: tuple[LegPart, ...], first_slot: int, may_link: bool) -> tuple[Detours, int]:
        """What labels carry for these parts, and the limit of the second resource if they take that over, or else 0.

        A labelling search needs it `with_room`.
        """
        surcharges, others = self._under(parts), [part for part in parts if part is not self.timing]
        linked = next(filter(can_link, others), None) if may_link else None
        link, limit = link_to(self._legs, surcharges, linked, len(parts) == 1)
        is_scalar = len(others) == bool(linked) + len(counted_parts(self._legs, parts))
        counters = counters_for(self._legs, surcharges, (), False, np.zeros(0))
        ways, lists = Ways.empty(surcharges.table, len(surcharges.ways.costs)), np.zeros((0, 0), np.int32)
        origin = self.timing.leave_from if self.timing else 0.0
        return Detours(
            surcharges.table, ways, first_slot, origin, link, counters, is_scalar, self._deferred, lists
        ), limit

    def with_room(self, detours: Detours, buckets: int, shift: int) -> Detours:
        """The detours with empty room and with counters, for a search whose buckets have this number and shift."""
        if not len(self._deferred):
            self._deferred = np.zeros((_FIRST_DEFERRED, 3), np.int32)
        (parts, surcharges), link = self._owner(detours), detours.link
        ends = detours.time_origin + (np.arange(1, buckets + 1) << shift) / 2
        resets = link.slot >= 0 and not link.scale
        return detours._replace(
            ways=Ways.empty(detours.table, len(surcharges.ways.costs)),
            link=self._links.setdefault(parts, link) if link.scale else link,
            counters=counters_for(self._legs, surcharges, counted_parts(self._legs, parts), resets, ends),
            deferred=self._deferred,
            lists=np.zeros((buckets, len(self._legs.edge_costs)), np.int32),
        )

    def fit_grid(self, detours: Detours, states: Floats) -> None:
        """Let the next search's grid span the values that a user's linked slot had in these states of labels."""
        if (link := detours.link).scale:
            self._links[self._owner(detours)[0]] = fitted(link, states[:, detours.first_slot + link.slot])

    def _owner(self, detours: Detours) -> tuple[tuple[LegPart, ...], Surcharges]:
        return next((parts, own) for parts, own in self._surcharges.items() if own.table is detours.table)

    def check(self, detours: Detours) -> None:
        """Raise if a kernel's result is not valid, because a user's rule failed or room ran out."""
        if not self._owner(detours)[1].check(detours.ways):
            raise OutOfRoom
        if len(detours.lists) and detours.lost_deferred:
            self._deferred = np.zeros((4 * len(detours.deferred), 3), np.int32)
            raise OutOfRoom

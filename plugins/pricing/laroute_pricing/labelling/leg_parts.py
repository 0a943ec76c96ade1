"""The parts of a network's `Legs` as rules that a relaxation may leave out, and what labels carry for the others.

Leaving a part out lowers surcharges as well as admitting more routes. So a route *keeps* a part here if enforcing that
part would neither forbid the route nor make it dearer.
"""

from collections.abc import Sequence

import numpy as np

from laroute.kit.surcharges import Surcharges
from laroute.kit.ways import Ways
from laroute.problem import Bools, Floats, Walks
from laroute.problem.rules import Breaks, LegPart, Legs, Pickups, Rule
from laroute_pricing.labelling.kernels.detours import GRID_LEVELS, Detours, Link

_NOISE = 1e-13
"""A surcharge counts as higher only by more than this share."""
_FIRST_DEFERRED = 2**18
_MOST_CELLS, _MOST_OUTCOMES = 64, 2_000_000
"""The outcomes of a user's rule are kept for so many cells of its grid, and for so many cells and arcs together."""
_GRID_SLACK = 0.3
"""A grid is laid anew if the values pass it by this share of its width, or span less than this share."""


class OutOfRoom(Exception):
    """A search ran out of room for its ways. There is more now, so it must be run again."""


class LegParts:
    """Any set of parts also has the `Timing`, which labels carry as their main resource anyway."""

    def __init__(self, legs: Legs) -> None:
        self._legs, self.parts, self.timing = legs, legs.parts, legs.timing
        self.reloads = legs.reloads
        self._surcharges: dict[tuple[LegPart, ...], Surcharges] = {}
        self._links: dict[int, Link] = {}
        """For each table with a link to a user's state, that link with its present grid."""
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

    @property
    def charging(self) -> list[LegPart]:
        """The parts without which a search would miss much of a route's cost, or of its windows."""
        timing, rules = self.timing, [part for part in self.parts if isinstance(part, Rule) and part.cost]
        is_soft = timing and (timing.windows.shape[1] > 1 or np.isfinite(timing.late_costs).any())
        return [timing, *rules] if timing and is_soft else [*rules]

    def is_scalar(self, part: object) -> bool:
        """Whether the part's state is one number of which less is better, so that it can be a second resource."""
        if isinstance(part, Rule):
            return part in self.parts and part.ordered and len(part.start) == 1
        is_load = isinstance(part, Pickups) and not part.pickups.any()
        return part in self.parts and (is_load or isinstance(part, Breaks))

    def detours(self, parts: tuple[LegPart, ...], first_slot: int, may_link: bool) -> tuple[Detours, int]:
        """What labels carry for these parts, and the limit of the second resource if they take that over, or else 0."""
        surcharges, others = self._under(parts), [part for part in parts if part is not self.timing]
        scalars = sorted(filter(self.is_scalar, others), key=lambda part: isinstance(part, Breaks))
        link, limit = self._link(surcharges, scalars[0] if scalars and may_link else None, len(parts) == 1)
        is_scalar, origin = len(others) == bool(limit), self.timing.leave_from if self.timing else 0.0
        ways, lists = Ways.empty(surcharges.table, len(surcharges.ways.costs)), np.zeros((0, 0), np.int32)
        return Detours(surcharges.table, ways, first_slot, origin, link, is_scalar, self._deferred, lists), limit

    def _link(self, surcharges: Surcharges, part: LegPart | None, is_alone: bool) -> tuple[Link, int]:
        """The link to a part, and the limit of its levels. `is_alone` says that no other part is enforced."""
        table, nodes = surcharges.table, len(self._legs.edge_costs)
        link = Link(-1, np.zeros(nodes, np.int64), np.zeros((nodes, nodes)), np.zeros((0, 0, 0, 0)))
        if isinstance(part, Pickups):
            uses, costs = part.deliveries[:nodes].astype(np.int64), self._reload_costs(table.onward[-1])
            return link._replace(slot=surcharges.first_slot(part), uses=uses, reset_costs=costs), int(part.capacity)
        if isinstance(part, Breaks):
            return link._replace(slot=table.clock.break_slot), len(part.table)
        if isinstance(part, Rule):
            cells = min(_MOST_CELLS, _MOST_OUTCOMES // nodes**2) * (is_alone and not self._legs.has_detours)
            seen = np.zeros((nodes, nodes, cells, 2)) if cells > 1 else link.seen
            return link._replace(slot=surcharges.first_slot(part), seen=seen, scale=1.0), GRID_LEVELS
        return link, 0

    def fit_grid(self, detours: Detours, states: Floats) -> None:
        """Let the next search's grid span the values that a user's slot had in these states, unless it nearly does."""
        link = detours.link
        values = states[:, detours.first_slot + link.slot] if link.scale else np.zeros(0)
        if not len(values := values[np.isfinite(values)]) or not (span := float(np.ptp(values))):
            return
        low, high = (np.array([values.min(), values.max()]) - link.origin) * link.scale / (GRID_LEVELS / 2)
        if low < -_GRID_SLACK or high > 1 + _GRID_SLACK or high - low < _GRID_SLACK:
            grid = {"origin": float(values.min()), "scale": GRID_LEVELS / 2 / span, "seen": np.zeros_like(link.seen)}
            self._links[id(detours.table)] = link._replace(**grid)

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
        link = self._links.setdefault(id(detours.table), detours.link) if detours.link.scale else detours.link
        return detours._replace(link=link, ways=ways, deferred=self._deferred, lists=lists)

    def _owner(self, detours: Detours) -> Surcharges:
        return next(own for own in self._surcharges.values() if own.table is detours.table)

    def check(self, detours: Detours) -> None:
        """Raise if a kernel's result is not valid, because a user's rule failed or room ran out."""
        if not self._owner(detours).check(detours.ways):
            raise OutOfRoom
        if len(detours.lists) and detours.lost_deferred:
            self._deferred = np.zeros((4 * len(detours.deferred), 3), np.int32)
            raise OutOfRoom

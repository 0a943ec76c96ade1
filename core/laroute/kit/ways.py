"""The ways to drive one leg, by a small labelling algorithm of its own. Importing this module imports numba.

From the state at the leg's tail it first finds the states at the stations and at the depot that the leg may pass. From
all of those it then hops to the leg's head. Each hop tries every number of breaks, every window, and for a new trip
every release time that is worth waiting for. Only states that no other dominates are kept.
"""

from typing import NamedTuple

import numpy as np

from laroute.compiled import as_int64, helper, inline
from laroute.kit.departures import Arrival, Piece, after_hop, least_cost, no_later_than
from laroute.kit.leg_tables import (
    LATE_COST,
    RELEASE,
    SERVICE,
    Clock,
    LegTable,
    most_extra_cost,
    piece_in,
    store_piece,
    untimed_hop,
)
from laroute.problem import Floats, Ints

__all__ = ["Ways", "ways_of"]

PLACE, PASSED, ORIGIN = range(3)
"""The columns of `Ways.paths`."""
COUNT, RELEASES, OVERFLOWED, BY_SUBSET = range(4)
"""The places in `Ways.counts`. Under BY_SUBSET a row dominates only rows that have passed all of its stations."""


class Ways(NamedTuple):
    """Room for the search within one leg. Each row is a partial way, and one that was dominated costs inf.

    The last row is scratch. If the others ran out, `counts[OVERFLOWED]` is set, and no result is valid.
    """

    costs: Floats
    states: Floats
    paths: Ints  # [row, (its place, a bit for each detour that it has passed, the row that it extends)]
    releases: Floats  # the first `counts[RELEASES]` are the times, ascending, that a new trip may wait for
    counts: Ints

    @classmethod
    def empty(cls, table: LegTable, rows: int) -> "Ways":
        """Room for so many rows, in which a trip may wait for any of the table's release times."""
        times = table.clock.places[:, RELEASE] if table.clock.release_slot >= 0 else np.zeros(0)
        distinct, counts = np.unique(times), np.zeros(BY_SUBSET + 1, np.int64)
        counts[RELEASES] = len(distinct)
        states, releases = np.zeros((rows, len(table.start))), np.resize(distinct, len(times))
        return cls(np.zeros(rows), states, np.zeros((rows, 3), np.int64), releases, counts)


class _Hop(NamedTuple):
    """A hop from the row `origin` to `place`. Its results are compared with the rows from `rivals` on."""

    origin: int
    place: int
    passed: int
    rivals: int


@inline
def _reload_bit(table: LegTable) -> int:
    return as_int64(1) << (table.reload - len(table.edge_costs)) if table.reload >= 0 else 0


@helper
def _keep(table: LegTable, ways: Ways, hop: _Hop, cost: float) -> None:
    """Add the state in the scratch row, unless a rival dominates it. Drop the rivals that it dominates."""
    count, state, is_detour = ways.counts[COUNT], ways.states[-1], hop.place >= len(table.edge_costs)
    # At a detour, having reloaded decides where the leg may go on to.
    same, subset = _reload_bit(table) * is_detour, -ways.counts[BY_SUBSET] * is_detour
    for row in range(hop.rivals, count):
        passed = ways.paths[row, PASSED]
        if ways.paths[row, PLACE] != hop.place or ways.costs[row] == np.inf or (passed ^ hop.passed) & same:
            continue
        lead = cost - ways.costs[row]
        if lead >= 0 and not passed & ~hop.passed & subset and most_extra_cost(table, ways.states[row], state) <= lead:
            return
        if lead <= 0 and not hop.passed & ~passed & subset and most_extra_cost(table, state, ways.states[row]) <= -lead:
            ways.costs[row] = np.inf
    if count + 1 == len(ways.costs):
        ways.counts[OVERFLOWED] = 1
        return
    for slot in range(len(state)):
        ways.states[count, slot] = state[slot]
    ways.paths[count, PLACE], ways.paths[count, PASSED], ways.paths[count, ORIGIN] = hop.place, hop.passed, hop.origin
    ways.costs[count], ways.counts[COUNT] = cost, count + 1


@inline
def _releases_by(ways: Ways, time: float) -> int:
    """How many of the release times have come by this time."""
    count = 0
    while count < ways.counts[RELEASES] and ways.releases[count] <= time:
        count += 1
    return count


@inline
def _serve(table: LegTable, ways: Ways, hop: _Hop, piece: Piece, arrival: Arrival) -> None:
    """Keep each part of the piece after this arrival. A new trip may first wait for any later release time."""
    clock, state = table.clock, ways.states[-1]
    loads = hop.place == table.reload and clock.release_slot >= 0
    first = _releases_by(ways, max(piece.time + arrival.elapsed, arrival.opens)) if loads else 0
    for released in range(first, ways.counts[RELEASES] + 1 if loads else 1):
        opens = max(arrival.opens, ways.releases[released - 1]) if released else arrival.opens
        if opens > arrival.latest:
            return
        if loads:
            state[clock.release_slot] = -ways.releases[released - 1] if released else 0.0
        own = Arrival(arrival.elapsed, arrival.unpaid, opens, arrival.closes, arrival.late_cost, arrival.latest)
        for part in range(3 if piece.pace else 1):
            after = after_hop(piece, own, clock.pay, clock.piece_slot >= 0, part)
            if after.cost < np.inf:
                store_piece(clock, after, state)
                _keep(table, ways, hop, least_cost(after))


@inline
def _latest_start(clock: Clock, place: int, pending: int) -> float:
    """The latest start of the service at a place, so that the next break can still follow it."""
    if not pending:
        return clock.horizon
    return min(clock.horizon, clock.breaks[-pending, 1] - (clock.places[place, SERVICE] if place else 0.0))


@inline
def _can_put_off(clock: Clock, head: int, ready: float, earliest: float) -> bool:
    """Whether the service at the head is on time and over before a break could begin, so the next hop can have it."""
    start = max(ready, clock.windows[head, 0, 0])
    end = start + clock.places[head, SERVICE] if head else start
    return bool(start <= clock.windows[head, 0, 1] and end <= earliest)


@inline
def _timed_hop(table: LegTable, ways: Ways, hop: _Hop, tail: int, cost: float) -> None:
    """Extend the times of the state in the scratch row, with each number of breaks and into each window."""
    clock, state, head = table.clock, ways.states[-1], hop.place
    if clock.release_slot >= 0 and clock.places[head, RELEASE] > -state[clock.release_slot]:
        return
    piece, late_cost = piece_in(clock, state, cost), clock.places[head, LATE_COST]
    pending, rested, breaks_end = int(state[clock.break_slot]) if clock.break_slot >= 0 else 0, 0.0, 0.0
    while piece.cost < np.inf:
        if clock.break_slot >= 0:
            state[clock.break_slot] = pending
        latest, elapsed = _latest_start(clock, head, pending), clock.steps[tail, head] + rested
        for window in range(clock.windows.shape[1]):
            opens, closes = max(breaks_end, clock.windows[head, window, 0]), clock.windows[head, window, 1]
            if opens > latest:
                break
            bound = latest if late_cost < np.inf else min(latest, closes)
            _serve(table, ways, hop, piece, Arrival(elapsed, rested, opens, closes, late_cost, bound))
            if clock.piece_slot < 0 and max(piece.time + elapsed, opens) <= closes:
                break  # A later window could only be worse.
        if not pending:
            return
        earliest, last_start, length = clock.breaks[-pending, 0], clock.breaks[-pending, 1], clock.breaks[-pending, 2]
        ready = max(piece.time + piece.pace * piece.span + elapsed, breaks_end)
        if max(breaks_end, earliest) > last_start or (
            head != table.reload and _can_put_off(clock, head, ready, earliest)
        ):
            return
        piece = no_later_than(piece, last_start - rested - clock.places[tail, SERVICE])
        pending, rested, breaks_end = pending - 1, rested + length, max(breaks_end, earliest) + length


@helper
def _extend(table: LegTable, ways: Ways, hop: _Hop) -> None:
    tail, state = ways.paths[hop.origin, PLACE], ways.states[-1]
    for slot in range(len(state)):
        state[slot] = ways.states[hop.origin, slot]
    cost = ways.costs[hop.origin] + table.hop_costs[tail, hop.place] + untimed_hop(table, state, tail, hop.place)
    if cost < np.inf and table.clock.time_slot >= 0:
        _timed_hop(table, ways, hop, tail, cost)
    elif cost < np.inf:
        _keep(table, ways, hop, cost)


@inline
def _add_starts(table: LegTable, ways: Ways) -> None:
    """Add the states in which a route may start: after each break that it then does not need, and each release."""
    clock, state = table.clock, ways.states[-1]
    hop, leave_from = _Hop(as_int64(-1), as_int64(0), as_int64(0), as_int64(0)), table.start[clock.time_slot]
    for slot in range(len(state)):
        state[slot] = table.start[slot]
    for spared in range(len(clock.breaks) + 1):
        if spared:
            earliest, latest, length = (
                clock.breaks[spared - 1, 0],
                clock.breaks[spared - 1, 1],
                clock.breaks[spared - 1, 2],
            )
            leave_from, state[clock.break_slot] = max(leave_from, latest, earliest + length), len(clock.breaks) - spared
        for released in range(_releases_by(ways, leave_from), ways.counts[RELEASES] + 1):
            first = max(leave_from, ways.releases[released - 1]) if released else leave_from
            if first > clock.leave_by:
                break
            if clock.release_slot >= 0:
                state[clock.release_slot] = -ways.releases[released - 1] if released else 0.0
            store_piece(clock, Piece(first, clock.leave_by - first, first, 1.0, 0.0, 0.0), state)
            _keep(table, ways, hop, 0.0)


@inline
def _add_detours(table: LegTable, ways: Ways, may_reload: bool, head: int, most: float) -> bool:
    """Add the states at stations and at the depot from which the head can be reached for less than `most`.

    Unless rows are compared BY_SUBSET, it also tries to pass a station twice, which keeps dominance valid. It returns
    false if that is ever of use.
    """
    nodes, rivals, row = len(table.edge_costs), ways.counts[COUNT], 0
    while row < ways.counts[COUNT]:
        tail, passed = ways.paths[row, PLACE], ways.paths[row, PASSED]
        for place in range(nodes, len(table.hop_costs)):
            bit, before = as_int64(1) << (place - nodes), ways.counts[COUNT]
            if (
                place == tail
                or not ways.costs[row] + table.hop_costs[tail, place] + table.onward[place - nodes, head] < most
            ):
                continue
            if place == table.reload and (passed & bit or not may_reload):
                continue
            if not passed & bit & -ways.counts[BY_SUBSET]:
                _extend(table, ways, _Hop(row, place, passed | bit, rivals))
            if passed & bit and ways.counts[COUNT] > before:
                return False
        row += 1
    return True


@helper
def ways_of(table: LegTable, ways: Ways, state: Floats, tail: int, head: int, most: float) -> tuple[int, int]:
    """In a kernel: find the ways to drive a leg from a state, and return the range of their rows in `ways`.

    A row then holds the state at the head, and in `ways.costs` what the way costs beyond the leg's edge. That is inf
    for a row to be skipped. Ways that cost `most` or more beyond the edge may be left out.
    """
    edge = table.edge_costs[tail, head]
    if edge == np.inf:
        return 0, 0
    for by_subset in range(2):
        ways.counts[COUNT], ways.counts[BY_SUBSET] = 0, by_subset
        if not tail and table.clock.time_slot >= 0:
            _add_starts(table, ways)
        else:
            for slot in range(len(table.start)):
                ways.states[0, slot] = state[slot]
            ways.costs[0], ways.counts[COUNT] = 0.0, 1
            ways.paths[0, PLACE], ways.paths[0, PASSED], ways.paths[0, ORIGIN] = tail, 0, -1
        if not len(table.onward) or _add_detours(table, ways, tail > 0 and head > 0, head, edge + most):
            break
    first = ways.counts[COUNT]
    for row in range(first):
        passed, place = ways.paths[row, PASSED], ways.paths[row, PLACE]
        is_barred = table.reload >= 0 and table.needs_reload[0 if passed & _reload_bit(table) else tail, head]
        if ways.costs[row] + table.hop_costs[place, head] < edge + most and not is_barred:
            _extend(table, ways, _Hop(row, head, passed, first))
    for row in range(first, ways.counts[COUNT]):
        # The edge holds the pay for waits that no route avoids, even if the parts in the table leave waiting unpaid.
        ways.costs[row] = max(0.0, ways.costs[row] - edge)
    return first, ways.counts[COUNT]

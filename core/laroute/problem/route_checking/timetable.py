"""The cheapest timetable of one route whose detours are given, in plain Python that shares no code with the pricers.

For a fixed departure time, a dynamic program chooses each stop's window and the hops on which the breaks are taken.
The cost of any such choice is piecewise linear in the departure time. So the best departure is one at which some
event falls exactly on one of its bounds, and all of those are tried. Times are in the ticks of the `Timing`.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, combinations, pairwise
from typing import NamedTuple

from laroute.problem.rules import Breaks, Legs, Releases, WorkingTime


class Visit(NamedTuple):
    """The hop to one place of a route, and the start of the service there.

    `breaks` has the start and the end of each break on the way or in the wait. `window` is the one that the service
    starts in, or else the last that has closed.
    """

    arrival: float
    start: float
    window: tuple[float, float]
    breaks: tuple[tuple[float, float], ...]

    @property
    def lateness(self) -> float:
        return max(0.0, self.start - self.window[1])


class Timetable(NamedTuple):
    """Loading begins at `start`. `visits` has one entry for each hop, so the last is the route's end."""

    start: float
    visits: tuple[Visit, ...]
    late_cost: float
    time_cost: float

    @property
    def duration(self) -> float:
        return self.visits[-1].start - self.start


class NoTimetable(NamedTuple):
    """Why a route has no timetable: the name of the part that it breaks, at which hop, and the time that shows it."""

    part: str
    hop: int
    time: float


class _Partial(NamedTuple):
    """A timetable up to some place. `breaks_done` counts those that were taken or are not needed."""

    time: float
    breaks_done: int
    late_cost: float
    visits: tuple[Visit, ...]


@lru_cache(maxsize=4096)
def cheapest_timetable(legs: Legs, places: tuple[int, ...], quickest: bool = False) -> Timetable | NoTimetable:
    """The cheapest timetable for these places of `legs`, which begin and end with 0.

    With `quickest`, it is also the one that takes the least time among the cheapest.
    """
    return _Route(legs, places).best(quickest)


class _Route:
    """The times that bear on one route."""

    def __init__(self, legs: Legs, places: Sequence[int]) -> None:
        timing, parts = legs.timing, legs.parts
        assert timing
        self._timing, self._hops = timing, list(pairwise(places))
        self._steps = [float(timing.steps[hop]) for hop in self._hops]
        self._services = [float(timing.service[tail]) for tail, _ in self._hops]
        self._late_costs = [float(timing.late_costs[head]) for _, head in self._hops]
        self._windows = [
            [(opens, closes) for opens, closes in timing.windows[head].tolist() if opens < math.inf]
            for _, head in self._hops
        ]
        self._breaks = [tuple(row) for part in parts if isinstance(part, Breaks) for row in part.table.tolist()]
        self._limit = next((part.limit for part in parts if isinstance(part, WorkingTime)), None)
        self._loading_from = _loading_from(legs, places)

    def best(self, quickest: bool) -> Timetable | NoTimetable:
        first = max(self._timing.leave_from, self._loading_from[0])
        if first > self._timing.leave_by:
            return NoTimetable(Releases.name, 0, first)
        best: Timetable | None = None
        fault, shortest, driving = None, math.inf, sum(self._steps)
        for start in self._departures(first, every=quickest or self._limit is not None):
            ends = self._ends(start)
            if isinstance(ends, NoTimetable):
                fault = fault or ends
                continue
            for end in ends:
                duration = end.time - start
                shortest = min(shortest, duration)
                found = Timetable(start, end.visits, end.late_cost, self._timing.cost_per_tick * duration)
                if (self._limit is None or duration <= self._limit) and (best is None or _is_better(found, best)):
                    best = found
            if best and best.duration == driving and not best.late_cost:
                break  # No timetable can be cheaper or quicker.
        if best:
            return best
        return fault if fault and shortest == math.inf else NoTimetable(WorkingTime.name, len(self._hops) - 1, shortest)

    def _departures(self, first: float, every: bool) -> list[float]:
        """The starts to try. Unless `every` one counts, only those that spare a break can beat the first."""
        starts = {first, *(max(latest, earliest + length) for earliest, latest, length in self._breaks)}
        if every:
            rested = [0.0, *accumulate(length for *_, length in self._breaks)]
            pauses = {0.0, *(after - before for before, after in combinations(rested, 2))}
            on_bound = {bound - elapsed for elapsed, bound in self._events()}
            starts |= {start - pause for start in on_bound for pause in pauses}
            if self._limit is not None and self._limit < math.inf:
                spare = self._limit - sum(self._steps)
                starts |= {start + pause - spare for start in on_bound for pause in pauses}
            starts.add(self._timing.leave_by)
        return sorted(start for start in starts if first <= start <= self._timing.leave_by)

    def _events(self) -> Iterator[tuple[float, float]]:
        """Each event's time after the start if there is no wait or break before it, with one of its bounds."""
        for hop, (before, after) in enumerate(pairwise(accumulate(self._steps, initial=0.0))):
            for bound in (*(time for window in self._windows[hop] for time in window), self._loading_from[hop + 1]):
                yield after, bound
            for earliest, latest, _ in self._breaks:
                yield from ((after, earliest), (after, latest), (before + self._services[hop], latest))

    def _ends(self, start: float) -> list[_Partial] | NoTimetable:
        """The timetables from this start that no other beats in both its end and its late cost."""
        spared = sum(start >= max(latest, earliest + length) for earliest, latest, length in self._breaks)
        partials = [_Partial(start, spared, 0.0, ())]
        for hop in range(len(self._hops)):
            longer = _undominated([after for partial in partials for after in self._extended(partial, hop)])
            if not longer:
                return self._fault(partials, hop)
            partials = longer
        done = len(self._breaks)
        ends = [end for end in partials if end.breaks_done == done or end.time <= self._breaks[end.breaks_done][1]]
        return ends or NoTimetable(Breaks.name, len(self._hops) - 1, self._breaks[partials[0].breaks_done][1])

    def _extended(self, partial: _Partial, hop: int) -> Iterator[_Partial]:
        for done, arrival, ready, breaks in self._drives(partial, hop):
            for opens, closes in self._windows[hop]:
                start = max(ready, opens, self._loading_from[hop + 1])
                if start > self._timing.horizon or (start > closes and self._late_costs[hop] == math.inf):
                    continue
                late_cost = partial.late_cost + (self._late_costs[hop] * (start - closes) if start > closes else 0.0)
                yield _Partial(
                    start, done, late_cost, (*partial.visits, Visit(arrival, start, (opens, closes), breaks))
                )

    def _drives(
        self, partial: _Partial, hop: int
    ) -> Iterator[tuple[int, float, float, tuple[tuple[float, float], ...]]]:
        """For each number of breaks on the hop: how many are done, the arrival, when both are over, and the breaks."""
        free, arrival = partial.time + self._services[hop], partial.time + self._steps[hop]
        breaks: tuple[tuple[float, float], ...] = ()
        yield partial.breaks_done, arrival, arrival, breaks
        for done, (earliest, latest, length) in enumerate(self._breaks[partial.breaks_done :], partial.breaks_done + 1):
            if (begins := max(free, earliest)) > latest:
                return
            arrival, free = arrival + length * (begins < arrival), begins + length
            breaks += ((begins, free),)
            yield done, arrival, max(arrival, free), breaks

    def _fault(self, partials: list[_Partial], hop: int) -> NoTimetable:
        return NoTimetable(self._timing.name, hop, min(partial.time for partial in partials) + self._steps[hop])


def _loading_from(legs: Legs, places: Sequence[int]) -> list[float]:
    """For each of the places at which a trip starts, the last release time of its customers. Elsewhere it is 0."""
    loading_from, trip = [0.0] * len(places), 0
    for releases in (part.times for part in legs.parts if isinstance(part, Releases)):
        for position, place in enumerate(places):
            if legs.reloads and place == len(releases) - 1:
                trip = position
            loading_from[trip] = max(loading_from[trip], float(releases[place]))
    return loading_from


def _undominated(partials: list[_Partial]) -> list[_Partial]:
    kept: list[_Partial] = []
    for one in sorted(partials, key=lambda one: (one.time, one.late_cost, -one.breaks_done)):
        if not any(other.late_cost <= one.late_cost and other.breaks_done == one.breaks_done for other in kept):
            kept.append(one)
    return kept


def _is_better(first: Timetable, second: Timetable) -> bool:
    """Whether the first is cheaper, or as cheap but for rounding errors and quicker."""
    cost, other = first.late_cost + first.time_cost, second.late_cost + second.time_cost
    return first.duration < second.duration if math.isclose(cost, other, rel_tol=1e-14) else cost < other

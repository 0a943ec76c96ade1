"""Puts the times of day of the stops and of the fleet on one axis, in minutes from the first midnight.

A time with a date has its place. A clock time comes round every day, so it is put on the day on which the vehicles
are out: in a round from 22:00 to 5:30, a stop that opens at 0:45 opens at 24:45.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, islice, pairwise

from attrs import Factory, define, evolve, frozen

from laroute.errors import InputError
from laroute.io.draft import Draft
from laroute.io.sheets.times.columns import TimeColumn
from laroute.io.sheets.times.dates import day_numbers
from laroute.io.sheets.times.parsing import DAY
from laroute.io.sheets.times.spans import Break, Span
from laroute.io.text import quoted
from laroute.problem import VehicleType

_Hours = tuple[float, float]
_HOUR = 60
_EVENING, _MORNING, _NIGHT = 18 * _HOUR, 8 * _HOUR, 12 * _HOUR
"""A round that starts in the evening and states no end is taken to last a night."""
_PLAIN_REST = 14 * _HOUR
"""A day with no window for this long lies between two nights, even if no window crosses midnight."""
_LEAST_REST = 4 * _HOUR
"""Where a window crosses midnight, this much time without any window shows where the round starts."""


@frozen
class DateColumn:
    """Each stop's day, 0 or 1, by a column of dates. The `refusal` is raised unless the two days are one night."""

    days: list[int | None]
    refusal: InputError


@define
class Timeline:
    """The times that the readers of the stops and of the fleet have found, as they are written.

    Each list has an entry for every stop or for every vehicle type, or else is empty.
    """

    windows: list[list[Span]] = Factory(list)
    releases: list[Span] = Factory(list)
    shifts: list[Span] = Factory(list)
    breaks: list[list[Break]] = Factory(list)
    columns: list[TimeColumn] = Factory(list)
    dates: list[DateColumn] = Factory(list)

    def apply(self, draft: Draft) -> None:
        """Give the draft its windows and release times, and its fleet their shifts and breaks."""
        written = [*chain(*self.windows), *self.shifts]
        breaks = [one.span for one in chain(*self.breaks)]
        dated = iter(_without_dates([*written, *breaks], self.releases))
        spans, breaks, releases = list(islice(dated, len(written))), list(islice(dated, len(breaks))), list(dated)
        firsts = [0, *accumulate(map(len, self.windows))]
        depots = [firsts[k] for k in draft.depots] if self.windows else []
        placed, frame = _on_their_days(spans, depots, range(firsts[-1], len(spans)))
        windows, shifts = [placed[first:last] for first, last in pairwise(firsts)], placed[firsts[-1] :]
        past_midnight = any(
            old.overnight or old != new or old.dated_later for old, new in zip(spans, placed, strict=True)
        )
        day = _Round(frame, frame or _hull([span for span in placed if span.stated]), past_midnight)
        if windows:
            pairs = [[(span.opens, span.closes) for span in own] for own in windows]
            draft.extras["windows"] = [own if len(own) > 1 else own[0] for own in pairs]
        if releases:
            draft.extras["release_times"] = _release_times(releases, windows, day, draft)
        if shifts:
            draft.extras["fleet"] = list(self._timed_types(draft, shifts, iter(breaks), day))
        if past_midnight:
            draft.notes.append("The times run past midnight. Those of the next day count on from 24:00.")
        for column in self.dates:
            for date, own in zip(column.days, windows, strict=False):
                if date is not None and date not in {time // DAY for span in own for time in span.stated}:
                    raise column.refusal

    def _timed_types(
        self, draft: Draft, shifts: list[Span], spans: Iterator[Span], day: "_Round"
    ) -> Iterator[VehicleType]:
        """The fleet with its `shifts` and its breaks, whose `spans` come in the fleet's order."""
        for one, shift, breaks in zip(draft.extras.get("fleet") or (), shifts, self.breaks, strict=True):
            own = day if shift.opens is None else _Round(_hull([shift]), _hull([shift]), day.past_midnight)
            times = [_break_times(written, next(spans), own) for written in breaks]
            yield evolve(one, shift=(shift.opens, shift.closes), breaks=times or ())


@frozen
class _Round:
    """When the vehicles are out. The `frame` is what the depots and the shifts allow, and `hours` may be a guess."""

    frame: _Hours | None
    hours: _Hours | None
    past_midnight: bool

    def place(self, span: Span) -> Span:
        return _within(span, self.hours, self.past_midnight) if self.hours else span


def _break_times(written: Break, span: Span, day: _Round) -> tuple[float, float, float]:
    """No route would take a break that is over before the vehicle starts, so its times must mean something else."""
    earliest, latest, length = written.times(day.place(span))
    if day.frame and max(latest, earliest + length) <= day.frame[0]:
        advice = "give times of day, with afternoons as 13:00 or 1 PM, or leave its cells empty"
        raise span.error(f"is over before the vehicle may start; {advice}")
    return earliest, latest, length


def _release_times(spans: list[Span], windows: list[list[Span]], day: _Round, draft: Draft) -> list[float | None]:
    times, customers = [day.place(span).opens for span in spans], set(draft.customers)
    for k, (span, time) in enumerate(zip(spans, times, strict=True)):
        if time and k not in customers:
            if time > ((windows[k][0].opens or 0) if windows else 0):
                raise span.error("is that of a depot or a station, but only a customer's goods can have one")
            times[k] = None
        elif time and span.daily and day.hours and time > day.hours[1] and (day.frame or time >= _EVENING):
            advice = "leave it empty if that is on the day before"
            raise span.error(f"is {span.texts[0]}, when the round is over; {advice}")
    return times


def _without_dates(spans: list[Span], releases: list[Span]) -> list[Span]:
    """The spans and then the releases, with their dates turned into minutes.

    These count from the midnight before the spans' first date, in the first time zone. Goods may be released earlier.
    """
    ends = [(span, end) for span in (*spans, *releases) for end in span.dates if end.date]
    if not ends:
        return [*spans, *releases]
    texts = {end.date for _, end in ends}
    if (numbers := dict.fromkeys(texts, 0) if len(texts) == 1 else day_numbers(texts)) is None:
        span, end = next(((span, end) for span, end in ends if day_numbers([end.date]) is None), ends[0])
        raise span.error(f"has the date {quoted(end.date)}, which is not in the calendar; write it like 2026-03-02")
    own_days = [numbers[end.date] for span in spans for end in span.dates if end.date]
    if not own_days and any(numbers.values()):
        span = next(span for span, end in ends if numbers[end.date] != numbers[ends[0][1].date])
        raise span.error("has another date than the first, and no window says which is the round's; date the windows")
    days = {text: number - min(own_days, default=0) for text, number in numbers.items()}
    home = next((end.zone for _, end in ends if end.zone is not None), 0)

    def moved(span: Span) -> Span:
        offsets = [
            DAY * days[e.date] + (0 if e.zone is None else home - e.zone) if e.date else None for e in span.dates
        ]
        if offsets == [None, None]:
            return span
        if not any(days.values()) and not any(offsets):
            return span.with_closing_after_opening()
        start, end = (next(k for k in order if k is not None) for order in (offsets, offsets[::-1]))
        own = span.moved(start, end)
        own = own.with_closing_after_opening() if None in offsets else own
        if own.closes is not None and own.closes < (own.opens or 0):
            raise span.closes_early()
        return evolve(own, daily=False, dated_later=end >= DAY)

    dated = list(map(moved, (*spans, *releases)))
    for group in (dated[: len(spans)], releases):
        own = [span for span in group if span.has_date]
        if own and all(time % DAY == 0 for span in own for time in span.stated):
            raise own[0].error("has a date but no time of day; a plan covers one round, so give the time")
    starts = [(span.stated[0], k) for k, span in enumerate(dated) if span.has_date]
    earliest = min([start for start in starts if start[1] < len(spans)] or starts)
    if max(starts)[0] - earliest[0] >= DAY:
        first, last = dated[earliest[1]], dated[max(starts)[1]]
        raise last.error(
            f"has a date a day or more after {first.whose}, but a plan covers one round; solve each day apart"
        )
    return dated


def _on_their_days(spans: list[Span], depots: Sequence[int], shifts: Sequence[int]) -> tuple[list[Span], _Hours | None]:
    """The spans on their days, and their frame. The depots' hours frame the shifts, and both the stops' windows."""
    placed, frame = list(spans), None
    past_midnight = any(span.overnight or span.dated_later for span in spans)
    if past_midnight:  # A place that is open all day does not close at midnight.
        placed = [evolve(span, opens=None, closes=None) if span.all_day else span for span in spans]
    dated = _hull([span for span in spans if not span.daily and span.has_date])
    stops = sorted(set(range(len(spans))) - {*depots, *shifts})
    for group in (depots, shifts, stops):
        own = [placed[k] for k in group]
        if hours := frame or dated:
            own = [_within(span, hours, past_midnight) for span in own]
        else:
            own = _around_the_rest(own, must_rest=group is stops)
        for k, span in zip(group, own, strict=True):
            placed[k] = span
        if group is not stops and all(span.opens is not None for span in own) and (hours := _hull(own)):
            frame = (max(frame[0], hours[0]), min(frame[1], hours[1])) if frame else hours
    if (past_midnight or placed != spans) and (hours := frame or _hull([placed[k] for k in stops])):
        for k in (*depots, *shifts):
            placed[k] = _within(placed[k], hours, past_midnight=True) if placed[k].opens is None else placed[k]
    _check_not_swapped([placed[k] for k in (*depots, *shifts)], [placed[k] for k in stops], frame)
    return placed, frame


def _hull(spans: list[Span]) -> _Hours | None:
    """From the first opening to the last closing, if any span opens."""
    if not (opens := [span.opens for span in spans if span.opens is not None]):
        return None
    return min(opens), max(math.inf if span.closes is None else span.closes for span in spans)


def _within(span: Span, frame: _Hours, past_midnight: bool) -> Span:
    """The span on the one day on which it meets the `frame`, or as it is written if there is none."""
    start, end = frame
    if not span.daily or not span.stated or span.stated[0] >= DAY:
        return span
    if end == math.inf:
        end = start + _NIGHT if start >= _EVENING else max(DAY, start)
    if len(span.stated) == 1:
        time = span.stated[0]
        # A lone closing time is the first after the start. A lone opening time may well have passed by then.
        is_tomorrow = time < start and end > DAY and (span.opens is None or (time + DAY < end and start >= _NIGHT))
        return span.moved(DAY, DAY) if is_tomorrow and (past_midnight or start >= _EVENING) else span
    opens, closes = span.stated
    meets = [day for day in (0, DAY) if opens + day <= end and closes + day >= start and (not day or end > DAY)]
    meets += [-DAY] * (span.overnight and closes - DAY >= start)
    if not span.overnight and past_midnight:
        meets = [day for day in meets if opens + day < end and closes + day > start] or meets
    if len(meets) > 1 and past_midnight:
        raise span.error(
            f"is open twice while the vehicles are out, as it runs from {span.texts[0]} to {span.texts[1]}. Give each "
            "part that counts as a window of its own, and write the next day's times from 24:00 on, as in 26:00"
        )
    return span.moved(meets[0], meets[0]) if meets else span


def _around_the_rest(spans: list[Span], must_rest: bool) -> list[Span]:
    """Spans without a frame. The round starts after the longest time of day that none of them covers."""
    daily = sorted((span for span in spans if span.daily and span.stated), key=lambda span: span.stated)
    overnight = [span for span in daily if span.overnight]
    if not daily or any(span.stated[-1] > DAY and not span.overnight for span in daily):
        return spans
    covered = max(span.stated[-1] for span in daily) - DAY
    rests = []
    for span in daily:
        rests.append((span.stated[0] - covered, covered, span.stated[0]))
        covered = max(covered, span.stated[-1])
    length, rest_from, start = max(rests)
    if overnight and length < _LEAST_REST and must_rest:
        raise overnight[0].closes_early(", or give the depot's hours")
    plain = length >= _PLAIN_REST and 0 < rest_from <= _MORNING and start >= _EVENING
    plain = plain and all(len(span.stated) == 2 and not span.has_date for span in daily)
    if not (length >= _LEAST_REST if overnight else plain):
        return spans
    return [span.moved(DAY, DAY) if span.daily and span.stated and span.stated[0] < start else span for span in spans]


def _check_not_swapped(hours: list[Span], windows: list[Span], frame: _Hours | None) -> None:
    """Hours from 17:00 to 8:00 are no night shift if most stops are open only by day."""
    overnight, whole = [span for span in hours if span.overnight], [s.stated for s in windows if len(s.stated) == 2]
    if overnight and frame and 2 * sum(closes <= frame[0] or opens >= frame[1] for opens, closes in whole) > len(whole):
        raise overnight[0].closes_early("; as a night, it would miss most of the stops' windows")

"""Puts the windows of the stops and the shifts of the fleet on one axis, in minutes from the first midnight.

A time with a date has its place. A clock time comes round every day, so it is put on the day on which the vehicles
are out: in a round from 22:00 to 5:30, a stop that opens at 0:45 opens at 24:45.
"""

import math
from collections.abc import Sequence

from attrs import Factory, define, evolve, frozen

from laroute.errors import InputError
from laroute.io.draft import Draft
from laroute.io.sheets.times.columns import TimeColumn
from laroute.io.sheets.times.dates import day_numbers
from laroute.io.sheets.times.parsing import DAY
from laroute.io.sheets.times.spans import Span
from laroute.io.text import quoted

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
    """The times that the readers of the stops and of the fleet have found, as they are written."""

    windows: list[Span] = Factory(list)
    shifts: list[Span] = Factory(list)
    columns: list[TimeColumn] = Factory(list)
    dates: list[DateColumn] = Factory(list)

    def apply(self, draft: Draft) -> None:
        """Give the draft its windows, and its fleet their shifts."""
        fleet, count = draft.extras.get("fleet") or [], len(self.windows)
        spans = _without_dates([*self.windows, *self.shifts])
        depots = draft.depots if self.windows else []
        placed = _on_their_days(spans, depots, range(count, len(spans)))
        if self.windows:
            draft.extras["windows"] = [(span.opens, span.closes) for span in placed[:count]]
        if self.shifts:
            shifts = [(span.opens, span.closes) for span in placed[count:]]
            draft.extras["fleet"] = [evolve(one, shift=shift) for one, shift in zip(fleet, shifts, strict=True)]
        if any(old.overnight or old != new or old.dated_later for old, new in zip(spans, placed, strict=True)):
            draft.notes.append("The times run past midnight. Those of the next day count on from 24:00.")
        for column in self.dates:
            for day, span in zip(column.days, placed, strict=False):
                if day is not None and day not in {time // DAY for time in span.stated}:
                    raise column.refusal


def _without_dates(spans: list[Span]) -> list[Span]:
    """The spans with their dates turned into minutes from the first date's midnight, in the first time zone."""
    ends = [(span, end) for span in spans for end in span.dates if end.date]
    if not ends:
        return spans
    texts = {end.date for _, end in ends}
    if (days := dict.fromkeys(texts, 0) if len(texts) == 1 else day_numbers(texts)) is None:
        span, end = next(((span, end) for span, end in ends if day_numbers([end.date]) is None), ends[0])
        raise span.error(f"has the date {quoted(end.date)}, which is not in the calendar; write it like 2026-03-02")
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

    dated = list(map(moved, spans))
    if all(time % DAY == 0 for span in dated if span.has_date for time in span.stated):
        raise ends[0][0].error("has a date but no time of day; a plan covers one round, so give the time")
    starts = [(span.stated[0], k) for k, span in enumerate(dated) if span.has_date]
    if max(starts)[0] - min(starts)[0] >= DAY:
        first, last = dated[min(starts)[1]], dated[max(starts)[1]]
        raise last.error(
            f"has a date a day or more after {first.whose}, but a plan covers one round; solve each day apart"
        )
    return dated


def _on_their_days(spans: list[Span], depots: Sequence[int], shifts: Sequence[int]) -> list[Span]:
    """The depots' hours frame the shifts, and both frame the stops' windows."""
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
    return placed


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
            f"is open twice while the vehicles are out, as it runs from {span.texts[0]} to {span.texts[1]}. A stop has "
            "one window: give the part that counts, and write the next day's times from 24:00 on, as in 26:00"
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

"""A window, a shift or a break as it is written, before it has its place among the days of the round."""

import re
from collections.abc import Sequence

from attrs import evolve, field, frozen

from laroute.errors import InputError
from laroute.io.sheets.times.dates import Dated
from laroute.io.sheets.times.parsing import DAY, NOON, clock_parts
from laroute.io.source import Source
from laroute.io.text import folded

_LONGEST_NIGHT = 16 * 60
"""A window that closes before it opens may be a mistake. One from 13:00 or later, and at most this long, is a night."""


@frozen
class Span:
    """A window or a shift, in minutes. Each end is None if it is not stated.

    `daily` ones are clock times, which come round every day. One that is `overnight` was written to close before it
    opens. One that is `dated_later` has a date after the first. `texts` and `dates` are those of the two ends.
    """

    opens: float | None
    closes: float | None
    daily: bool
    texts: Sequence[str]
    dates: Sequence[Dated]
    whose: str
    source: Source = field(eq=False)
    line: int
    overnight: bool = False
    dated_later: bool = False

    @property
    def stated(self) -> list[float]:
        return [time for time in (self.opens, self.closes) if time is not None]

    @property
    def has_date(self) -> bool:
        return any(end.date for end in self.dates)

    @property
    def all_day(self) -> bool:
        return self.daily and self.opens == 0 and DAY - 1 <= (self.closes or 0) <= DAY

    def error(self, predicate: str) -> InputError:
        return self.source.error(f"{self.whose} {predicate}", self.line)

    def closes_early(self, advice: str = "") -> InputError:
        is_clock = any(clock_parts(text) for text in self.texts)
        hint = "; write afternoons as 17:00 or 5 PM, and the next day as 26:00" * is_clock
        return self.error(f"closes at {self.texts[1]}, before it opens at {self.texts[0]}{hint}{advice}")

    def moved(self, start: float, end: float) -> "Span":
        """The span with these minutes added to its ends."""
        opens, closes = self.opens, self.closes
        return evolve(
            self,
            opens=None if opens is None else max(0, opens + start),
            closes=None if closes is None else closes + end,
        )

    def with_closing_after_opening(self) -> "Span":
        """One that closes at 0:00 lasts until midnight, and one from the evening to the morning lasts overnight."""
        opens, closes = self.opens or 0, self.closes
        if closes == 0 and clock_parts(self.dates[1].time):
            closes = DAY
        if closes is None or closes >= opens:
            return evolve(self, closes=closes)
        # In 9:00 to 1:00 the end may be an afternoon's. 0:30, 01:00 and 1 AM cannot be.
        is_morning = closes < 60 or re.fullmatch(r"0[0-4]:[0-9]+|[1-5]\b.*a\.?m\.?|[1-5]am", folded(self.dates[1].time))
        if (
            self.daily
            and opens < DAY
            and (is_morning or (opens >= NOON + 60 and closes + DAY - opens <= _LONGEST_NIGHT))
        ):
            return evolve(self, closes=closes + DAY, overnight=True)
        raise self.closes_early()


@frozen
class Break:
    """A break that starts within the `span`, or with `by_end` lies within it. Without a `length` it fills the span."""

    span: Span
    length: float | None
    by_end: bool

    def times(self, placed: Span) -> tuple[float, float, float]:
        """Its earliest start, its latest start and its length, once its span is `placed` on its day."""
        opens, closes = placed.opens or 0.0, placed.stated[-1]
        length = closes - opens if self.length is None else self.length
        if self.by_end and length > closes - opens + 1e-9:
            raise placed.error(f"lasts {length:g}, which does not fit between its start and its end")
        return opens, max(opens, closes - length) if self.by_end else closes, length

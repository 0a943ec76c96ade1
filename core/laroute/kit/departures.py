"""The times of a partial route whose departure is still open. Importing this module imports numba.

With paid waiting, late costs or a limit on its duration, a route's cost and its present time are piecewise linear in
the time at which it left the depot (Ioachim, Gelinas, Soumis and Desrosiers 1998). Each linear *piece* is a state of
its own here, so that a state has a fixed size. A hop splits a piece into at most three: the departures with which the
vehicle waits, those with which it is on time, and those with which it is late.
"""

from typing import NamedTuple

import numpy as np

from laroute.compiled import inline

WAITS, ON_TIME, LATE = range(3)
"""The parts into which a hop splits a piece."""


class Piece(NamedTuple):
    """The departures from `first` to `first + span`.

    Leaving x later than `first` puts the present service at `time + pace * x`, and costs `cost + slope * x`. The pace
    is 1 until the route has waited, and then 0. A piece without departures has an infinite cost.
    """

    first: float
    span: float
    time: float
    pace: float
    cost: float
    slope: float


class Arrival(NamedTuple):
    """What a hop does to the time t at its tail: service at its head starts at `max(t + elapsed, opens)`.

    `unpaid` is the part of `elapsed` that the hop's own cost does not cover. A start after `closes` costs `late_cost`
    for each tick, and none may follow `latest`.
    """

    elapsed: float
    unpaid: float
    opens: float
    closes: float
    late_cost: float
    latest: float


class Pay(NamedTuple):
    """What a tick of waiting or of a break costs, and the most ticks that a route may take."""

    rate: float
    limit: float


@inline
def least_cost(piece: Piece) -> float:
    return piece.cost + min(0.0, piece.slope * piece.span)


@inline
def _between(piece: Piece, low: float, high: float) -> Piece:
    """The part of a piece whose departures lie so far after its first."""
    low, high = max(low, 0.0), min(high, piece.span)
    cost = piece.cost + piece.slope * low if low <= high else np.inf
    return Piece(piece.first + low, high - low, piece.time + piece.pace * low, piece.pace, cost, piece.slope)


@inline
def no_later_than(piece: Piece, time: float) -> Piece:
    """The part of a piece in which the present service starts by this time."""
    return _between(piece, 0.0, time - piece.time if piece.pace or piece.time > time else piece.span)


@inline
def after_hop(piece: Piece, arrival: Arrival, pay: Pay, pays_waiting: bool, part: int) -> Piece:
    """One part of the piece after a hop, without the departures that others of it make useless.

    Unless it `pays_waiting`, the piece must have a single departure.
    """
    ready = piece.time + arrival.elapsed
    until_open, until_late = arrival.opens - ready, max(arrival.opens, arrival.closes) - ready
    if not piece.pace:
        own = _between(piece, 0.0, piece.span if part == WAITS else -1.0)
    elif part == WAITS:
        # If waiting costs more than leaving later, the best departure that waits is the first that does not.
        is_useless = until_open <= 0 or (until_open <= piece.span and piece.slope <= pay.rate)
        own = _between(piece, 0.0, -1.0 if is_useless else until_open)
    elif part == ON_TIME:
        own = _between(piece, until_open, until_late)
    else:
        own = _between(piece, until_late, piece.span if until_late < piece.span else -1.0)
    if own.cost == np.inf:
        return own
    time, pace = max(own.time + arrival.elapsed, arrival.opens), 0.0 if part == WAITS else 1.0
    cost = own.cost + pay.rate * (pays_waiting * (time - own.time - arrival.elapsed) + arrival.unpaid)
    if time > arrival.closes:
        cost += arrival.late_cost * (time - arrival.closes)
    slope = own.slope + pay.rate * (pace - own.pace)
    if part == LATE and arrival.late_cost < np.inf:
        slope += arrival.late_cost
    return _useful_part(no_later_than(Piece(own.first, own.span, time, pace, cost, slope), arrival.latest), pay)


@inline
def _useful_part(piece: Piece, pay: Pay) -> Piece:
    """The departures that keep the limit on the duration, or only one of them if it serves as well as any."""
    excess = piece.time - piece.first - pay.limit
    if excess > 0:
        piece = _between(piece, np.inf if piece.pace else excess, piece.span)
    if piece.cost == np.inf:
        return piece
    if not piece.pace and piece.slope <= 0:
        piece = _between(piece, piece.span, piece.span)
    elif pay.limit == np.inf and piece.slope >= pay.rate * piece.pace:
        piece = _between(piece, 0.0, 0.0)
    return piece if piece.span else Piece(piece.first, 0.0, piece.time, 0.0, piece.cost, 0.0)


@inline
def _cost_of_matching(piece: Piece, pay: Pay, departure: float, time: float) -> float:
    """The least cost at which the piece can stand in for a route that left then and is at this time now."""
    own = no_later_than(piece, time)
    if pay.limit < np.inf and own.cost < np.inf:
        own = _between(own, departure - own.first, own.span)
    if own.cost == np.inf:
        return np.inf
    return own.cost + pay.rate * (time - own.time) + min(0.0, (own.slope - pay.rate * own.pace) * own.span)


@inline
def handicap(first: Piece, second: Piece, pay: Pay) -> float:
    """The most that the first piece costs beyond the second, for any departure of the second. It may be inf.

    The cost of matching a departure is convex in it, so only the second piece's two ends need a test.
    """
    at_start = _cost_of_matching(first, pay, second.first, second.time) - second.cost
    if not second.span or at_start == np.inf:
        return at_start
    at_end = _cost_of_matching(first, pay, second.first + second.span, second.time + second.pace * second.span)
    return max(at_start, at_end - second.cost - second.slope * second.span)

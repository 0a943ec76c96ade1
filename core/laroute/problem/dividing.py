"""Coarser loads, with which Mandal, Regan and Yarkony (arXiv 2209.12963) shrink their instances."""

import math
from fractions import Fraction

import numpy as np
from attrs import evolve

from laroute.problem.details import Measure
from laroute.problem.instance import Instance
from laroute.problem.route import Ints


def divided(instance: Instance, divisor: int) -> Instance:
    """The instance with all loads and capacities, in the user's units, divided and rounded up."""
    if divisor == 1:
        return instance

    def coarse(amounts: Ints, unit: Fraction) -> Ints:
        return np.array([math.ceil(amount * unit / divisor) for amount in amounts.tolist()], np.int64)

    def capacity(amount: int, old: Measure, new: Measure) -> int:
        # An unlimited capacity is stored as the total load, and must stay unlimited.
        unlimited = instance.details is not None and amount == _total(old)
        return _total(new) if unlimited else math.ceil(amount * old.unit / divisor)

    olds = instance.measures
    news = tuple(Measure(m.name, Fraction(1), coarse(m.deliveries, m.unit), coarse(m.pickups, m.unit)) for m in olds)
    totals = [*map(_total, news)]
    fleet = tuple(
        one.with_capacities([*map(capacity, one.trip_capacities, olds, news)], totals) for one in instance.fleet
    )
    return evolve(
        instance, demands=news[0].deliveries.tolist(), capacity=max(one.capacities[0] for one in fleet),
        load_unit=Fraction(1), divisor=instance.divisor * divisor,
        details=instance.details and evolve(instance.details, measures=news, fleet=fleet),
    )  # fmt: skip


def _total(measure: Measure) -> int:
    return int(measure.deliveries.sum() + measure.pickups.sum())

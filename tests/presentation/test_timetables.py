"""Schedules with detours, breaks and costs of time, against a search over all choices of windows and breaks."""

import math
import random
from itertools import combinations_with_replacement, pairwise, product

import numpy as np
import pytest

from laroute import Instance, VehicleType
from laroute.presentation.schedules import describe_plan
from laroute.problem import check_solution

STATION, DAY = 5, 400


class Day:
    """Four customers and a station with a random mix of features, and one route. All times are whole."""

    def __init__(self, seed):
        draw = random.Random(seed)

        def sometimes(value, otherwise):
            return value if draw.random() < 0.5 else otherwise

        self.distances, self.drives = np.random.default_rng(seed).integers(1, 30, (2, 6, 6))
        self.service = [draw.randint(0, 12) for _ in range(6)]
        self.windows, several = [[(draw.randint(0, 20), DAY)]], sometimes(True, False)
        for opens in sorted(draw.randint(0, 220) for _ in range(4)):
            own = [(opens, opens + draw.randint(10, 50)), (opens + 80, opens + 130)]
            self.windows.append(own if several else [(opens, opens + draw.randint(10, 130))])
        self.windows.append([(0, math.inf)])
        self.late_cost, self.pay = sometimes(draw.choice([0.5, 3]), math.inf), sometimes(1, 0)
        self.releases = sometimes([0, *(draw.randint(0, 40 * c) for c in range(1, 5)), 0], [0] * 6)
        first = draw.randint(0, 120)
        self.breaks = sometimes([(first, first + 35, 15), (first + 100, first + 140, 25)][: draw.randint(1, 2)], [])
        self.longest, self.is_open = sometimes(draw.randint(150, 300), math.inf), draw.random() < 0.2
        self.route = [1, 2, 3, 4]
        for detour in (0, STATION):
            self.route[(at := draw.randint(1, 3)) : at] = sometimes([detour], [])
        van = VehicleType(
            "van", max_trips=2, breaks=self.breaks, cost_per_time=self.pay, max_duration=self.longest, fixed_cost=7,
            open_route=self.is_open, distances=self.distances, durations=self.drives,
        )  # fmt: skip
        self.instance = Instance.from_matrix(
            np.ones((6, 6)), [0, 1, 2, 3, 4, 0], 10, fleet=[van], stations=[STATION], service_times=self.service,
            windows=dict(enumerate(self.windows)), release_times=self.releases,
            late_costs=None if self.late_cost == math.inf else self.late_cost,
        )  # fmt: skip
        self.legs = list(pairwise([0, *self.route, 0]))

    def drive(self, leg):
        return 0 if self.is_open and leg == len(self.route) else self.drives[self.legs[leg]]

    def release(self, position):
        """When the goods are ready for the trip whose first stop is at this position."""
        rest = [*self.route[position:], 0]
        return max(self.releases[place] for place in rest[: rest.index(0)])

    def charges(self, start, late_leg=None, delay=0):
        """The late cost and the pay of each feasible way to drive the route from this start."""
        if start < max(self.windows[0][0][0], self.release(0)):
            return
        due = [own for own in self.breaks if start < max(own[1], own[0] + own[2])]
        choices = [self.windows[place] for place in self.route] + [[(0, math.inf if self.is_open else DAY)]]
        for on_legs, windows in product(
            combinations_with_replacement(range(len(self.legs) + 1), len(due)), product(*choices)
        ):
            time, late, feasible = start, 0, True
            for leg, ((tail, head), (opens, closes)) in enumerate(zip(self.legs, windows, strict=True)):
                free = time + self.service[tail]
                time = free + self.drive(leg) + delay * (leg == late_leg)
                for earliest, latest, length in (own for own, on in zip(due, on_legs, strict=True) if on == leg):
                    feasible &= free <= latest
                    free, time = max(free, earliest) + length, max(time, earliest) + length
                time = max(time, opens, self.release(leg + 1) if head == 0 and leg < len(self.route) else 0)
                if time > closes:
                    late += (time - closes) * (self.late_cost if head else math.inf)
            left_out = [own for own, on in zip(due, on_legs, strict=True) if on == len(self.legs)]
            if feasible and late < math.inf and time - start <= self.longest and all(time <= b[1] for b in left_out):
                yield late, self.pay * (time - start)


def assert_can_be_driven(day, schedule):
    left, end = schedule["departure"], {"arrival": schedule["end"], "start": schedule["end"]}
    assert left == schedule["start"] + day.service[0] and schedule["start"] >= day.release(0)
    for leg, stop in enumerate([*schedule["stops"], end]):
        breaks = [own for own in schedule.get("breaks", ()) if own["leg"] == leg]
        on_the_way = sum(own["end"] - own["start"] for own in breaks if not own["on_arrival"])
        assert stop["arrival"] == pytest.approx(left + day.drive(leg) + on_the_way)
        moments = [left, *(own[key] for own in breaks for key in ("start", "end")), stop["start"]]
        assert moments == sorted(moments) and all(o["on_arrival"] == (o["start"] >= stop["arrival"]) for o in breaks)
        if stop is not end:
            place, left = day.route[leg], stop["departure"]
            opens, closes = stop["opens"] or 0, stop["closes"] or math.inf
            assert (opens, closes) in day.windows[place] and left == stop["start"] + day.service[place]
            assert stop["start"] >= max(opens, stop["arrival"], 0 if place else day.release(leg + 1))
            assert stop.get("lateness", 0) == max(0, stop["start"] - closes)
    for earliest, latest, length in day.breaks:
        taken = any(earliest <= o["start"] <= latest and o["end"] == o["start"] + length for o in schedule["breaks"])
        assert taken or schedule["end"] <= latest or schedule["start"] >= max(latest, earliest + length)


@pytest.mark.parametrize("early", [False, True])
def test_a_schedule_is_the_cheapest_and_its_margins_are_safe(early, seeds=70):
    checked = 0
    for day in map(Day, range(seeds)):
        verdict = check_solution(day.instance, [day.route])
        (schedule,) = describe_plan(day.instance, [day.route], early=early)["schedules"]
        if verdict.faults:
            assert schedule["latest_departure"] is None and {stop["slack"] for stop in schedule["stops"]} == {None}
            continue
        checked += 1
        assert_can_be_driven(day, schedule)
        late = sum(stop.get("late_cost", 0) for stop in schedule["stops"])
        charged = late + day.pay * (schedule["end"] - schedule["start"])
        distance = sum(day.distances[leg] for leg in day.legs[: len(day.legs) - day.is_open])
        assert schedule["cost"] == pytest.approx(verdict.cost) == 7 + distance + charged
        earliest, latest = schedule["earliest_departure"], schedule["latest_departure"] or 1e4
        assert earliest <= schedule["departure"] <= latest
        for departure in (earliest, (earliest + latest) / 2, latest):
            assert min(map(sum, day.charges(departure - day.service[0]))) == pytest.approx(charged)
        for leg, stop in enumerate(schedule["stops"]):
            slack = 1e4 if stop["slack"] is None else stop["slack"]
            assert min(day.charges(schedule["start"], leg, slack))[0] <= late + 1e-9
    assert checked > seeds / 3


def test_each_trip_has_its_own_load():
    instance = Instance.from_matrix(
        np.ones((4, 4)), [0, 3, 4, 5], pickups=[0, 6, 0, 1], fleet=[VehicleType("van", capacity=10, max_trips=2)]
    )
    (schedule,) = describe_plan(instance, [(1, 2, 0, 3)])["schedules"]
    assert [own["loads"]["load"] for own in (schedule, *schedule["stops"])] == [7, 10, 6, 5, 1]
    assert [stop["trip"] for stop in schedule["stops"]] == [1, 1, 2, 2]


def test_a_type_drives_at_its_own_speed():
    fleet = [VehicleType("van"), VehicleType("bike", speed=15)]
    instance = Instance.from_coordinates([(0, 0), (5, 0)], [0, 1], 1, fleet=fleet, speed=60)
    assert [describe_plan(instance, [(1,)], [k])["schedules"][0]["end"] for k in (0, 1)] == [10, 40]

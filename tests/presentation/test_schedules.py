"""Departures and slack, against a simulation of the route."""

import math
from itertools import pairwise

import pytest

import fleets
from laroute import Instance
from laroute.presentation.schedules import describe_plan
from laroute.presentation.text import printable
from laroute.problem.solution_checking.checker import faults_for


def is_on_time(instance, vehicle, route, departure, late_at=None, delay=0.0):
    times, time = instance.times, departure
    start = departure - times.service[vehicle.start]
    (opens, closes), (first, last) = times.windows[vehicle.start], vehicle.shift
    on_time = max(opens, first) <= start <= closes
    for tail, head in pairwise(vehicle.places(route)):
        time += instance.distance(tail, head) if times.durations is None else times.durations[tail, head]
        time = max(time + delay * (head == late_at), times.windows[head, 0])
        on_time &= time <= times.windows[head, 1]
        time += times.service[head] * (head in route)
    return on_time and time <= min(last, start + vehicle.max_duration)


@pytest.mark.parametrize("early", [False, True])
def test_the_departures_and_the_slack_are_as_far_as_a_driver_can_go(early):
    checked = 0
    for seed in range(25):
        instance = Instance.from_matrix(**fleets.arguments(seed))
        vehicle = instance.fleet[0]
        for route in (route for route in fleets.routes(seed) if instance.times and not faults_for(instance, route, 0)):
            (own,), checked = describe_plan(instance, [route], [0], early=early)["schedules"], checked + 1
            departure, latest = own["departure"], own["latest_departure"] or math.inf
            assert own["earliest_departure"] <= departure <= latest
            assert all(is_on_time(instance, vehicle, route, t) for t in (own["earliest_departure"], departure))
            if latest < math.inf:
                assert is_on_time(instance, vehicle, route, latest) > is_on_time(instance, vehicle, route, latest + 0.1)
            for customer, stop in zip(route, own["stops"], strict=True):
                slack = 1e6 if stop["slack"] is None else stop["slack"]
                assert is_on_time(instance, vehicle, route, departure, customer, slack)
                assert is_on_time(instance, vehicle, route, departure, customer, slack + 0.1) == (slack == 1e6)
    assert checked > 50


@pytest.mark.parametrize(
    ("first", "limit", "departure", "slack"),
    [((480, 600), None, 470, 120), ((480, 600), 330, 560, 30), ((0, 600), None, 530, 60)],
)
def test_a_driver_leaves_early_where_the_result_arrives_at_closing_time(first, limit, departure, slack):
    instance = Instance.from_coordinates(
        [(0, 0), (10, 0), (20, 0)], [0, 1, 1], 2, windows={1: first, 2: (840, 900)}, max_duration=limit, clock=True
    )
    quickest, early = (describe_plan(instance, [(1, 2)], early=own)["schedules"][0] for own in (False, True))
    assert (quickest["departure"], quickest["stops"][0]["slack"]) == (590, 0)
    assert (early["departure"], early["stops"][0]["slack"], early["latest_departure"]) == (departure, slack, 590)


def test_only_control_characters_are_escaped():
    assert printable("1\u00a0a\u202fb\u200cc\x1b\n\u202e") == "1\u00a0a\u202fb\u200cc\\x1b\\n\\u202e"

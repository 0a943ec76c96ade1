"""Times, float32 and stand-ins for "never", as Python and its libraries hold them."""

import datetime as dt

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from laroute import InputError, Instance, VehicleType

LEGS = np.array([[0, 10, 30], [10, 0, 20], [30, 20, 0]])


def build(costs=LEGS, **extras):
    return Instance.from_matrix(costs, [0, 1, 1], 2, **extras)


@pytest.mark.parametrize(
    "durations",
    [
        LEGS.astype("m8[m]").astype("m8[ns]"), (60 * LEGS).astype("m8[s]"), pd.DataFrame((60 * LEGS).astype("m8[s]")),
        LEGS.astype("m8[m]").tolist(),
    ],
)  # fmt: skip
def test_lengths_of_time_become_minutes(durations):
    service = pd.Series(pd.to_timedelta([None, "90s", "1h"]))
    instance = build(durations=durations, service_times=service, max_duration=np.timedelta64(2, "h"))
    assert (instance.times.durations == LEGS).all() and instance.times.service.tolist() == [0, 1.5, 60]
    assert instance.fleet[0].max_duration == 120


@pytest.mark.parametrize(
    "windows",
    [
        {1: (dt.time(8), dt.time(9, 30))},
        pd.DataFrame({"opens": [None, "8:00", None], "closes": [None, "9:30", None]}).apply(
            pd.to_datetime, format="%H:%M"
        ),
        np.array([["NaT", "NaT"], ["2026-03-02T08:00", "2026-03-02T09:30"], ["NaT", "NaT"]], "M8[ns]"),
    ],
)
def test_times_of_day_count_from_midnight(windows):
    instance = build(windows=windows, speed=60, fleet=[VehicleType("Van", shift=(dt.time(7), None))])
    assert (
        instance.times.windows[1].tolist() == [480, 570] and instance.times.clock and instance.fleet[0].shift[0] == 420
    )


def test_times_with_a_unit_need_travel_times():
    with pytest.raises(InputError, match="pass speed="):
        build(service_times=dt.timedelta(minutes=5))
    assert build(LEGS.astype("m8[m]"), service_times=dt.timedelta(minutes=5)).costs[0, 1] == 10


@settings(max_examples=30)
@given(st.lists(st.integers(1, 9999), min_size=3, max_size=3), st.sampled_from([10, 100, 3, 7]))
def test_float32_may_use_a_limit_up_exactly(lengths, divisor):
    (a, b, c), total = lengths, sum(lengths) / divisor
    legs = np.float32(np.array([[0, a, c], [a, 0, b], [c, b, 0]]) / divisor)
    for limit, fits in ((total, True), (np.float32(total), True), (total * 0.99999, False)):
        assert build(legs, max_distance=limit).allows([1, 2]) == fits
        assert build(legs, windows={0: (0, limit)}).allows([1, 2]) == fits
        assert build(durations=legs, max_duration=limit).allows([1, 2]) == fits


@pytest.mark.parametrize("never", [1e11, 1e12, 1e18])
def test_a_stand_in_for_never_leaves_the_true_times_exact(never):
    durations = [[0, 10.9, never], [10.9, 0, 10.9], [10.9, never, 0]]
    for closes, fits in ((21, False), (21.8, True)):
        assert build(durations=durations, windows=[(0, never), (0, never), (0, closes)]).allows([1, 2]) == fits


@pytest.mark.parametrize("times", [(50, 5), (5, 50)])
def test_of_equally_long_roads_the_faster_is_taken(times):
    roads = nx.MultiGraph()
    for junction, first, minutes in zip("ab", (0.1, 0.3), times, strict=True):
        roads.add_edge("depot", junction, length=first, time=dt.timedelta(minutes=minutes))
        roads.add_edge(junction, "gate", length=0.2 if first < 0.2 else 0, time=0)
        roads.add_edge("gate", "shop", length=1, time=minutes)
    town = Instance.from_graph(
        roads, 5, depot="depot", demand={"shop": 1}, weight="length", durations="time", paths=True
    )
    assert town.times.durations.tolist() == [[0, 10], [10, 0]]
    assert town.roads.path(["depot", "shop"])[1] == "ab"[times.index(5)]


def on(day, hour):
    return dt.datetime(2026, 3, day, hour)


@pytest.mark.parametrize("at", [dt.time, lambda hour: on(2, hour), lambda hour: np.datetime64(on(2, hour))])
def test_lists_of_windows_and_release_times_and_breaks_take_times(at):
    van = VehicleType("Van", breaks=[(at(12), at(13), dt.timedelta(minutes=45))], durations=LEGS.astype("m8[m]"))
    windows = {1: [(at(8), at(9)), (at(14), None), (None, None)]}
    instance = build(windows=windows, release_times={2: at(7)}, fleet=[van, VehicleType("Bike", speed=15)])
    assert instance.times.windows_of(1) == [(480, 540), (840, np.inf)] and instance.times.clock
    assert (instance.times.releases.tolist(), instance.fleet[0].breaks) == ([0, 0, 420], ((720, 780, 45),))
    assert (instance.fleet[0].travel.durations == LEGS).all()


def test_goods_released_on_an_earlier_day_do_not_move_the_times_of_day():
    van, releases = VehicleType("Van", shift=(dt.time(7), None), speed=30), [None, on(1, 17), on(2, 9)]
    instance = build(windows={1: (on(2, 8), on(2, 9))}, release_times=releases, fleet=[van])
    assert (instance.times.windows[1, 0], instance.times.releases.tolist()) == (480, [0, 0, 540])
    with pytest.raises(InputError, match="several dates"):
        build(release_times=releases, fleet=[van])


@pytest.mark.parametrize(
    "extras", [{"release_times": dt.time(8)}, {"windows": {1: [(dt.time(8), dt.time(9)), (dt.time(10), None)]}}]
)
def test_every_vehicle_type_needs_travel_times(extras):
    with pytest.raises(InputError, match="the vehicle type 'Van' has none"):
        build(fleet=[VehicleType("Bike", speed=15), VehicleType("Van")], **extras)

"""The constructors align pandas' values by their index."""

import math

import numpy as np
import pandas as pd
import pytest

from laroute import InputError, Instance, VehicleType

NAMES = ["D", "a", "b"]
COSTS = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
MATRIX = pd.DataFrame(COSTS, NAMES, NAMES)
DEMANDS = pd.Series([0, 1, 2], NAMES)
STOPS = pd.DataFrame({"name": NAMES, "lon": [10, 10.5, 11], "lat": [60, 61, 60], "demand": [0, 1, 2]})
NUMBERS = pd.DataFrame(COSTS, [7, 8, 9], ["7", "8", "9"])


@pytest.mark.parametrize(
    ("costs", "demands", "ids"),
    [
        (MATRIX[["b", "D", "a"]], [0, 1, 2], None),
        (MATRIX, DEMANDS[::-1], None),
        (MATRIX.iloc[::-1], [0, 1, 2], NAMES),
        (MATRIX.iloc[::-1], STOPS.demand, STOPS.name),
        (MATRIX.reindex(index=["z", *NAMES], columns=[*NAMES, "z"]), DEMANDS[::-1], NAMES),
        (MATRIX.reset_index(drop=True), DEMANDS[::-1], None),
        (NUMBERS[["9", "7", "8"]], pd.Series([2, 1, 0], [9, 8, 7]), None),
        (pd.DataFrame(COSTS)[[2, 0, 1]], STOPS.demand[::-1], None),
        # Row numbers that match nothing leave the order alone.
        (pd.DataFrame(COSTS), STOPS.demand, [2, 0, 1]),
        (MATRIX, pd.Series([0, 1, 2], [0, 0, 1]), None),
        (pd.DataFrame(COSTS), pd.Series([0, 1, 2], [1, 2, 5]), [1, 2, 3]),
    ],
)
def test_costs_and_demands_are_aligned_by_index(costs, demands, ids):
    instance = Instance.from_matrix(costs, demands, 3, ids=ids)
    assert (instance.costs.tolist(), instance.demands.tolist()) == (COSTS, [0, 1, 2])
    assert list(instance.ids) == list(range(3) if ids is None else ids)


@pytest.mark.parametrize(
    ("costs", "demands", "cause"),
    [
        (MATRIX.rename(columns={"a": "A"}), DEMANDS, "columns of the costs .* 'a' is missing"),
        (MATRIX, DEMANDS.rename({"b": "c"}), "demands .* 'b' is missing"),
        (MATRIX, pd.concat([DEMANDS, pd.Series({"c": 1})]), "'c' is not among them"),
        (MATRIX, DEMANDS.iloc[[0, 1, 2, 2]], "some repeat"),
    ],
)
def test_indexes_that_half_match_are_refused(costs, demands, cause):
    with pytest.raises(InputError, match=cause):
        Instance.from_matrix(costs, demands, 3)


def test_rules_are_aligned_and_may_have_gaps():
    instance = Instance.from_matrix(
        MATRIX.iloc[::-1], pd.DataFrame({"kg": DEMANDS, "l": DEMANDS * 2}), pd.Series({"l": 9, "kg": 3}), depot="D",
        durations=MATRIX * 10, pickups={"l": pd.Series({"a": 1})}, penalties=pd.Series({"a": 5.0}),
        windows=pd.DataFrame({"closes": [9, np.nan], "opens": [1, 2]}, ["a", "b"]), service_times=DEMANDS,
    )  # fmt: skip
    assert instance.ids == (2, 0, 1) and instance.fleet[0].capacities == (3, 9)
    assert instance.times.windows.tolist() == [[0, math.inf], [2, math.inf], [1, 9]]
    assert np.array_equal(instance.times.durations, instance.costs * 10)
    assert (instance.times.service.tolist(), instance.measures[1].pickups.tolist()) == ([0, 2, 1], [0, 0, 1])
    assert instance.penalties.tolist() == [math.inf, math.inf, 5]


def test_coordinates_go_by_name():
    want = Instance.from_coordinates(STOPS[["lat", "lon"]].to_numpy(), [0, 1, 2], 3, geographic=True)
    for points in (STOPS, STOPS[["lon", "lat"]], STOPS.rename(columns={"lon": "x", "lat": "y"})):
        got = Instance.from_coordinates(points, STOPS.demand, 3, geographic=True)
        assert np.array_equal(got.costs, want.costs) and got.geographic
    drawn = Instance.from_matrix(MATRIX, DEMANDS, 3, coordinates=STOPS.set_index("name")[::-1])
    assert drawn.geographic and np.array_equal(drawn.coordinates, want.coordinates)
    assert "geographic=True" in Instance.from_coordinates(STOPS, STOPS.demand, 3).notes[0]


@pytest.mark.parametrize(
    "windows",
    [
        pd.Series({"b": (1, 2), "a": [(5, 6), (3, 4)]}),
        pd.DataFrame({"Closes 2": [None, 6], "Opens": [1, 3], "Opens 2": [None, 5], "Closes": [2, 4]}, ["b", "a"]),
        pd.DataFrame({"from_1": [1, 3], "to_1": [2, 4], "from_2": [None, 5], "to_2": [None, 6]}, ["b", "a"]),
        pd.DataFrame({"closes": [4, 2, 6], "opens": [3, 1, 5]}, ["a", "b", "a"]),
    ],
)
def test_several_windows_are_lists_or_numbered_columns_or_rows(windows):
    late_costs, releases = pd.Series({"b": 0.5}), pd.Series({"b": np.nan, "a": 2})
    times = Instance.from_matrix(
        MATRIX, DEMANDS, 3, windows=windows, late_costs=late_costs, release_times=releases
    ).times
    assert [times.windows_of(place) for place in range(3)] == [[(0, math.inf)], [(3, 4), (5, 6)], [(1, 2)]]
    assert (times.late_costs.tolist(), times.releases.tolist()) == ([math.inf, math.inf, 0.5], [0, 2, 0])


def test_the_row_numbers_of_joined_frames_are_not_several_windows():
    windows = pd.DataFrame({"opens": [0, 1, 2], "closes": [9, 8, 7]}, [0, 0, 1])
    times = Instance.from_matrix(pd.DataFrame(COSTS), [0, 1, 2], 3, windows=windows).times
    assert times.windows.tolist() == windows.to_numpy().tolist()


def test_the_matrices_of_a_vehicle_type_are_aligned():
    bike = VehicleType(
        "Bike", distances=2 * MATRIX.iloc[::-1], durations=(MATRIX * 60).astype("m8[s]")[["b", "D", "a"]]
    )
    travel = Instance.from_matrix(MATRIX, DEMANDS, 3, fleet=[bike]).fleet[0].travel
    assert ((travel.distances / 2).tolist(), travel.durations.tolist()) == (COSTS, COSTS)
    with pytest.raises(InputError, match=r"distances of the vehicle type 'Bike' .* 'b' is missing"):
        Instance.from_matrix(MATRIX, DEMANDS, 3, fleet=[VehicleType("Bike", distances=MATRIX.iloc[:2, :2])])


@pytest.mark.parametrize("ids", [None, NAMES, [7, 8, 9]])
@pytest.mark.parametrize(
    "stations",
    [["a"], pd.Index(["a"]), pd.Series(["a"], [5]), pd.Series({"a": True, "b": False}), np.array([False, True, False])],
)
def test_stations_are_ids_or_index_keys_or_booleans(stations, ids):
    points = STOPS.set_index("name")
    instance = Instance.from_coordinates(points, points.demand * [0, 0, 1], 3, ids=ids, stations=stations)
    assert instance.station_ids == ((ids or range(3))[1],)


def test_numbers_in_an_index_of_stations_are_keys_unless_they_are_other_ids_too():
    stops = STOPS.assign(demand=0).iloc[[0, 2, 1]]
    stations = stops.index[stops.name == "a"]
    assert Instance.from_coordinates(stops, stops.demand, 3, stations=stations).station_ids == (2,)
    with pytest.raises(InputError, match="both ids and index keys"):
        Instance.from_coordinates(stops, stops.demand, 3, ids=[5, 1, 9], stations=stations)

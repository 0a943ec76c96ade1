import math
import pickle
from fractions import Fraction

import attrs
import networkx as nx
import numpy as np
import pytest

from laroute.errors import InputError
from laroute.problem import Instance, VehicleType

ONES = np.ones((3, 3))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"costs": [[0, 1, 1], [1, 0, math.nan], [1, 1, 0]]}, "from 1 to 2 is NaN"),
        ({"costs": -ONES}, "from 0 to 1 is negative"),
        ({"costs": ONES * 1e20}, "over the limit"),
        ({"costs": np.ones((3, 2))}, r"shape \(3, 2\)"),
        ({"costs": [[0, 1], [1]]}, "equal length"),
        ({"demands": [1, 2]}, "depot 0 has a demand"),
        ({"demands": [0, -1, 1]}, "demand of 1 is negative"),
        ({"demands": [0, math.nan, 1]}, "NaN"),
        ({"demands": [0, "1", 1]}, "must be a number"),
        ({"demands": {0: 0, 1: 5, 2: 5}}, "flat sequence"),
        ({"demands": []}, "needs a depot"),
        ({"demands": np.zeros(2002)}, "limit of 2,000"),
        ({"demands": [0, 1, 10**19], "capacity": 10**19}, "too large to add up"),
        ({"capacity": -1}, "capacity is negative"),
        ({"vehicles": 0}, "vehicles"),
        ({"ids": [1, "1", 2]}, "used twice"),
        ({"ids": ["a", "b"]}, "2 ids for 3"),
        ({"coordinates": [[0, 0], [1, math.inf], [2, 2]]}, "coordinates of 1"),
    ],
)
def test_unusable_data_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        Instance(**{"costs": ONES, "demands": [0, 1, 2], "capacity": 3} | changes)


def test_edge_cases_are_valid():
    assert Instance([[0]], [0], 0).size == 0
    assert Instance(ONES, [0, 0, 0], 0).capacity == 0
    assert Instance(ONES, [0, 1, 99], 3).demands[2] == 99


@pytest.mark.parametrize("kind", [list, np.array, np.float32])
def test_decimal_demands_add_up_exactly(kind):
    instance = Instance(ONES, kind([0, 0.1, 0.2]), 0.7 - 0.4)
    assert (instance.demands.tolist(), instance.capacity, instance.load_unit) == (
        [0, 1, 2],
        3,
        Fraction(1, 10),
    )
    for copy in (attrs.evolve(instance, vehicles=2), pickle.loads(pickle.dumps(instance))):
        assert copy.load_text(copy.capacity) == "0.3"


def test_loads_stay_well_inside_int64():
    assert Instance(ONES, [0, 1, 2], 10**30).capacity == 3
    assert Instance(ONES, [0, 10**30, 2 * 10**30], 2 * 10**30).demands.tolist() == [0, 1, 2]
    thirds = Instance(ONES, [0, 1, 99_999], 10 / 3)
    assert thirds.capacity * thirds.load_unit == Fraction(10, 3)
    demands = np.random.default_rng(0).uniform(0, 10, 100) * (np.arange(100) > 0)
    instance = Instance(np.ones((100, 100)), demands, 50)
    assert sum(instance.demands.tolist()) <= 2**53
    assert instance.demands * float(instance.load_unit) == pytest.approx(demands, abs=1e-11)


def test_arrays_are_own_copies_of_one_type():
    given = np.asfortranarray(np.arange(9, dtype=np.int32).reshape(3, 3))
    given.flags.writeable = False
    instance = Instance.from_matrix(given, np.array([4, 0, 2], np.uint8), 5, depot=1)
    assert (instance.ids, instance.demands.tolist()) == ((1, 0, 2), [0, 4, 2])
    assert instance.costs.tolist() == [[0, 3, 5], [1, 0, 2], [7, 6, 0]]
    for array, dtype in ((instance.costs, np.float64), (instance.demands, np.int64)):
        assert array.flags.writeable and array.flags.c_contiguous and array.dtype == dtype


def test_from_coordinates():
    points = [(0, 0), (1, 1), (1.5, 2)]
    assert Instance.from_coordinates(points, [0, 1, 1], 2).costs[0].tolist() == [0, math.sqrt(2), 2.5]
    assert Instance.from_coordinates(points, [0, 1, 1], 2, rounding="nearest").costs[0].tolist() == [0, 1, 3]
    earth = Instance.from_coordinates([(60, 0), (60, 180)], [0, 1], 1, geographic=True)
    assert earth.costs[0, 1] == pytest.approx(6371.0088 * math.pi / 3)
    with pytest.raises(InputError, match="latitude"):
        Instance.from_coordinates([(0, 0), (120, 30)], [0, 1], 1, geographic=True)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
def test_from_graph(kind):
    graph = kind()
    graph.add_nodes_from(["a", (0, 1)], demand=0.5)
    graph.add_weighted_edges_from([("Depot", "a", 9), ("Depot", "a", 0), ("a", (0, 1), 2)])
    instance = Instance.from_graph(graph, 1)
    assert (instance.ids, instance.capacity) == (("Depot", "a", "(0, 1)"), 2)
    assert instance.costs[0].tolist() == [0, 0, math.inf]
    assert instance.costs[2, 1] == (math.inf if graph.is_directed() else 2)


def test_a_graph_is_never_guessed_at():
    graph = nx.path_graph(2)
    with pytest.raises(InputError, match="node 1 has no 'demand'"):
        Instance.from_graph(graph, 1)
    nx.set_node_attributes(graph, {0: 1, 1: 0}, "demand")
    with pytest.raises(InputError, match="which node is the depot"):
        Instance.from_graph(graph, 1)
    with pytest.raises(InputError, match="'weight'"):
        Instance.from_graph(graph, 1, depot=1)


def test_vehicle_types_with_the_same_times_share_one_matrix():
    points = np.random.default_rng(0).random((121, 2))
    fleet = [VehicleType("bike", capacity=3), VehicleType("van", capacity=9), VehicleType("other", capacity=9, depot=1)]
    fleet = [attrs.evolve(vehicle, depot=vehicle.depot or 0) for vehicle in fleet]
    instance = Instance.from_coordinates(points, [0, 0] + [1] * 119, fleet=fleet, depot=[0, 1], windows={5: (1, 2)})
    bike, van, other = (network.instance.rules[0].steps for network in instance.networks)
    assert bike is van
    assert not np.array_equal(van, other)

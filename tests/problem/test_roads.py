import math
import random
from itertools import pairwise
from types import SimpleNamespace

import networkx as nx
import pandas as pd
import pytest

from laroute import InputError, Instance, VehicleType, solve
from laroute.presentation.places import Places
from laroute.problem.solution_checking.checker import faults_for


def town(seed):
    """One-way streets, parallel ones, loops and free ones, as OSMnx names their attributes."""
    rng, graph = random.Random(seed), nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((10**10 + k, {"x": 11 + rng.random(), "y": 48 + rng.random()}) for k in range(60))
    for _ in range(200):
        length = rng.choice([0, *range(1, 30)])
        graph.add_edge(*rng.choices(list(graph), k=2), length=length, minutes=2 * length)
    return graph


@pytest.mark.parametrize("seed", range(10))
def test_costs_and_paths_are_the_shortest(seed):
    graph = town(seed)
    depot, *stops = list(graph)[::6]
    nx.set_node_attributes(graph, dict.fromkeys(graph, 0) | dict.fromkeys(stops, 1), "demand")
    instance = Instance.from_graph(graph, 3, depot=depot, paths=True, durations="minutes")
    assert instance.ids == (depot, *stops) and instance.geographic and "'length'" in instance.notes[1]
    assert (instance.times.durations == 2 * instance.costs).all()
    for tail, row in zip(instance.ids, instance.costs.tolist(), strict=True):
        lengths = nx.single_source_dijkstra_path_length(graph, tail, weight="length")
        assert row == [lengths.get(head, math.inf) for head in instance.ids]
        for head in lengths.keys() & set(instance.ids):
            path = instance.roads.path([tail, head])
            driven = sum(min(edge["length"] for edge in graph[i][j].values()) for i, j in pairwise(path))
            assert (path[0], path[-1], driven) == (tail, head, lengths[head])


def test_a_line_follows_the_bends_both_ways():
    graph = nx.Graph()
    graph.add_nodes_from([("depot", {"pos": (0, 0)}), ("a", {"pos": (3, 0)})])
    graph.add_edge("depot", "a", weight=5, geometry=SimpleNamespace(coords=[(0, 0), (1, 1), (2, 1), (3, 0)]))
    instance = Instance.from_graph(graph, 1, demand={"a": 0}, paths=True)
    assert instance.roads.line(["depot", "a", "depot"])[:, 0].tolist() == [0, 1, 2, 3, 2, 1, 0]
    assert not instance.geographic


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"demand": {10**10: 1}}, "which node is the depot"),
        ({"depot": 10**10}, "no node has a 'demand'"),
        ({"depot": 10**10, "demand": {5: 1}}, "demand for 5, which is not a node"),
        ({"depot": 10**10, "demand": {}, "weight": "time"}, "no number as its 'time'"),
        ({"depot": 10**10, "demand": {}, "paths": False}, "pass paths=True"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Instance.from_graph(town(0), 3, **{"paths": True} | arguments)


def park():
    """The shop is 2 km away by a slow path that vans may not take, and 5 km by the road past the pump."""
    graph = nx.Graph()
    for tail, head, km, minutes in [("depot", "gate", 1, 9), ("gate", "shop", 1, 9), ("depot", "pump", 2, 2)]:
        graph.add_edge(tail, head, van=math.inf if "gate" in (tail, head) else km, bike=km, minutes=minutes, ride=7)
    graph.add_edge("pump", "shop", van=3, bike=3, minutes=3, ride=7)
    nx.set_node_attributes(graph, {"depot": (0, 0), "gate": (1, 0), "shop": (2, 0), "pump": (1, 5)}, "pos")
    return graph


def in_park(*fleet, **arguments):
    usual = {"demand": {"shop": 1}, "weight": "van", "durations": "minutes", "paths": True, "fleet": fleet or None}
    return Instance.from_graph(park(), 1, **usual | arguments)


@pytest.mark.parametrize("stations", [["pump"], pd.Series({"shop": False, "pump": True})])
def test_a_station_is_no_junction(stations):
    instance = in_park(stations=stations)
    assert instance.place_ids == ("depot", "shop", "pump") and instance.station_ids == ("pump",)
    assert instance.place_distances[2].tolist() == [2, 3, 0]


def test_a_station_needs_no_demand_and_is_never_taken_for_the_depot():
    graph = nx.Graph([((0, 0), (0, 1), {"weight": 1}), ((0, 1), (0, 2), {"weight": 1})])
    instance = Instance.from_graph(graph, 1, demand={(0, 2): 1}, stations=[(0, 0)])
    assert instance.place_ids == ("(0, 1)", "(0, 2)", "(0, 0)")


@pytest.mark.parametrize(
    ("own", "km", "minutes", "passes"),
    [
        ({}, 5, 5, "pump"),
        ({"durations": "ride"}, 5, 14, "pump"),
        ({"distances": "bike"}, 2, 18, "gate"),
        ({"distances": "bike", "durations": "ride"}, 2, 14, "gate"),
        ({"distances": "bike", "speed": 15}, 2, 8, "gate"),
    ],
)
def test_a_vehicle_type_has_the_distance_the_time_and_the_path_of_its_own_attributes(own, km, minutes, passes):
    fleet = VehicleType("Van", fixed_cost=9), VehicleType("Bike", **own)
    in_time, too_late = (in_park(*fleet, windows={"shop": (0, closes)}) for closes in (minutes, minutes - 0.1))
    assert not faults_for(in_time, [1], 1) and faults_for(too_late, [1], 1)
    result = solve(in_park(*fleet), heuristic=[])
    assert result.cost == 2 * km
    assert result.paths() == [["depot", passes, "shop", passes, "depot"]]


def test_a_path_passes_the_depot_at_a_reload():
    van = VehicleType("Van", count=1, max_trips=2, distances="bike")
    (path,) = solve(in_park(van, demand={"gate": 1, "pump": 1}, durations=None), heuristic=[]).paths()
    assert path[::2] == ["depot"] * 3 and set(path[1::2]) == {"gate", "pump"}


def test_the_roads_of_a_type_with_a_matrix_are_unknown():
    instance = in_park(VehicleType("Drone", distances=[[0, 1], [1, 0]]))
    assert Places.of(instance).line(["depot", "shop"], "Drone").tolist() == [[0, 0], [2, 0]]
    with pytest.raises(InputError, match="'Drone' are a matrix"):
        solve(instance, heuristic=[]).paths()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"stations": ["well"]}, "the station 'well' is not a node"),
        ({"stations": ["shop"]}, "the station 'shop' has a demand"),
        ({"stations": "pump"}, "a list of ids"),
        ({"fleet": [VehicleType("Bike", distances="cycle")]}, "type 'Bike': .* no number as its 'cycle'"),
    ],
)
def test_wrong_stations_and_attributes_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        in_park(**arguments)

"""A written instance is the same problem to us, to vrplib and to PyVRP."""

import math
from itertools import product

import attrs
import numpy as np
import pytest
import pyvrp
import vrplib
from hypothesis import given, settings
from hypothesis import strategies as st

import brute
import fleets
from laroute.errors import InputError
from laroute.io import (
    read,
    write_instance,
    write_result,
)
from laroute.presentation.schedules import describe_plan
from laroute.problem import Instance, Resource, VehicleType, check_solution
from laroute.problem.solution_checking.checker import faults_for

USUAL = {"coordinates": [(0, 0), (3, 4), (6, 8)], "demands": [0, 1, 1], "capacity": 2, "ids": ["D", "=a", "b"]}


@st.composite
def instances(draw):
    nodes = draw(st.integers(1, 5))

    def several(values, count=nodes, **rules):
        return st.lists(values, min_size=count, max_size=count, **rules)

    amounts = st.integers(0, 10**9) | st.decimals(0, 99, places=3) | st.fractions(0, 9, max_denominator=7)
    names = st.text(max_size=6) | st.sampled_from(["EOF", "A_SECTION", "a: b", "007", "\u2028"])
    loads = [0, *draw(several(amounts, nodes - 1))], draw(amounts)
    rest = {
        "vehicles": draw(st.none() | st.integers(1, 9)),
        "ids": draw(st.none() | several(names | st.integers(-5, 99), unique_by=lambda i: str(i).strip())),
        "name": draw(names),
    }
    points = draw(several(several(st.floats(-1e6, 1e6), 2)))
    if rounding := draw(st.sampled_from([None, None, "exact", "nearest", "up", "down"])):
        instance = Instance.from_coordinates(points, *loads, rounding=rounding, **rest)
    else:
        costs = draw(several(several(st.floats(0, 1e12) | st.just(math.inf))))
        instance = Instance.from_matrix(costs, *loads, coordinates=draw(st.sampled_from([None, points])), **rest)
    return attrs.evolve(instance, divisor=draw(st.integers(1, 3)))


def facts(instance):
    loads = [load * instance.load_unit for load in (*instance.demands.tolist(), instance.capacity)]
    points = None if instance.coordinates is None else instance.coordinates.tolist()
    return (
        instance.costs.tolist(),
        loads,
        points,
        instance.ids,
        instance.name,
        instance.vehicles,
        instance.divisor,
    )


@settings(max_examples=120)
@given(instances())
def test_a_written_instance_reads_back_the_same(tmp_path_factory, instance):
    path = tmp_path_factory.getbasetemp() / "instance.vrp"
    write_instance(path, instance)
    assert facts(read(path)) == facts(instance)
    assert len(vrplib.read_instance(path, compute_edge_weights=False)["depot"]) == 1


@pytest.mark.parametrize("name", ["clusters.vrp", "depot-last.vrp", "fractional.vrp"])
def test_vrplib_reads_our_instances(tmp_path, name):
    instance = read(brute.CASES / name)
    write_instance(tmp_path / name, instance)
    theirs = vrplib.read_instance(tmp_path / name)
    assert np.array_equal(np.floor(theirs["edge_weight"] + 0.5), instance.costs)
    assert theirs["demand"] == pytest.approx(instance.demands * float(instance.load_unit))
    assert theirs["depot"].tolist() == [0]


@pytest.mark.parametrize("rounding", ["exact", "up", "down"])
def test_vrplib_reads_the_costs_that_were_meant(tmp_path, rounding):
    instance = Instance.from_coordinates([(0, 0), (2, 2), (2.5, 7)], [0, 1, 1], 2, rounding=rounding)
    write_instance(tmp_path / "points.vrp", instance)
    assert np.array_equal(vrplib.read_instance(tmp_path / "points.vrp")["edge_weight"], instance.costs)


@pytest.mark.filterwarnings("ignore::pyvrp.exceptions.ScalingWarning")
def test_we_and_pyvrp_read_a_written_instance_as_it_was_meant(tmp_path):
    verdicts = []
    for seed in range(60):
        instance = Instance.from_matrix(**fleets.arguments(seed, vrplib=True))
        write_instance(tmp_path / "a.vrp", instance)
        again, data = read(tmp_path / "a.vrp"), pyvrp.read(tmp_path / "a.vrp")
        assert (again.place_ids, again.penalties.tolist()) == (instance.place_ids, instance.penalties.tolist())
        if len(instance.fleet) == 1:  # One type's count comes back as the limit on routes.
            assert (attrs.evolve(again.fleet[0], count=again.vehicles),) == instance.fleet
        else:
            assert again.fleet == instance.fleet
        for route, kind in product(fleets.routes(seed, count=6), range(len(instance.fleet))):
            verdicts.append(not faults_for(instance, route, kind))
            assert faults_for(again, route, kind) == faults_for(instance, route, kind)
            result = {"routes": [[instance.ids[c] for c in route]], "vehicle_types": [instance.fleet[kind].name]}
            write_result(tmp_path / "a.sol", instance, result)
            theirs = pyvrp.read_solution(tmp_path / "a.sol", data)
            # PyVRP bars a link by making it huge.
            assert (theirs.routes()[0].is_feasible() and theirs.distance() < 1e9) == verdicts[-1], (seed, route)
            if verdicts[-1]:
                cost = theirs.distance_cost() + theirs.fixed_vehicle_cost() + theirs.uncollected_prizes()
                assert all(cost == check_solution(one, [route], [kind]).cost for one in (instance, again))
    assert 0.2 < sum(verdicts) / len(verdicts) < 0.8


def test_open_routes_keep_their_backhauls_for_other_readers(tmp_path):
    extras = {"pickups": [0, 1, 0], "backhauls_last": True, "open_routes": True}
    write_instance(
        path := tmp_path / "a.vrp", Instance.from_coordinates([(0, 0), (1, 0), (5, 0)], [0, 0, 1], 5, **extras)
    )
    assert "TYPE : VRPB\n" in path.read_text() and read(path).fleet[0].end is None and not read(path).allows([1, 2])


def test_rounded_distances_between_decimal_coordinates_get_a_note(tmp_path):
    write_instance(
        path := tmp_path / "a.vrp", Instance.from_coordinates([(0, 0), (1.4, 0)], [0, 1], 5, rounding="nearest")
    )
    assert "--rounding" in read(path).notes[0] and not read(path, rounding="nearest").notes


def test_names_units_and_clock_times_come_back(tmp_path):
    changes = {"demands": {"kg": [0, 1, 1], "EOF": [0, 1 / 3, 2 / 3]}, "capacity": (2, 1), "windows": {"b": (60, None)}}
    instance = Instance.from_coordinates(**USUAL | changes, clock=True)
    write_instance(tmp_path / "a.vrp", instance)
    assert describe_plan(read(tmp_path / "a.vrp"), [(1, 2)]) == describe_plan(instance, [(1, 2)])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"speed": 30}, "travel times"),
        ({"min_vehicles": 2}, "min_vehicles"),
        ({"max_stops": 1}, "max_stops"),
        ({"penalties": 0}, "penalty of 0"),
        ({"service_times": [5, 0, 0]}, "service time at a depot"),
        ({"fleet": [VehicleType("a", shift=(0, 50))]}, "shifts"),
        ({"fleet": [VehicleType("a", open_route=True), VehicleType("b")]}, "open and closed"),
        ({"fleet": [VehicleType("a"), VehicleType("b")], "vehicles": 1}, "limit on all vehicles"),
        ({}, "the rule 'fragile'"),
        ({"fleet": [VehicleType("a", rules=[Resource("cold", [0] * 3, 1)])]}, "the rule 'cold'"),
        ({"demands": [0, 1, 0], "stations": ["b"]}, "stations"),
        ({"windows": {"b": (0, 9)}, "late_costs": 1}, "late_costs"),
        ({"windows": {"b": [(0, 9), (20, 30)]}}, "several windows"),
        ({"fleet": [VehicleType("a", cost_per_time=1)]}, "cost_per_time"),
        ({"fleet": [VehicleType("a", breaks=[(5, 9, 2)])]}, "breaks"),
        ({"fleet": [VehicleType("a", speed=30)]}, "own distances, durations or speed"),
        ({"fleet": [VehicleType("a", distances=np.ones((3, 3)))]}, "own distances"),
        ({"fleet": [VehicleType("a", durations=np.ones((3, 3)))]}, "own distances, durations"),
        ({"fleet": [VehicleType("a", max_trips=2, open_route=True)]}, "open routes of several trips"),
    ],
)
def test_what_vrplib_cannot_hold_is_refused_by_name(tmp_path, changes, cause):
    instance = Instance.from_coordinates(**USUAL | changes)
    with pytest.raises(InputError, match=cause):
        write_instance(
            tmp_path / "a.vrp", instance if changes else instance.with_rules(Resource("fragile", [0] * 3, 1))
        )
    assert not (tmp_path / "a.vrp").exists()

"""Reloads and release times in VRPLIB mean to us what they mean to PyVRP."""

import numpy as np
import pytest
import pyvrp

import brute
from laroute.errors import InputError
from laroute.io import read, write_instance
from laroute.problem import Instance, VehicleType, check_solution
from laroute.problem.solution_checking.checker import faults_for

TEXT = (brute.CASES / "variants/trips.vrp").read_text()
RELOADS = TEXT[TEXT.index("VEHICLES_RELOAD_DEPOT_SECTION") : TEXT.index("\nDEPOT_SECTION")]
RELEASES = TEXT[TEXT.index("RELEASE_TIME_SECTION") : TEXT.index("\nVEHICLES_RELOAD")]


def edited(folder, *changes, **arguments):
    text = TEXT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "trips.vrp").write_text(text)
    return read(folder / "trips.vrp", **arguments)


@pytest.mark.parametrize(
    ("reloads", "trips"),
    [
        (RELOADS, [3, 2, 1]),
        ("VEHICLES_RELOAD_DEPOT_SECTION\n1 1\n2 1\n3 1", [5]),
        ("VEHICLES_RELOAD_DEPOT : 1\nVEHICLES_MAX_RELOADS : 1", [2]),
        ("VEHICLES_RELOAD_DEPOT : 1\nVEHICLES_MAX_RELOADS : 0", [1]),
        ("VEHICLES_RELOAD_DEPOT : 1\nVEHICLES_MAX_RELOADS : 18446744073709551615", [5]),
    ],
)
def test_the_reload_fields_give_the_trips(tmp_path, reloads, trips):
    fleet = edited(tmp_path, (RELOADS, reloads)).fleet
    assert [(one.max_trips, one.trip_capacities) for one in fleet] == [(most, (10,)) for most in trips]


def test_a_limit_on_reloads_allows_none_without_a_reload_depot(tmp_path):
    instance = edited(tmp_path, (RELOADS, "VEHICLES_MAX_RELOADS : 2"), ("MTVRP", "VRP"))
    assert instance.fleet[0].max_trips == 1 and "makes one trip" in instance.notes[0]


def test_release_times_by_node_or_for_all(tmp_path):
    assert edited(tmp_path).times.releases.tolist() == [0, 0, 70, 40, 120, 0]
    assert edited(tmp_path, (RELEASES, "RELEASE_TIME : 9")).times.releases.tolist() == [0, 9, 9, 9, 9, 9]
    instance = edited(tmp_path, ("RELEASE_TIME_SECTION\n1 0", "RELEASE_TIME_SECTION\n1 30"))
    assert instance.times.releases[0] == 0 and "release time at a depot" in instance.notes[0]


def test_the_capacity_and_the_divisor_are_those_of_a_trip(tmp_path):
    assert [one.trip_capacities for one in edited(tmp_path, capacity=8).fleet] == [(8,)] * 3
    fleet = edited(tmp_path, divisor=3).fleet
    assert [(one.trip_capacities, one.capacities) for one in fleet] == [((4,), (11,)), ((4,), (8,)), ((4,), (4,))]


def test_a_cost_for_each_unit_of_duration(tmp_path):
    instance = edited(tmp_path, ("CAPACITY", "VEHICLES_UNIT_DURATION_COST : 2\nCAPACITY"))
    assert check_solution(instance, [(1,)], [0]).charges == {"time": 2 * (17 + 5 + 17)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([("1 1\n2 1\n3\n", "1 1\n2 4\n3\n")], "line 38: vehicle 2 .*names 4, which is not one of the depots"),
        ([("1 2\n2 1\n3 0", "1 2\n2 1.5\n3 0")], "line 42: vehicle 2 .*whole number"),
        ([("1 2\n2 1\n3 0", "1 2\n2 -1\n3 0")], "line 42: vehicle 2 .*negative"),
        ([("5 120", "5 -120")], "line 34: the release time of node 5 is negative"),
        ([(RELOADS, "")], "line 2: TYPE is MTVRPTWR, but there is no VEHICLES_RELOAD_DEPOT_SECTION"),
        ([(RELEASES, "")], "line 2: TYPE is MTVRPTWR, but there is no RELEASE_TIME_SECTION"),
        ([("CAPACITY", "RELEASE_TIME : 3\nCAPACITY")], "line 5: .*both give the release times"),
        (
            [("\n2 6\n", "\n2 0\n"), ("1\n-1", "1\n2\n-1"), ("1 1\n2 1\n3\n", "1 1\n2 1 2\n3\n")],
            "line 38: 'vehicle 2' is based at 1 and may reload at 2, but .* reloading at another depot",
        ),
    ],
)
def test_errors_give_the_line_and_the_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        edited(tmp_path, *changes)


def random_instance(random):
    """Two depots and five customers, with all that VRPLIB can say of trips."""
    opens = random.integers(0, 150, 5)
    fleet = [
        VehicleType(
            name, int(random.integers(1, 3)), int(random.integers(7, 12)), depot=int(random.integers(2)),
            max_trips=random.choice([1, 2, 3, None]), fixed_cost=int(random.integers(9)),
            max_duration=random.choice([None, 170]), max_distance=random.choice([None, 130]),
        )
        for name in "ab"
    ]  # fmt: skip
    return Instance.from_coordinates(
        random.integers(0, 40, (7, 2)), [0, 0, *random.integers(1, 7, 5)], depot=[0, 1], fleet=fleet, rounding="up",
        windows=[(0, 330), (10, 400), *zip(opens, opens + 200, strict=True)], service_times=4,
        pickups=[0, 0, *random.integers(0, 6, 5)], release_times=[0, 0, *random.integers(0, 140, 5)],
    )  # fmt: skip


def pyvrp_accepts(path, data, vehicle, locations):
    path.write_text("".join(f"Route #{k}:\n" for k in range(1, vehicle)) + f"Route #{vehicle}: {locations}\n")
    try:
        return pyvrp.read_solution(path, data).routes()[0].is_feasible()
    except (ValueError, RuntimeError):  # Too many trips.
        return False


def test_we_and_pyvrp_judge_the_trips_of_a_written_instance_alike(tmp_path):
    random, verdicts = np.random.default_rng(0), []
    for _ in range(15):
        instance = random_instance(random)
        write_instance(tmp_path / "a.vrp", instance)
        again, data = read(tmp_path / "a.vrp"), pyvrp.read(tmp_path / "a.vrp", "round")
        assert (again.fleet, again.times.releases.tolist()) == (instance.fleet, instance.times.releases.tolist())
        for kind in (0, 1) * 6:
            vehicle, (first, *others) = instance.fleet[kind], random.permutation(range(1, 6))[: random.integers(2, 5)]
            route = [first]
            for customer in others:
                route += [vehicle.start, customer] if random.random() < 0.4 else [customer]
            locations = " ".join(str(instance.place_ids[place]) for place in route)
            verdicts.append(pyvrp_accepts(tmp_path / "a.sol", data, 1 + kind * instance.fleet[0].count, locations))
            assert (not faults_for(again, route, kind)) == verdicts[-1], (route, faults_for(again, route, kind))
    assert 0.2 < np.mean(verdicts) < 0.8

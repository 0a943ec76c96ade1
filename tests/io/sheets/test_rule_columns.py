"""Windows, loads, penalties and depots in a CSV of stops, and the fleet and durations that go with it."""

import math

import pytest

from laroute.errors import InputError
from laroute.io import read
from laroute.problem import VehicleType

YARDS = "name,type,x,y,Weight (kg),Volume (l)\nNorth,depot,0,0,,\nSouth,depot,9,9,,\nA,,3,4,2,30\nB 2,,6,8,1,10\n"


@pytest.fixture
def load(tmp_path):
    def load(stops, **arguments):
        for key, text in {"path": stops, **arguments}.items():
            if isinstance(text, str):
                arguments[key] = tmp_path / f"{key}.csv"
                arguments[key].write_text(text, encoding="utf-8")
        return read(**arguments)

    return load


def listed(titles, a, b=""):
    return f"name,x,y,demand,{titles}\nDepot,0,0,0\nA,3,4,2,{a}\nB,6,8,1,{b}\n"


@pytest.mark.parametrize(
    ("titles", "cells", "window"),
    [
        ("Opens,Closes", "8:30,14:00", [510, 840]),
        ("TW start,TW end", "08:30:00,2:00 PM", [510, 840]),
        ("Earliest,Latest", "12:30 a.m.,12pm", [30, 720]),
        ("Ready time,Due date", "8h30,14h", [510, 840]),
        ("From,To", "22:00,26:00", [1320, 1560]),
        ("Opens,Closes", "22:00,0:00", [1320, 1440]),
        ("Opens,Closes", ",noon", [0, 720]),
        ("Opens,Closes", "8:30,-", [510, math.inf]),
        ("earliest_min,deadline_min", "510,840", [510, 840]),
        ("Opens (h),Closes (h)", "8.5,14", [510, 840]),
        ("Time window", "8:30-14:00", [510, 840]),
        ("Time window", "8:30 AM \u2013 2:00 PM", [510, 840]),
        ("Window", "1-3 PM", [780, 900]),
        ("Window", "11 to 1pm", [660, 780]),
    ],
)
def test_windows_as_people_write_them(load, titles, cells, window):
    assert load(listed(titles, cells), capacity=3, speed=30).times.windows[1:].tolist() == [window, [0, math.inf]]


@pytest.mark.parametrize(
    ("title", "cell"),
    [("Service", "90"), ("Service time", "1:30"), ("Service (h)", "1.5"), ("Service (s)", "5400"),
     ("Service", "1 h 30 min"), ("Unloading time", "01:30:00")],
)  # fmt: skip
def test_service_times_become_minutes(load, title, cell):
    assert load(listed(title, cell), capacity=3, speed=30).times.service.tolist() == [0, 90, 0]


@pytest.mark.parametrize(
    ("stops", "message"),
    [
        (listed("Opens,Closes", "9:00,5:00"), "line 3: the window of 'A' closes at 5:00, before it opens.*5 PM"),
        (listed("Opens,Closes", "-5,9"), "line 3: the start of the window of 'A' is negative"),
        (listed("Opens,Closes", "-0:05,9:00"), "line 3: .*negative"),
        (listed("Opens,Closes", "9:00 AM,11:00 AM", "1:00,3:00"), "line 4: .*'1:00', which has two readings"),
        (listed("Opens,Closes", "9:00,11:00", "9,11"), "line 4: .*'9', which has two readings"),
        (listed("Opens,Closes", "8.30,11.00"), "line 3: .*two readings"),
        (listed("Opens,Closes", "0830,1100"), "line 3: .*two readings"),
        (listed("Opens,Closes", "#N/A,11:00"), "line 3: .*a time such as"),
        (listed("Opens,Closes", "8:75,11:00"), "line 3: .*a time such as"),
        (listed("Opens,Closes", "2026-05-01,"), "line 3: .*give a time of day"),
        (listed("Window", "8:00-9:00-15:00"), "line 3: .*one start and one end"),
        (listed("Time window A,Time window B", "8:00-9:00,13:00-15:00"), "line 1: .*'Time window A' means time"),
        (listed("Service (min)", "5:30"), "line 3: .*two readings"),
        (listed("Service", "-5"), "line 3: the service time of 'A' is negative"),
        (listed("Penalty", "high"), "line 3: the penalty of 'A' must be a number"),
        (listed("Backhaul", "1"), "line 3: 'A' has a delivery and a backhaul"),
        (listed("Max distance", "10", "20"), "line 4: .*varies"),
    ],
    ids=lambda value: value[-30:],
)
def test_errors_give_the_line_and_the_cause(load, stops, message):
    with pytest.raises(InputError, match=f"path.csv, {message}"):
        load(stops, capacity=3, speed=30)


def test_real_times_need_travel_times(load):
    for stops in (listed("Due time", "9:00"), listed("Service time (min)", "5")):
        with pytest.raises(InputError, match=r"--speed.*--durations"):
            load(stops, capacity=3)
    assert "as long as its distance" in load(listed("Due time", "90"), capacity=3).notes[0]
    minutes = ",B,A,Depot\nDepot,1:30,7,0\nA,,0,8\nB,0,3,4\n"
    durations = load(listed("Due time", "9:00"), capacity=3, durations=minutes).times.durations
    assert durations.tolist() == [[0, 7, 90], [8, 0, math.inf], [4, 3, 0]]


def test_a_plain_list_stays_plain_and_says_what_it_ignored(load):
    stops = listed("Opens,Closes,Service (min),Penalty,Volume,Notes", "480,540,5,30,7,ring twice", ",,,,0")
    with pytest.raises(InputError, match="--column ignore=Opens --column ignore=Closes or --column opens=Opens"):
        load(stops, capacity=3)
    plain = load(stops, capacity=3, columns={"ignore": ["Opens", "Closes"]})
    assert plain.plain and "'Service (min)', 'Penalty'" in plain.notes[0]
    assert "--speed" in plain.notes[0] and "'Volume', 'Notes'" in plain.notes[1]
    timed = load(stops, capacity=3, speed=30)
    assert (timed.times.service[1], timed.penalties[1], len(timed.measures), len(timed.notes)) == (5, 30, 1, 1)
    both = load(stops, fleet="name,capacity,volume\nvan,3,9\n", speed=30)
    assert both.fleet[0].capacities == (3, 9) and both.notes == ("Ignored the column 'Notes' of path.csv.",)


def test_pickups_prizes_and_limits(load):
    mixed = load(listed("Pickup,Prize,Max distance", "1.5,0,25", "0,€4"), capacity=3)
    assert (mixed.measures[0].pickups * mixed.load_unit).tolist() == [0, 1.5, 0] and not mixed.details.backhauls_last
    assert mixed.penalties.tolist() == [math.inf, math.inf, 4] and mixed.fleet[0].max_distance == 25
    last = load(listed("type", "backhaul"), capacity=3)
    assert (last.demands.tolist(), last.measures[0].pickups.tolist()) == ([0, 0, 1], [0, 2, 0])
    assert last.details.backhauls_last
    stops = YARDS.replace("(l)", "(l),Pickup (l)").replace("2,30", "2,30,5")
    two = load(stops, fleet="name,depot,Capacity (kg),Max volume\nvan,North,3,50\n")
    assert [measure.pickups.tolist() for measure in two.measures] == [[0, 0, 0], [0, 5, 0]]


def test_each_depot_has_vehicles_without_a_fleet(load):
    assert [(one.name, one.start) for one in load(YARDS, capacity=3).fleet] == [("depot North", 0), ("depot South", 3)]


def test_a_fleet_file_says_all_that_a_vehicle_type_can(load):
    text = (
        "Name;Count;Volume (l);Weight (kg);Fixed cost;Cost per km;Depot;End depot;Open route;Shift;Max distance;"
        "Max duration (h);Max stops;Customers;Driver\n"
        "Van;2;40;2,5;€ 12,50;0,5;north;South;no;8:00-14:00;90;5;1;A, B 2;Kim\n"
        "Bike;;;1;;;South;;yes;;;;;B 2;\n"
        "Cart;0;;1;;;South;none;;;;;;all;\n"
    )
    types = [
        VehicleType(
            "Van", 2, {"weight": 2.5, "volume": 40}, fixed_cost=12.5, cost_per_distance=0.5, depot="North",
            end_depot="South", shift=(480, 840), max_distance=90, max_duration=300, max_stops=1,
        ),
        VehicleType("Bike", None, {"weight": 1}, depot="South", open_route=True, customers=["B 2"]),
        VehicleType("Cart", 0, {"weight": 1}, depot="South", open_route=True),
    ]  # fmt: skip
    instance = load(YARDS, fleet=text, speed=30)
    assert instance.fleet == load(YARDS, fleet=types, speed=30).fleet
    assert instance.times.clock and instance.notes == ("Ignored the column 'Driver' of fleet.csv.",)


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ("name,weight,depot\nvan,3,North\nbike,1,East\n", "line 3: .*depot 'East' is not one of the depots"),
        ("name,weight\nvan,3\n", "line 2: .*needs a depot"),
        ("name,weight,depot\nvan,3,North\nvan,1,North\n", "line 3: the name 'van' is used twice, first on line 2"),
        ("name,pallets,depot\nvan,3,North\n", "line 1: the column 'pallets' names a load measure that the stops lack"),
        ("name,weight (l),depot\nvan,3,North\n", "line 1: .*different units"),
        ("name,weight,depot,count\nvan,3,North,1.5\n", "line 2: .*count must be a whole number"),
        ("name,weight,depot\nvan,-3,North\n", "line 2: the capacity of 'van' is negative"),
        ("name,weight,depot,start,end\nvan,3,North,9:00,8:00\n", "line 2: the shift of 'van' closes at 8:00"),
        ("name,weight,depot,customers\nvan,3,North,A|C\n", "line 2: .*'C', which is no customer's id"),
        ("name,weight,depot,cost per km\nvan,3,North,inf\n", "line 2: the cost per distance of 'van' must be a"),
        ("van,3,North\n", "line 1: this is no fleet"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_fleet_is_refused_with_its_row(load, fleet, message):
    with pytest.raises(InputError, match=f"fleet.csv, {message}"):
        load(YARDS, fleet=fleet, speed=30)


def test_a_capacity_fills_in_for_a_fleet_or_is_refused(load):
    instance = load(YARDS, fleet="name,weight,depot\nvan,,North\nbike,1,North\n", capacity=2)
    assert [one.capacities for one in instance.fleet] == [(2,), (1,)]
    with pytest.raises(InputError, match="would change nothing"):
        load(YARDS, fleet="name,weight,depot\nbike,1,North\n", capacity=2)
    with pytest.raises(InputError, match="--capacity"):
        load(YARDS, fleet="name,count,depot\nbike,1,North\n")

"""Order lists as planners keep them: other titles, no depot row, legs, workbooks, frames and buffers."""

import datetime as dt
import io
import json
import math
import re
import shlex
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import brute
from laroute import InputError, read
from laroute.cli import run

SHEETS = brute.CASES / "sheets"
ORDERS = "Order no,Company,Delivery latitude,Delivery longitude,Pallets\n7,Inn,48,11,2\n8,Inn,48.1,11,1\n"
PLAIN = "name,x,y,demand\nDepot,0,0,0\nA,3,4,1\nB,6,8,2\n"
LEGS = "Origin ID;Destination ID;Distance (km);Duration (s)\nDepot;A;1,5;90\nA;Depot;2;60\nA;B;null;\nB;Depot;4;30\n"


def load(stops, capacity=9, **arguments):
    tables = {key: io.StringIO(value) for key, value in arguments.items() if "\n" in str(value)}
    return read(io.StringIO(stops), capacity, **arguments | tables)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("case", json.loads((SHEETS / "inputs.json").read_text("utf-8")), ids=lambda c: c["why"])
def test_the_command(case, capfd, monkeypatch):
    monkeypatch.chdir(SHEETS)
    assert run(["solve", case["file"], "--json", "-q", *case["args"]]) == case.get("exit", 0)
    out, err = capfd.readouterr()
    assert case.get("says", case.get("notes", "")) in err.lower()
    if "cost" in case:
        assert json.loads(out)["cost"] == pytest.approx(case["cost"])


@pytest.mark.parametrize("depot", ["48.5,11", "48,5; 11", "(48.5 11.0)", (48.5, 11), [48.5, 11], np.array([48.5, 11])])
def test_a_depot_by_its_coordinates(depot):
    instance = load(ORDERS, depot=depot)
    assert (instance.ids, instance.demands.tolist()) == (("depot", "7", "8"), [0, 2, 1])
    assert instance.coordinates[0].tolist() == [11, 48.5] and instance.geographic and instance.names["8"] == "Inn"
    assert "Took the column 'Pallets' as the demand." in instance.notes


def test_depots_by_id_by_row_and_from_the_matrix():
    assert load("x,y\n0,0\n1,1\n2,2\n", depot=2).ids == (2, 1, 3)
    assert load("name,x,y\nN,0,0\nA,1,1\nS,2,2\n", depot=["s", "N", (5, 5)]).place_ids == ("S", "A", "N", "depot")
    moved = load(PLAIN, depot=(3, 0))
    assert moved.costs[0, 1] == 4 and moved.size == 2 and "Left out the row 'Depot'" in moved.notes[0]
    assert load("name,demand\nA,1\nB,1\n", depot="Depot", matrix=LEGS).costs[0, 1] == 1.5
    assert "swapped" in load(ORDERS, depot=(11, 48)).notes[-1]


def test_repeated_names_stay_apart_and_share_a_place_in_a_matrix():
    stops = "name,demand\nDepot,0\nA,1\nA,2\nA (2),3\n"
    instance = load(stops, matrix=",Depot,A,A (2)\nDepot,0,1,2\nA,3,0,4\nA (2),5,6,0\n")
    assert instance.ids == ("Depot", "A", "A (3)", "A (2)") and instance.costs[2].tolist() == [3, 0, 0, 4]


def test_a_plain_list_takes_no_guess():
    instance = load("name,x,y,Weight,Volume,Order no,Drop lat,Drop lon\nDepot,0,0,0,0,1,5,5\nA,3,4,1,7,2,6,6\n")
    assert (instance.ids, instance.demands[1], instance.costs[0, 1]) == (("Depot", "A"), 1, 5)
    assert instance.notes == ("Ignored the columns 'Volume', 'Order no', 'Drop lat', 'Drop lon' of buffer.",)


def test_a_row_of_units():
    stops = "name,x,y,weight,service\n,km,km,[kg],h\nDepot,0,0,,\nA,3,4,2,0.5\n"
    instance = load(stops, None, speed=60, fleet="name,weight,max duration\n-,kg,h\nvan,5,2\n")
    assert (instance.times.service[1], instance.fleet[0].max_duration, instance.capacity) == (30, 120, 5)
    assert load(PLAIN.replace("Depot", ",-,-,-\nDepot")).ids == ("Depot", "A", "B")


def test_columns_map_rules_fleets_and_legs():
    instance = load(
        "Kunde,Menge,Retoure,Ab,Bis\nDepot,0,,,\nA,2,1,8:00,9:00\n", None, fleet="Art,Zahl,Last,Jahr\nBus,2,5,2019\n",
        matrix="Von,Nach,Weg,Zeit\nDepot,A,3,4\n", speed=30,
        columns={
            "id": "kunde", "demand": 2, "pickup": "Retoure", "opens": "Ab", "closes": "Bis", "fleet.name": "Art",
            "fleet.count": "Zahl", "fleet.capacity": "Last", "fleet.ignore": ["Jahr"], "legs.from": "Von",
            "legs.to": "Nach", "legs.cost": "Weg",
        },
    )  # fmt: skip
    assert instance.times.windows[1].tolist() == [480, 540] and instance.measures[0].pickups[1] == 1
    assert (instance.fleet[0].name, instance.fleet[0].count, instance.capacity) == ("Bus", 2, 5)
    assert instance.costs.tolist() == [[0, 3], [3, 0]] and "both ways" in " ".join(instance.notes)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Open,Close", "8:00,9:00"), ("Opening hours", "9-5 PM"), ("Due date", "2026-05-01"), ("Release time", "soon"),
        ("Prize", "gold"), ("Depot", "N\nB,1,1,1,S"), ("X", "1"), ("Lat,Lon", "1,1"), ("It's `$x` time window", "1"),
    ],
)  # fmt: skip
def test_the_flags_in_a_refusal_solve_it(titles, cells):
    stops = f"name,x,y,demand,{titles}\nDepot,0,0,0\nA,3,4,1,{cells}\n"
    with pytest.raises(InputError) as refusal:
        load(stops)
    words, columns = shlex.split(re.search("--column .*", str(refusal.value))[0].split(" or ")[0]), {}
    for field, _, title in (word.partition("=") for word in words[1::2]):
        columns.setdefault(field, []).append(title)
    instance = load(stops, columns=columns)
    assert instance.plain and instance.costs[0, 1] == 5


@pytest.mark.parametrize(
    ("stops", "arguments", "cause"),
    [
        (ORDERS, {}, "give --depot"),
        (ORDERS, {"depot": "9"}, "no stop has the id '9'"),
        (ORDERS, {"depot": "7"}, "the depot has a demand of 2"),
        (ORDERS, {"depot": "Inn"}, "several rows are named 'Inn'"),
        (ORDERS, {"depot": "91,0"}, "latitude of 'depot'"),
        ("lat,lon,Pallets,Volume\n1,1,1,1\n", {}, "'Pallets' and 'Volume' could each be the demand"),
        ("Pickup lat,Drop lat,lon\n1,1,1\n", {}, "--column 'latitude=Pickup lat' or"),
        (PLAIN, {"columns": {"weight": "demand"}}, "no field 'weight'"),
        (PLAIN, {"columns": {"demand": "kg"}}, "no column 'kg'"),
        (PLAIN, {"columns": {"fleet.count": "n"}}, "goes with a --fleet"),
        ("1,2\n3,4\n", {"columns": {"x": 1, "y": 2}}, "first row holds numbers"),
        (PLAIN, {"matrix": LEGS + "A;Depot;3;60\n"}, "line 6: .*another cost on line 3"),
        (PLAIN, {"matrix": LEGS + "B;A;-3;60\n"}, "line 6: the cost from 'B' to 'A' is negative"),
        (PLAIN, {"matrix": LEGS + "B;A\n"}, "line 6: the row has 2 cells"),
        (PLAIN, {"matrix": LEGS.replace("B", "C")}, "no leg starts or ends at 'B'"),
        (PLAIN, {"durations": "from,to,km\nA,B,1\n"}, "--column legs.duration=TITLE"),
        ("DIMENSION : 1\n", {"depot": 1}, "go with a list of stops"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_refusals(stops, arguments, cause):
    with pytest.raises(InputError, match=cause):
        load(stops, **arguments)


def test_one_list_of_legs_gives_costs_and_durations():
    legs = io.BytesIO(LEGS.encode("utf-16"))
    instance = read(io.StringIO(PLAIN), 9, matrix=legs, durations=legs)
    assert instance.costs.tolist() == [[0, 1.5, math.inf], [2, 0, math.inf], [4, math.inf, 0]]
    assert instance.times.durations[:, 0].tolist() == [0, 1, 0.5] and "lacks 2 of the 6 legs" in instance.notes[1]


def test_a_misspelt_leg_is_pointed_out():
    assert "also names 'Dpot'" in load(PLAIN, matrix=LEGS + "Dpot;B;1;1\n").notes[1]


def test_a_workbook_with_its_fleet_and_matrix(tmp_path):
    path = workbook(
        tmp_path / "week.xlsx", Notes=[["Ring first"]],
        Monday=[
            ["Monday's round"], [], ["Name", "Load", "Opens", "Closes", "Service"], ["Depot"],
            ["A", 1.234, dt.time(8, 30), dt.timedelta(hours=26), dt.time(0, 7, 30), None, "aside"], [7, "1,5"],
        ],
        Vans=[["Name", "Count", "Capacity"], ["Van", 2, 4]],
        Km=[[None, "Depot", "A", 7], ["Depot", 0, 1.125], ["A", 2, 0, 3], [7, 4]],
    )  # fmt: skip
    instance = read(path, fleet=path, matrix=f"{path}#km", speed=30)
    assert instance.ids == ("Depot", "A", "7") and (instance.demands * instance.load_unit * 1000).tolist()[1] == 1234
    assert (instance.times.windows[1].tolist(), instance.times.service[1]) == ([510, 1560], 7.5)
    assert instance.costs[0].tolist() == [0, 1.125, math.inf] and "sheet 'Monday'" in instance.notes[0]
    with pytest.raises(InputError, match="no sheet 'Friday' among 'Notes'"):
        read(f"{path}#Friday")


def test_a_formula_without_a_value_is_not_an_empty_cell(tmp_path):
    rows = [["name", "x", "y", "demand", "deadline"], ["Depot", 0, 0], [], ["A", 1, 1, 1, "=B4*9"]]
    with pytest.raises(InputError, match=r"a.xlsx#Stops, row 4: .*formula without a saved value"):
        read(workbook(tmp_path / "a.xlsx", Stops=rows), 9)


def test_a_workbook_has_the_limits_of_a_csv(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", Stops=[["x", "y"], *[[1, 1]] * 2002])
    with pytest.raises(InputError, match="limit of 2,000 customers"):
        read(path, 9, depot=1)
    monkeypatch.setattr("laroute.io.source.MAX_FILE_BYTES", 2 * path.stat().st_size)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read(path, 9, depot=1)


def test_a_damaged_workbook_is_refused():
    whole = (SHEETS / "round.xlsx").read_bytes()
    for data in (whole[:3000], whole.replace(b"sheet1.xml", b"sheet9.xml", 1)):
        with pytest.raises(InputError, match="damaged"):
            read(io.BytesIO(data), 15, speed=60)


def test_frames_keep_their_ids_and_types():
    stops = pd.DataFrame(
        {"id": [5, 6, 7], "demand": np.float32([np.nan, 0.1, 0.2]), "closes": [None, dt.time(9), pd.NaT]}, [4, 9, 2]
    )
    matrix = pd.DataFrame([[1, 2, 0], [np.nan, 0, 3], [0, 4, 1.234]], [5, 6, 7], [7, 6, 5])
    for frame in (stops, stops.set_index("id")):
        instance = read(frame, fleet=pd.DataFrame({"capacity": [0.3]}), matrix=matrix, durations=matrix)
        assert (instance.ids, instance.demands.tolist(), instance.capacity) == ((5, 6, 7), [0, 1, 2], 3)
        assert instance.costs.tolist() == [[0, 2, 1], [3, 0, math.inf], [1.234, 4, 0]]
        assert instance.times.windows[1, 1] == 540
    assert read(pd.DataFrame({"x": [0, 1], "y": [0, 1]}, ["depot", "a"]), 1).ids == ("depot", "a")
    with pytest.raises(InputError, match="DataFrame, row 2: the demand of '6' is negative"):
        read(stops.assign(demand=[0, -1, 1]), 1, matrix=matrix)
    with pytest.raises(InputError, match="cannot read a dict"):
        read({})

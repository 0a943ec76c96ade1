"""A sheet is read as it was meant or is refused: its units, its nights, its skills, its stray rows and its columns."""

import datetime as dt
import io
import math
import re
import shlex
import time
import zipfile
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from laroute import InputError, VehicleType, read

POINTS = ("Depot,0,0,0", "Inn,3,4,2", "Mill,6,8,1", "Farm,0,5,3")


def listed(titles="", *cells, head="Name,X (km),Y (km),Weight (kg)"):
    """The depot and three stops, with further columns."""
    rows = [f"{point},{more}" for point, more in zip(POINTS, [*cells, "", "", "", ""], strict=False)]
    return "\n".join([f"{head},{titles}", *rows]) + "\n"


def load(stops, **arguments):
    arguments = ({} if "fleet" in arguments else {"capacity": 9}) | arguments
    arguments = ({} if "durations" in arguments else {"speed": 60}) | arguments
    tables = {key: io.StringIO(value) for key, value in arguments.items() if isinstance(value, str) and "\n" in value}
    return read(io.StringIO(stops) if isinstance(stops, str) else stops, **arguments | tables)


def flags_in(text):
    """The first run of --column flags in a message, as the `columns` argument."""
    columns = {}
    for flag in re.findall(
        r"--column ('[^']*'|[^\s']*[^\s'.])", re.split(r" or |\. For", text[text.index("--column") :])[0]
    ):
        field, _, title = shlex.split(flag)[0].partition("=")
        columns.setdefault(field, []).append(title)
    return columns


def refusal(stops, **arguments):
    with pytest.raises(InputError) as caught:
        load(stops, **arguments)
    return str(caught.value)


def legs(title, value):
    names = [point.split(",")[0] for point in POINTS]
    return f"From,To,{title}\n" + "".join(f"{a},{b},{value}\n" for a in names for b in names if a != b)


def hours(instance):
    return [tuple(map(instance.times.text, pair)) for pair in instance.times.windows.tolist() if pair[1] < math.inf]


def barred(instance):
    return [sorted(instance.ids[k] for k in vehicle.barred) for vehicle in instance.fleet]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Ab,Bis", ("", "8:00,9:00", "9.30 Uhr,11 Uhr")),
        ("Créneau", ("", "8h-10h", "14h30 à 16h")),
        ("When", ("", "before 10 am", "after 2pm")),
        ("Slot", ("", "AM", "PM")),
        ("Termin", ("", "8.00-10.00", "12.00-14.30")),
        ("Promised", ("", "2026-03-02 09:00", "2026-03-02 11:00")),
        ("Standzeit", ("", "15", "20")),
        ("Parada", ("", "15 min", "1 h")),
        ("Rampe [min]", ("", "15", "20")),
        ("Halt", ("", "0:15", "0:20")),
        ("Minutes on site", ("", "15", "20")),
        ("Anfang,Schluss", ("480,1000", "500,600", "510,700", "600,900")),
        ("Livraison", ("", "2/3/2026", "3/3/2026")),
        ("On", ("", "2 Mar 2026", "Mar 4, 2026".join('""'))),
        ("Tour", ("", "Mo", "Di", "Mo")),
        ("Visit", ("", "Tuesday", "Wed")),
        ("Uhrzeit", ("", "8-12", "13-17")),
        ("Am", ("", "02.03.", "03.03.")),
        ("Le", ("", "2 février 2026", "3 février 2026")),
        ("Opens,Closes,Opens later", ("", "500,600,800")),
        ("Day", ("", "1", "2")),
        ("Mon,Tue", ("", "x,", ",x")),
        ("Goes with", ("", "Mill", "")),
        ("Status", ("", "open", "Cancelled")),
        (",", ("", "8:00,9:00")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_column_like_a_constraint_is_refused_and_its_flags_ignore_it(titles, cells):
    stops = listed(titles, *cells)
    assert load(stops, columns=flags_in(refusal(stops))).size == 3


def test_a_limit_in_a_plain_list_is_refused():
    assert "--column 'max_stops=Max stops'" in refusal(listed("Max stops", "2"), speed=None)


def test_the_flags_in_a_refusal_obey_the_columns():
    stops = listed("Ab,Bis,Halt (min)", "", "8:00,9:00,5")
    instance = load(stops, columns=flags_in(refusal(stops).split(" or --column")[1].join(("--column", ""))))
    assert (hours(instance), instance.times.service[1]) == ([("8:00", "9:00")], 5)


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Remarks", ("ring after 14:00", "Monday", "Inn")), ("House", ("12a", "4p", "2d")),
        ("Height", ("2 m", "3 m", "4 m")),
        ("Created", ("2026-01-02 10:00", "2026-01-05 11:30", "")),
        ("Date", ("2026-03-02", "2026-03-02", "2 March 2026")),
        ("Phone", ("030-12-34", "0171 22", "")), ("Priority", ("1", "2", "3")), ("Town", ("Inn", "Inn", "Farm")),
        ("Served from", ("Depot", "Depot", "Depot")), ("Fragile", ("yes", "", "no")),
        ("Price", ("8.30", "12.00", "9.50")),
        ("Zip", ("1000-100", "2000-050", "")), ("Active", ("yes", "yes", "yes")), ("Weekday", ("Mon", "Monday", "mon")),
    ],
)  # fmt: skip
def test_other_columns_are_free_text(title, cells):
    assert load(listed(title, "", *cells)).free_text[title]["Inn"] == cells[0]


@settings(max_examples=40)
@given(st.data())
def test_a_round_reads_alike_at_any_hour_with_or_without_dates(data):
    start = data.draw(st.integers(13 * 60, 24 * 60 - 1))
    spans = [sorted(data.draw(st.lists(st.integers(1, 599), min_size=2, max_size=2, unique=True))) for _ in range(3)]
    form = data.draw(st.sampled_from([
        "%H:%M", "%I:%M %p", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M:%S-05:00", "%a %d %b %Y %H:%M",
    ]))  # fmt: skip
    day = data.draw(st.sampled_from([dt.datetime(2026, 3, 2), dt.datetime(2026, 12, 31), dt.datetime(2028, 2, 29)]))
    joint = data.draw(st.sampled_from([",", " - "]))
    wanted = [[start + time for time in span] for span in ([0, 600], *spans)]
    cells = [joint.join((day + dt.timedelta(minutes=time)).strftime(form) for time in span) for span in wanted]
    assert load(listed("Opens,Closes" if joint == "," else "Time window", *cells)).times.windows.tolist() == wanted


@pytest.mark.parametrize(
    ("cells", "shift", "wanted"),
    [
        (("", "23:00,23:30", "1:00,2:00"), "22:00-6:00", [("23:00", "23:30"), ("25:00", "26:00")]),
        (("0:00,24:00", ",1:00", "21:00,3:00"), "10 PM - 6 AM", [("0:00", "25:00"), ("21:00", "27:00")]),
        (("", "23:30,0:30", "1:00,2:00"), "", [("23:30", "24:30"), ("25:00", "26:00")]),
        ((",5:00", "22:00,23:00", "1:00,2:00"), "", [("0:00", "29:00"), ("22:00", "23:00"), ("25:00", "26:00")]),
        (("22:00,29:00", "1:00,2:00"), "", [("22:00", "29:00"), ("25:00", "26:00")]),
        (("4:00,14:00", "22:00,6:00", "2:00,3:00"), "", [("4:00", "14:00"), ("0:00", "6:00"), ("2:00", "3:00")]),
        (("10:00,01:00", "0:10,0:40"), "", [("10:00", "25:00"), ("24:10", "24:40")]),
        (("46083.9166667,46084.25", "46084,46084.0625"), "", [("22:00", "30:00"), ("24:00", "25:30")]),
        (("", "5:00,6:00", "19:00,20:00"), "", [("5:00", "6:00"), ("19:00", "20:00")]),
        (("", "2026-03-03 1:00,2026-03-03 2:00"), "22:00-6:00", [("25:00", "26:00")]),
    ],
)
def test_clock_times_fall_on_the_day_of_the_round(cells, shift, wanted):
    assert hours(load(listed("Opens,Closes", *cells), fleet=f"Name,Capacity,Shift\nVan,9,{shift}\n")) == wanted


def test_a_shift_after_midnight_and_a_column_of_dates_follow_the_night():
    stops = listed("Opens,Closes,Date", "20:00,6:00,", "23:00,23:30,2.3.2026", "1:00,2:00,3.3.2026")
    assert load(stops, fleet="Name,Capacity,Shift\nVan,9,0:30-5:00\nBus,9,21:00-2:00\n").fleet[0].shift == (1470, 1740)
    assert "several dates" in refusal(stops.replace("1:00,2:00", "21:00,22:00"))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (("22:00,6:00", "5:00,23:00"), "open twice"),
        (("8:00,18:00", "17:00,9:00"), "open twice"),
        (("17:00,8:00", "9:00,10:00", "11:00,12:00"), "would miss most"),
        (("", "2026-03-02 9:00,2026-03-02 10:00", "2026-03-03 9:00,2026-03-03 10:00"), "solve each day apart"),
        (("", "2026-03-02 9:00,2026-02-30 10:00"), "not in the calendar"),
        (("", "2026-03-03 9:00,2026-03-02 10:00"), "before it opens"),
        (("", ",2026-03-02 00:00:00"), "no time of day"),
        (("28800,61200", "30000,36000"), "seconds"),
        (("0,43200", "0,3600", "3600,7200", "14400,18000"), "seconds"),
        (("1772438400,1772465400",), "Unix"),
        (("8,17", "9,11"), "hours"),
        (("0.3125,0.75", "0.375,0.5"), "fractions of a day"),
        (("800,1700", "930,1100"), "colons"),
    ],
)
def test_unclear_times_are_refused(cells, cause):
    assert cause in refusal(listed("Opens,Closes", *cells))


@pytest.mark.parametrize("cells", ["28800,61200,600", "8,17,10", "0.333333333,0.708333333,10"])
def test_the_flags_in_a_refusal_state_the_unit(cells):
    stops = listed("tw_start,tw_end,service", "", cells)
    times = load(stops, columns=flags_in(refusal(stops))).times
    assert (times.windows[1].tolist(), times.service[1]) == ([480, 1020], 10)


def test_numbers_that_all_lack_a_unit_only_have_to_agree():
    stops = listed("tw_start,tw_end,service", "", "28800,61200,600")
    assert load(stops, durations=legs("Time", 900)).times.windows[1, 0] == 28800
    assert load(listed("Opens,Closes", "0,999999", "480,9999", "2000,4000")).times.windows[2, 1] == 4000


def test_travel_in_another_unit_is_refused_or_converted():
    stops = listed("Opens,Closes", "8:00,17:00")
    square = ",Depot,Inn,Mill,Farm\n" + "".join(
        f"{name},600,600,600,600\n" for name in ("Depot", "Inn", "Mill", "Farm")
    )
    for table in (square, legs("Duration", 600)):
        assert (
            load(stops, durations=table, columns=flags_in(refusal(stops, durations=table))).times.durations[0, 1] == 10
        )
    for table in (
        "seconds" + square,
        legs("Duration", "600 s"),
        legs("Time", "0 hours 10 mins"),
        legs("Time", "PT10M"),
    ):
        assert load(stops, durations=table).times.durations[0, 1] == 10
    assert "--speed 60000" in refusal(stops, matrix=legs("Distance (m)", 5000))
    assert "--speed 60000" in refusal(stops, matrix=legs("Distance", 5000))


@pytest.mark.parametrize(
    ("title", "cell", "kilograms"),
    [
        ("Capacity (t)", "0.0065", "6.5"), ("capacity_tonnes", "1.2", "1200"), ("Payload", "20 lbs", "9.0718474"),
        ("Max weight in lb", "20", "9.0718474"), ("Weight (g)", "7000", "7"), ("Capacity", '"1,5 t"', "1500"),
        ("Weight (kg)", "0.01t", "10"), ("Tonnes", "1", "1000"),
    ],
)  # fmt: skip
def test_capacities_are_converted_exactly(title, cell, kilograms):
    instance = load(listed(), fleet=f"Name,{title}\nVan,{cell}\n")
    assert instance.capacity * instance.load_unit == Fraction(kilograms)


def test_units_in_cells_and_between_columns():
    stops = (
        "Name,x (km),y (m),Weight,Pickup (t),Capacity (t)\nDepot,0,0,0 kg,,1\nA,3000 m,4 km,500 g,0.002\nB,0,0,2kg\n"
    )
    instance = load(stops, capacity=None)
    loads = [*instance.demands, instance.measures[0].pickups[1], instance.capacity]
    assert ([float(one * instance.load_unit) for one in loads], instance.costs[0, 1]) == ([0, 0.5, 2, 2, 1000], 5)
    assert "without a unit" in refusal(stops.replace("B,0,0,2kg", "B,0,0,2kg\nC,1,1,3"))
    assert "cannot be converted" in refusal(stops.replace("500 g", "5 l"))
    assert load(listed(), fleet=[VehicleType("Van", 1, {"Weight (t)": 0.5})]).capacity == 500


def test_ranges_and_rates_are_converted():
    fleet = "Name,Capacity,Range (miles),Cost per mile\nVan,9,100,1.609344\nBike,9,30 km,2/km\n"
    assert [(v.max_distance, v.cost_per_distance) for v in load(listed(), fleet=fleet).fleet] == [
        (160.9344, 1),
        (30, 2),
    ]
    in_metres = load(listed(), fleet=fleet, matrix=legs("Distance", "900 m")).fleet[1]
    assert (in_metres.max_distance, in_metres.cost_per_distance) == (30000, 0.002)
    columns = {"fleet.max_distance": "Range (km)", "fleet.cost_per_distance": "Cost per mile (km)"}
    as_written = load(listed(), fleet=fleet, columns=columns).fleet[0]
    assert (as_written.max_distance, as_written.cost_per_distance) == (100, 1.609344)


@pytest.mark.parametrize(
    ("fleet", "cause"),
    [
        ("Capacity\nVan,0.05", "only one of"), ("Capacity (tons)\nVan,1", "several sizes"),
        ("Capacity,Max duration\nVan,9,8", "hours"), ("Capacity,Max duration\nVan,9,28800", "seconds"),
        ("Capacity,Start,End\nVan,9,8,17", "hours"), ("Capacity,Max distance\nVan,9,150000", "metres"),
        ("Capacity,Break\nVan,9,12:00-12:30", "no length"), ("Capacity,Rest\nVan,9,45 min", "lengths of time"),
        ("Capacity,Works\nVan,9,Mon\nBus,8,Tue", "weekdays"), ("Capacity,Only\nVan,9,Inn;Mill", "fleet.customers=Only"),
        ("Count,Capacity\nVan,2,9\nBus,n/a,9", "could mean none"), ("Count,Capacity\nVan,2,9\nDraft,,", "not plainly"),
        ("Count,Capacity,Fixed cost\nVan,2,9,1\nFuel,,,5", "not plainly"),
        ("Count,Capacity\nVan,2,9\nFleet size,2,", "not plainly"),
        ("Capacity,Max duration\nVan,9,8 hrs\nBus,8,7.5", "add its unit"),
        ("Capacity,In service\nVan,9,yes\nBus,8,no", "not in use"), ("Anzahl,Capacity\nVan,1,9", "fleet.count=Anzahl"),
    ],
)  # fmt: skip
def test_an_unclear_fleet_is_refused(fleet, cause):
    assert cause in refusal(listed(), fleet=f"Name,{fleet}\n")


@pytest.mark.parametrize(
    ("stops", "fleet"),
    [
        (("Kühlung", "nein", "ja", ""), ("Kühlung", "nein", "ja")),
        (("Pallet jack", "0", "1", "0"), ("Pallet jack", "0", "1")),
        (("Needs tail-lift", "", "✓", ""), ("Has tail lift", "FALSE", "TRUE")),
        (("Skills", "crane", "Fridge; crane", "-"), ("Skills", "crane", "crane|fridge|ADR")),
        (("Skills", "crane", "fridge crane", ""), ("Skills", "crane", "crane fridge")),
        (("Skills", "1", "1;2", ""), ("Skills", "1", "1;2")),
        (("Zone", "north", "south", "any"), ("Zone", "north", "all")),
        (("Zone", "", "N", ""), ("Zone", "S", "N")),
        (("Requires", "", "fridge", ""), ("Equipment", "", "fridge")),
        (("Requires", "", "fridge", ""), ("Fridge", "no", "yes")),
        (("Fridge", "", "x", ""), ("Features", "crane", "fridge")),
        (("Type", "customer", "chilled", ""), ("Features", "", "chilled")),
        (("Special equipment", "", "crane", ""), ("Special equipment", "", "crane")),
        (("Fahrzeug", "van / Reefer", "REEFER", "any"), ("Colour", "red", "blue")),
        (("Vehicles", "", "Reefer", ""), ("Notes", "", "")),
    ],
)
def test_skills_and_ties_bar_vehicles(stops, fleet):
    vans = f"Name,Count,Capacity,{fleet[0]}\nVan,2,9,{fleet[1]}\nReefer,1,9,{fleet[2]}\n"
    instance = load(listed(stops[0], "", *stops[1:]), fleet=vans)
    assert (barred(instance), len(instance.measures)) == ([["Mill"], []], 1)


def test_zeros_and_ones_under_the_title_of_an_amount_stay_a_load():
    assert len(load(listed("Pallets", "", "1", "0", "1"), fleet="Capacity,Pallets\n9,1\n").measures) == 2


def test_ties_combine_with_skills_lists_and_a_depot_by_flag():
    stops = listed("Truck,Cold", "", "Van,", ",yes")
    vans = "Name,Capacity,Cold,Customers\nVan,9,no,\nReefer,8,yes,Inn;Mill\n"
    assert barred(load(stops, fleet=vans, depot=(1, 1))) == [["Mill"], ["Farm", "Inn"]]
    assert barred(load(stops, fleet=[VehicleType("Van", 1, 9), VehicleType("Bus", 1, 9)])) == [[], ["Inn"]]
    assert "No vehicle has 'crane'" in " ".join(
        load(listed("Skills", "", "crane"), fleet="Capacity,Skills\n9,\n").notes
    )


@pytest.mark.parametrize(
    ("stops", "cause"),
    [
        (("Vehicle", "Van", "Refer"), "'Refer' is none of the fleet's"),
        (("Vehicle", "small", ""), "none of the fleet's"),
        (("Priority", "high", ""), "no title says"), (("City", "Ulm", "Bonn"), "no title says"),
        (("Not with", "Van", ""), "maybe not those"), (("Skills", "frige", ""), "some have 'fridge'"),
        (("Chilled", "yes", "no"), "ticks, as the fleet's 'Lift'"), (("Shift", "early", "late"), "the fleet has too"),
    ],
)  # fmt: skip
def test_unclear_ties_and_skills_are_refused(stops, cause):
    vans = "Name,Capacity,Skills,Lift,Shift,Roof,City\nVan,9,,no,8:00-12:00,high,Ulm\nReefer,9,fridge,yes,,low,Bonn\n"
    assert cause in refusal(listed(stops[0], "", *stops[1:]), fleet=vans)


@pytest.mark.parametrize(
    "row", ["Total,,,6", "TOTAL:,9,17,6", "Summe,,,7", ",,,6", "Total (3 stops),,,6 kg", "Osszeg,9,17,6", "```",
            "* by appointment", "Exported by Kim on Monday", "\nDraft", "Name,X (km),Y (km),Weight (kg),"],
)  # fmt: skip
def test_a_stray_row_is_no_stop(row):
    assert load(listed() + row + "\n").ids == ("Depot", "Inn", "Mill", "Farm")


def test_a_stop_is_never_taken_for_a_stray_row():
    assert load(listed() + "Total,7,7,6\n").size == load(listed() + "Shop,7,7,6\n").size == 4
    assert "the x of 'Shop' is empty" in refusal(listed() + "Shop,,,6\n")
    assert "nothing but 'Shop'" in refusal(listed() + "Shop\n")
    assert load(listed().replace("Farm", "Subtotal,,,3\nFarm") + "Subtotal,,,3\nGrand total,,,6\n").size == 3


@pytest.mark.parametrize(
    ("fleet", "counts"),
    [
        ("Name,Count,Capacity\nVan,1,9\nBus,2,20\nAll vehicles,3,49", [1, 2]),
        ("Name,Count,Capacity\nVan,1,9\nBus,2,20\nFlotte,3,", [1, 2]),
        ("Name,Count,Capacity\nVan,1,9\nBus,,20\nPrices: without tax", [1, None]),
        ("Name,Count,Capacity\nVan,1,10\nBike,1,5\nBus,2,15", [1, 1, 2]),
        ("Name,Driver,Capacity\nV1,Kim,9\nV2,Sam,9\nBus,Jo,20", [1, 1, 1]),
        ("Number plate,Capacity\nAB 1,9\nAB 2,20", [1, 1]),
        ("Name,Capacity\nVan,9\nBus,20", [None, None]),
        ("Name,Capacity,Fridge\nVan,9,no\nReefer,9,yes", [None, None]),
    ],
)
def test_counts(fleet, counts):
    assert [vehicle.count for vehicle in load(listed(), fleet=fleet + "\n").fleet] == counts


def test_all_rows_count_as_they_are_on_request():
    fleet = load(listed(), fleet="Name,Capacity\nV1,9\nV2,9\n", columns={"fleet.rows": "all"}).fleet
    assert [vehicle.count for vehicle in fleet] == [None, None]
    misspelt = legs("km", 1).replace("Inn,Mill", "Inn,Mil") + "```\n"
    assert "'Mil' is no stop's" in refusal(listed(), matrix=misspelt)
    assert load(listed(), matrix=misspelt, columns={"legs.rows": "all"}).costs[1, 2] == math.inf


def test_a_matrix_may_have_its_names_last():
    instance = load("Name,demand\nDepot,0\nInn,1\n", matrix="Inn,Depot,\n5,0,Depot\n0,7,Inn\n")
    assert instance.costs.tolist() == [[0, 5], [7, 0]]


def test_end_depots_to_choose_from():
    stops = listed("Type", "depot") + "Yard,9,9,0,depot\nDock,5,5,0,depot\n"
    fleet = load(stops, fleet="Name,Capacity,Depot,End depot\nVan,9,Yard,Any\nBus,8,Yard,Depot; Dock\n").fleet
    assert [[one.end for one in vehicle.by_end] for vehicle in fleet] == [[4, 0, 5], [0, 5]]


def saved(book):
    book.save(buffer := io.BytesIO())
    return io.BytesIO(buffer.getvalue())


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book, book.active


def test_a_workbook_is_read_as_it_is_seen():
    book, sheet = workbook(
        ["Name", "x", "y", "Weight", "Window"], [None] * 4 + ["From", "To"], ["Depot", 0, 0, 0],
        ["Inn", 1, 1, 1.125, dt.time(9), dt.time(10)], ["Mill", 2, 2, 1], ["Farm", 3, 3, 1],
        ["Total", None, None, "=SUM(D3:D6)"],
    )  # fmt: skip
    for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:F1", "E4:E6", "F4:F6"):
        sheet.merge_cells(cells)
    sheet.row_dimensions[4].hidden = True
    sheet["D5"].number_format = sheet["D6"].number_format = '0.000 "t"'
    instance = load(saved(book), fleet="Capacity (kg)\n3000\n")
    assert (instance.ids, hours(instance), instance.capacity) == (("Depot", "Mill", "Farm"), [("9:00", "10:00")] * 2, 3)
    assert "hidden row 4" in instance.notes[0]


def test_a_workbook_is_read_as_it_is_stored_on_request():
    book, sheet = workbook(["Name", "x", "y", "Closes"], ["Depot", 0, 0], ["Inn", 1, 1, "9:00"], ["Mill", 2, 2])
    sheet.merge_cells("D3:D4")
    sheet.row_dimensions[4].hidden = True
    instance = load(saved(book), columns={"rows": "all"})
    assert (instance.size, len(hours(instance))) == (2, 1)


def test_a_formula_without_a_value_is_no_id():
    book, _ = workbook(["id", "x", "y", "Note"], ["Depot", 0, 0, "=1+1"], ['="A"&1', 1, 1])
    assert "row 3: the column 'id' has a formula without a saved value" in refusal(saved(book))


def test_formatted_empty_cells_take_no_time():
    book, _ = workbook(["Name", "x", "y"], ["Depot", 0, 0], ["Inn", 1, 1])
    empty = "".join(
        f'<row r="{k}"><c r="A{k}" s="0"/><c r="XFD{k}" t="str"><f>""</f><v/></c></row>' for k in range(4, 50_000)
    )
    with zipfile.ZipFile(saved(book)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", empty.encode() + b"</sheetData>"))
    start = time.process_time()
    assert load(io.BytesIO(buffer.getvalue())).size == 1 and time.process_time() - start < 2


def test_frames_with_parsed_times():
    stops = pd.read_csv(io.StringIO(listed("Opens,Closes,Service", "22:00,6:00,", "1:00,2:00,0:15")))
    for title in ("Opens", "Closes", "Service"):
        stops[title] = pd.to_datetime(stops[title], format="%H:%M")
    instance = load(stops)
    assert (hours(instance), instance.times.service[1]) == ([("22:00", "30:00"), ("25:00", "26:00")], 15)

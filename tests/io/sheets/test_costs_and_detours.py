"""Columns for several windows, late costs, release times, stations, paid time, trips, breaks and speeds."""

import datetime as dt
import io
import math
import re
import shlex

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from laroute import InputError, VehicleType, read

POINTS = ("Depot,0,0,0", "Inn,3,4,2", "Mill,6,8,1", "Farm,0,5,3")
HEAD = "Name,X (km),Y (km),Weight (kg)"
MORNING_AND_AFTERNOON = [(480, 720), (840, 1020)]


def listed(titles="", inn="", mill="", depot="", head=HEAD):
    rows = [f"{point},{more}" for point, more in zip(POINTS, [depot, inn, mill, ""], strict=True)]
    return "\n".join([f"{head},{titles}", *rows]) + "\n"


def timed(titles="", inn="", mill="", depot=""):
    return listed(f"Opens,Closes,{titles}", f"9:00,10:00,{inn}", f"9:00,12:00,{mill}", f"8:00,18:00,{depot}")


def van(titles, cells):
    return f"Name,Capacity,{titles}\nVan,9,{cells}\n"


def load(stops, **arguments):
    arguments = {"speed": 60} | ({} if "fleet" in arguments else {"capacity": 9}) | arguments
    tables = {key: io.StringIO(value) for key, value in arguments.items() if isinstance(value, str) and "\n" in value}
    return read(io.StringIO(stops) if isinstance(stops, str) else stops, **arguments | tables)


def refusal(stops, **arguments):
    with pytest.raises(InputError) as caught:
        load(stops, **arguments)
    return str(caught.value)


def flags(text):
    pairs = [shlex.split(flag)[0].split("=") for flag in re.findall(r"--column ('[^']*'|[^\s']*[^\s'.])", text)]
    return {field: [title for own, title in pairs if own == field] for field, _ in pairs}


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Opens,Closes,Opens 2,Closes 2", "8:00,12:00,14:00,17:00"),
        ("Opens 1,Closes 1,Opens (2),Closes (2),Opens 3,Closes 3", "14:00,17:00,8:00,12:00,0:00,0:00"),
        ("tw_start_0,tw_end_0,tw_start_1,tw_end_1", "480,720,840,1020"),
        ("TW1 start (h),TW1 end (h),TW2 start (h),TW2 end (h)", "8,12,14,17"),
        ("opens_h_1,closes_h_1,opens_h_2,closes_h_2", "8,12,14,17"),
        ("From,To,From 2,To 2", "8 AM,noon,2 PM,5 PM"),
        ("Time window,Second time window", "8:00-12:00,14-17"),
        ("Opens,Closes,2nd window", "8:00,12:00,14:00-17:00"),
        *(
            ("Opening hours", f'"{cell}"')
            for cell in (
                "8-12; 14-17", "8-12,14-17", "8 - 12 and 14 - 17", "8:00-12:00 / 14:00-17:00",
                "08:00-12:00 14:00-17:00",
                "8:00\u201312:00\n14:00\u201317:00", "8am-12pm, 2-5pm", "8-12 Uhr und 14-17 Uhr", "8h-12h et 14h-17h",
                "8.00-12.00 | 14.00-17.00", "from 8:00 to 12:00 or from 14:00 to 17:00", "8-12; 14-17;", "8-12 & 14-17",
                "['8:00-12:00', '14:00-17:00']", "8-11; 10-12; 14-17",
                "2026-03-02 8:00 - 2026-03-02 12:00, 2026-03-02 14:00 - 2026-03-02 17:00",
            )
        ),
        ("Time windows", '"[(480, 720), (840, 1020)]"'),
        ("Window (h)", '"8,0-12; 14-17,0"'),
    ],
)  # fmt: skip
def test_several_windows_as_people_write_them(titles, cells):
    times = load(listed(titles, cells)).times
    assert (times.windows_of(1), times.windows_of(2)) == (MORNING_AND_AFTERNOON, [(0, math.inf)])


def test_small_numbers_stay_numbers_without_travel_times():
    assert load(listed("Time window", "8-12; 14-17"), speed=None).times.windows_of(1) == [(8, 12), (14, 17)]


def test_opening_hours_are_not_passed_over_without_travel_times():
    assert "travel times are needed" in refusal(listed("Opening hours", "8-12; 14-17"), speed=None)


def test_a_window_may_lack_its_outer_end():
    windows = load(listed("Window", "before 10:00; after 15:00")).times.windows_of(1)
    assert windows == [(0, 600), (900, math.inf)]


def test_the_flags_of_a_refusal_read_a_further_window():
    stops = listed("Opens,Closes,From (later),Until (later)", "8:00,12:00,14:00,17:00")
    columns = flags(refusal(stops).split(" or --column")[1].join(("--column", "")))
    assert load(stops, columns=columns).times.windows_of(1) == MORNING_AND_AFTERNOON


@settings(max_examples=25)
@given(st.integers(0, 24 * 60 - 1), st.lists(st.integers(1, 599), min_size=7, max_size=7, unique=True), st.booleans())
def test_all_times_of_a_round_follow_it_past_midnight(start, offsets, dated):
    start = start if dated or not 12 * 60 <= start < 14 * 60 else 14 * 60
    release, a, b, earliest, latest, c, d = (start + offset for offset in sorted(offsets))

    def text(*times):
        form = "%Y-%m-%d %H:%M" if dated else "%H:%M"
        return " - ".join((dt.datetime(2026, 3, 2) + dt.timedelta(minutes=time)).strftime(form) for time in times)

    stops = listed("Window,Release time", f"{text(a, b)}; {text(c, d)},{text(release)}", "", text(start, start + 600))
    instance = load(stops, fleet=van("Break window,Break (min)", f"{text(earliest, latest)},30"))
    assert (instance.times.windows_of(1), instance.times.releases[1]) == ([(a, b), (c, d)], release)
    assert instance.fleet[0].breaks == ((earliest, latest, 30),)


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Late cost per hour", "30"), ("late_cost_per_min", "0.5"), ("Lateness penalty (€/h)", '"30,00"'),
        ("Late fee/hr", "$30"), ("LateCostPerHour", "30 EUR"), ("Late cost", "€30 per hour"), ("latecostperhour", "30"),
        ("Late cost per hour", "0.50/min"), ("Cost per minute late", "0.5"), ("Hourly late penalty", "30"),
        ("Late cost per hour (EUR)", "30"),
    ],
)  # fmt: skip
def test_late_costs_become_costs_per_minute(title, cell):
    assert load(timed(title, cell, "hard")).times.late_costs.tolist() == [math.inf, 0.5, math.inf, math.inf]


def test_a_cost_without_a_period_goes_with_times_without_a_unit():
    stops, fleet = listed("Ready time,Due date,Late cost", "10,40,2"), van("Cost per unit time", "3")
    instance = load(stops, fleet=fleet, speed=None)
    assert (instance.times.late_costs[1], instance.fleet[0].cost_per_time) == (2, 3)
    message = refusal(stops)
    assert "per hour or per minute" in message
    assert load(stops, columns=flags(message.split(" or --column")[0])).times.late_costs[1] == 2 / 60


@pytest.mark.parametrize(
    ("title", "cell"),
    [("Release time", "8:30"), ("Released at", "8:30 AM"), ("release_time_min", "510"), ("Release (h)", "8.5"),
     ("Goods ready", "8h30"), ("Release", "08:30:00"), ("Release date", "2026-03-02 08:30")],
)  # fmt: skip
def test_release_times(title, cell):
    assert load(listed(title, cell)).times.releases.tolist() == [0, 510, 0, 0]


def test_goods_released_on_an_earlier_day_are_ready_at_once():
    window = "2026-03-02 9:00,2026-03-02 12:00"
    times = load(listed("Opens,Closes,Release", f"{window},2026-02-27 22:00", f"{window},2026-03-02 8:30")).times
    assert (times.releases.tolist(), times.windows_of(1)) == ([0, 0, 510, 0], [(540, 720)])


@pytest.mark.parametrize("kind", ["station", "Charger", "Charging station", "EV charger", "charge_point"])
def test_stations(kind):
    stops = listed("Type,Service (min)") + f"Plug,2,2,,{kind},20\n"
    instance = load(stops, fleet=van("Count", "2"))
    assert (instance.size, instance.station_ids, instance.times.service[4]) == (3, ("Plug",), 20)
    counted = load(f"Name,X,Y,Type\nPlug,2,2,{kind}\nYard,0,0,depot\nInn,3,4,\n")
    assert (counted.station_ids, counted.demands.tolist()) == (("Plug",), [0, 1])


def test_stations_with_loads_are_customers_and_skills_pass_stations_by():
    assert load(listed("Type", "Station", "Station")).size == 3
    stops = listed("Type,Fridge", ",yes") + "Plug,2,2,0,station,\n"
    assert load(stops, fleet=van("Fridge", "no") + "Reefer,9,yes\n").fleet[0].barred == {1}


@pytest.mark.parametrize(
    ("stops", "cause"),
    [
        (listed("Window", "8:00-12:00; 2:00-5:00"), "line 3: .*write afternoons"),
        (listed("Opening hours", "8-12; 2-5"), "line 3: .*write afternoons"),
        (listed("Window", "8-12; 2-5", "8:00-9:00"), "line 3: .*two readings"),
        (listed("Window", "8:00-12:00; 14:00"), "line 3: "),
        (listed("Window", "", "", "8-12; 14-17"), "line 2: .*a depot's hours must be one"),
        (listed("Opens,Closes,Opens 2,Closes 2", "8:00,,14:00,17:00"), "line 3: .*without an end"),
        (listed("Opens,Closes,Closes 2", "8:00,12:00,17:00"), "line 3: .*without a start"),
        (listed("Opens,Closes,Opens 2,Closes 2", "8:00,12:00,14,17"), "line 3: .*two readings"),
        (listed("Opens (h),Closes (h),Opens 2,Closes 2", "8,12,14,17"), "line 1: .*like hours"),
        (listed("Zeiten", "8-12; 14-17"), "line 1: .*window=Zeiten"),
        (timed("Late cost per hour", "30", "0"), "line 4: .*never be late, or freely"),
        (timed("Late cost per hour", "-3"), "line 3: .*negative"),
        (timed("Late cost", "30/h", "30"), "line 4: .*add its unit"),
        (timed("Late cost per hour", "30/km"), "line 3: .*must be a number"),
        (timed("Late cost (per 15 min)", "5"), "line 1: .*per hour or per minute"),
        (listed("Late cost per hour", "30"), "line 1: .*no stop has a closing time"),
        (timed("Release date", "2026-03-02"), "line 3: .*give a time of day"),
        (timed("Release date", "2026-03-02 00:00:00"), "line 3: .*no time of day"),
        (timed("Release time", "2026-03-01 20:00", "2026-03-02 8:30"), "line 4: .*another date"),
        (timed("Release time", "22:00"), "line 3: .*the day before"),
        (timed("Release time", "9"), "line 3: .*two readings"),
        (timed("Release time", "", "", "9:00"), "line 2: .*only a customer's goods"),
        (listed("Type", "station") + "Plug,2,2,0,station\n", "line 3: .*has a load and others have none"),
        (listed("Type,Penalty") + "Plug,2,2,0,station,5\n", "line 6: .*has a penalty"),
        (listed("Type,Range", ",50") + "Plug,2,2,0,station\n", "line 1: .*no station would renew it"),
        (f"{HEAD},Type\nPlug,2,2,0,station\nInn,3,4,2,\n", "which row is the depot"),
    ],
    ids=lambda value: value[-30:],
)
def test_unclear_stops_are_refused_with_their_line(stops, cause):
    assert re.search(cause, refusal(stops))


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Late", "30"), ("Late fee", "€30"), ("Max lateness (min)", "15"), ("Soft window", "yes"), ("Trips", "2"),
        ("Late cost per day", "9"), ("Max trips", "3"), ("Cost per hour", "€40"), ("Speed", "30"), ("Release", "7"),
        ("Lunch break", "12:00-13:00"), ("Available from", "8:30"), ("Released", "yes"), ("Penalty (€/h)", "30"),
        ("Penalty (per minute late)", "2"), ("Penalty (if late)", "2"), ("Waiting cost per hour", "€30"),
    ],
)  # fmt: skip
def test_a_title_that_only_resembles_a_rule_is_refused_until_it_is_ignored(title, cell):
    stops = timed(title, cell)
    times = load(stops, columns={"ignore": flags(refusal(stops))["ignore"][0]}).times
    assert (times.late_costs, times.releases, times.stated_windows) == (None, None, None)


@pytest.mark.parametrize(
    ("title", "cell"), [("Rate", "12.5"), ("Trip", "2"), ("Release notes", "v2"), ("Plate", "B 1")]
)
def test_other_titles_stay_free_text(title, cell):
    assert load(timed(title, cell)).free_text[title] == {"Inn": cell}


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Cost per hour", "90"), ("cost_per_min", "1.5"), ("Hourly rate", "€90"), ("Cost/h", "90"), ("€/h", "90"),
        ("Variable cost (EUR/h)", "90"), ("Rate", "90 €/h"), ("Driver cost per hour ($)", '"90,00"'),
        ("Time cost (per minute)", "1.5"), ("Wage per hour", "90"),
    ],
)  # fmt: skip
def test_costs_per_hour(title, cell):
    vehicle = load(timed(), fleet=van(title, cell)).fleet[0]
    assert (vehicle.cost_per_time, vehicle.cost_per_distance) == (1.5, 1)


@pytest.mark.parametrize(
    ("title", "cell", "trips"),
    [("Max trips", "2", 2), ("Trips per day", "2", 2), ("Max. no. of trips", "2.0", 2), ("Trips", "unlimited", 3),
     ("Max trips", "", 1), ("Max trips", "-", 1)],
)  # fmt: skip
def test_max_trips(title, cell, trips):
    assert load(listed(), fleet=van(title, cell), speed=None).fleet[0].max_trips == trips


@pytest.mark.parametrize(
    ("titles", "cells", "breaks"),
    [
        ("Break window,Break (min)", "12:00-13:00,30", [(720, 780, 30)]),
        ("Break window,Break (min)", "12:00-12:30,30", [(720, 750, 30)]),
        ("Lunch,Lunch duration", "12-13,0:30", [(720, 780, 30)]),
        ("Earliest break,Latest break,Break (h)", "noon,1 PM,0.5", [(720, 780, 30)]),
        ("break_from,break_to,break_minutes", "12:00,13:00,30", [(720, 780, 30)]),
        ("Break start,Break end", "12:00,12:30", [(720, 720, 30)]),
        ("Break start,Break end,Break length", "12:00,13:30,30 min", [(720, 780, 30)]),
        ("Break start,Break time", "12:00,30", [(720, 720, 30)]),
        ("Break time,Break (min)", "12:00,30", [(720, 720, 30)]),
        ("Break latest,Break (min)", "13:00,30", [(0, 780, 30)]),
        ("Break window,Break (min),Break 2 window,Break 2 (min)", "10-11,15,14-15,30",
         [(600, 660, 15), (840, 900, 30)]),
        ("Break windows,Break (min)", "10-11; 14-15,15; 30", [(600, 660, 15), (840, 900, 30)]),
        ("Breaks,Break (min)", "10-11; 14-15,15", [(600, 660, 15), (840, 900, 15)]),
        ("Break window,Break (min)", ",", []),
        ("Break window,Break (min)", "12:00-13:00,0", []),
    ],
)  # fmt: skip
def test_breaks(titles, cells, breaks):
    assert list(load(timed(), fleet=van(titles, cells)).fleet[0].breaks) == breaks


@pytest.mark.parametrize(
    ("title", "cell", "head", "pace"),
    [
        ("Speed", "30", HEAD, 2), ("Speed (km/h)", "30", HEAD, 2), ("avg_speed_kmh", "30", HEAD, 2),
        ("Speed km/h", "30", HEAD.replace("km", "m"), 0.002), ("Speed", "30 km/h", HEAD.replace(" (km)", ""), 2),
        ("Average speed (mph)", "30", HEAD, 2 / 1.609344), ("Speed", "10 m/s", HEAD, 60 / 36),
    ],
)  # fmt: skip
def test_speeds_stand_in_for_the_flag(title, cell, head, pace):
    instance = load(listed("Closes", "10:00", head=head), fleet=van(title, cell), speed=None)
    assert instance.fleet[0].travel.pace == pytest.approx(pace)


def test_a_type_without_a_speed_needs_the_shared_one():
    fleet = van("Speed", "20") + "Bus,9,\n"
    assert "line 3: 'Bus' has no speed" in refusal(timed(), fleet=fleet, speed=None)
    assert [one.travel.pace for one in load(timed(), fleet=fleet).fleet] == [3, None]
    assert load(timed(), fleet=[VehicleType("Van", capacity=9, speed=20)], speed=None).fleet[0].travel.pace == 3


@pytest.mark.parametrize(
    ("titles", "cells", "cause"),
    [
        ("Break window", "12:00-13:00", "line 2: .*no length"), ("Break (min)", "30", "line 2: .*no time of day"),
        ("Break window,Break (min)", "12:00-13:00,", "line 2: .*no length"),
        ("Break earliest,Break (min)", "12:00,30", "line 2: .*no latest start"),
        ("Break window,Break (min)", "1:00-2:00,30", "line 2: .*over before the vehicle may start"),
        ("Break window (min),Break (min)", "240-300,30", "line 2: .*over before the vehicle may start"),
        ("Break window,Break", "12:00-13:00,1800", "line 1: .*seconds"),
        ("Break window,Break", "12:00-13:00,1", "line 1: .*hours"),
        ("Break window,Break (min)", "10-11; 12-13; 14-15,15; 30", "line 2: .*2 lengths for 3"),
        ("Break window,Break (min)", "10-13; 12-14,15", "line 2: .*overlap"),
        ("Break start,Break end,Break (min)", "12:00,12:20,30", "line 2: .*does not fit"),
        ("Break after (h)", "4.5", "line 1: .*on breaks"), ("Break", "yes", "line 1: .*on breaks"),
        ("Shift", "8-12; 14-17", "line 2: .*as a break"), ("Max trips", "0", "line 2: .*max_trips"),
        ("Max trips", "1.5", "line 2: .*max_trips"), ("Reloads", "2", "line 1: .*on trips"),
        ("Cost per trip", "€5", "line 1: .*on trips"), ("Rate", "€40", "line 1: .*fleet.cost_per_time=Rate"),
        ("Overtime cost per hour", "€40", "line 1: .*overtime"), ("Cost per hour", "n/a", "line 2: .*must be a number"),
        ("Time cost", "40", "line 1: .*per hour or per minute"), ("Cost per km", "40/h", "line 1: .*per hour"),
        ("Fixed cost (€/h)", "40", "line 1: .*per hour"), ("Break paid", "no", "line 1: .*are paid"),
        ("Cost per km", "40/day", "line 2: .*no distance"),
        ("Top speed", "90", "line 1: .*usual speed"), ("Speed", "0.8", "line 2: .*no factor"),
        ("Speed (%)", "80", "line 1: .*km/h, mph or m/s"), ("Speed", "0", "line 2: .*above 0"),
    ],
)  # fmt: skip
def test_an_unclear_fleet_is_refused_with_its_line(titles, cells, cause):
    assert re.search(cause, refusal(timed(), fleet=van(titles, cells)))


def test_paid_time_needs_travel_times():
    assert "travel times are needed" in refusal(listed(), fleet=van("Cost per hour", "40"), speed=None)
    stops = listed("Ready time,Due date,Late cost per hour", "10,400,30")
    assert "travel times are needed" in refusal(stops, speed=None)


def test_flags_name_every_new_column():
    stops = listed("A,B,C,D,E,F", "8:00,12:00,14-17,30,7:00")
    columns = {"opens": "A", "closes": "B", "window 2": "C", "late_cost": "D (h)", "release": "E"}
    columns |= {"fleet.cost_per_time": "P (h)", "fleet.max_trips": "Q", "fleet.speed": "R (mph)"}
    columns |= {"fleet.break_window": "W", "fleet.break_length": "T (h)"}
    instance = load(stops, fleet=van("P,Q,R,W,T", "90,2,30,12-13,1"), columns=columns, speed=None)
    times, vehicle = instance.times, instance.fleet[0]
    assert (times.windows_of(1), times.late_costs[1], times.releases[1]) == (MORNING_AND_AFTERNOON, 0.5, 420)
    assert (vehicle.cost_per_time, vehicle.max_trips, vehicle.breaks) == (1.5, 2, ((720, 780, 60),))
    assert vehicle.travel.pace == pytest.approx(2 / 1.609344)


def test_typed_cells_of_workbooks_and_frames(tmp_path):
    hour = dt.time
    sheets = {
        "Stops": [
            ["Name", "Type", "X", "Y", "Weight", "Opens", "Closes", "Opens 2", "Closes 2", "Late cost per hour",
             "Release time"],
            ["Yard", "depot", 0, 0, 0, hour(7), hour(18), None, None, None, None],
            ["Inn", None, 3, 4, 2, hour(8), hour(12), hour(14), hour(17), 30.0, hour(7, 30)],
            ["Plug", "station", 1, 1, *[None] * 7],
        ],
        "Fleet": [
            ["Name", "Weight", "Cost per hour", "Max trips", "Break from", "Break to", "Break", "Speed"],
            ["Van", 9, 90, 1, hour(12), hour(13), dt.timedelta(minutes=30), 30],
        ],
    }  # fmt: skip
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        for row in rows:
            (book[name] if name in book else book.create_sheet(name)).append(row)
    book.save(path := tmp_path / "day.xlsx")
    frames = [pd.DataFrame(rows[1:], columns=rows[0]) for rows in sheets.values()]
    for stops, fleet in (frames, (f"{path}#Stops", f"{path}#Fleet")):
        instance = read(stops, fleet=fleet)
        times, vehicle = instance.times, instance.fleet[0]
        assert (times.windows_of(1), times.late_costs[1], times.releases[1]) == (MORNING_AND_AFTERNOON, 0.5, 450)
        assert (vehicle.cost_per_time, vehicle.breaks, vehicle.travel.pace) == (1.5, ((720, 780, 30),), 2)
        assert instance.station_ids == ("Plug",)

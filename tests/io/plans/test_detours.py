"""A plan with a reload, a station, a break and a late stop, in every output and read back from it."""

import csv
import json

import openpyxl
import pytest
from attrs import evolve

import laroute
from laroute.engine.driver import result_of
from laroute.io import read_solution, write_result
from laroute.io.plans.reading import read_routes
from laroute.plotting import routes, timeline
from laroute.presentation.places import Places
from laroute.presentation.schedules import describe_plan
from laroute.problem.initial_routes import starting_routes

ROUTE = (1, 0, 2, 4, 3)
IDS = ["A", "Depot", "B", "Plug", "C"]


@pytest.fixture(scope="module")
def day():
    """Each drive takes 20 minutes."""
    van = laroute.VehicleType("Van", 2, 5, max_trips=2, cost_per_time=0.5, breaks=[(600, 610, 30)])
    return laroute.Instance.from_matrix(
        [[20] * 5] * 5, [0, 4, 3, 2, 0], ids=["Depot", "A", "B", "C", "Plug"], stations=["Plug"], fleet=[van],
        coordinates=[(52, 13), (52.1, 13), (52, 13.2), (51.9, 13.1), (51.9, 13.2)], geographic=True, clock=True,
        windows={"Depot": (480, 900), "A": (500, 510), "B": [(400, 420), (570, 640)], "C": (600, 650)},
        service_times=[10] * 5, late_costs={"C": 2}, release_times={"B": 550},
    )  # fmt: skip


@pytest.fixture(scope="module")
def result(day):
    return evolve(result_of(day, [ROUTE], [0], {}), places=Places.of(day))


def written(path, day, result):
    write_result(path, day, result.to_dict())
    return path


def test_the_tables_and_the_text_show_all_that_happens(result):
    rows = result.stop_table()
    assert [row["kind"] for row in rows] == ["customer", "reload", "customer", "break", "station", "customer"]
    assert [(row["stop"], row["trip"], row["start"]) for row in rows[2:]] == [
        (3, 2, 580), (None, 2, 600), (4, 2, 640), (5, 2, 670),
    ]  # fmt: skip
    assert len({tuple(row) for row in rows}) == 1 and (rows[-1]["lateness"], rows[-1]["late_cost"]) == (20, 40)
    (row,) = result.route_table()
    assert [row[key] for key in ("stops", "trips", "breaks", "lateness", "paid_time")] == [3, 2, 1, 20, 220]
    assert row["cost"] == result.cost == 120 + row["time_cost"] + row["late_cost"] == 270
    assert result.paths() == [["Depot", *IDS, "Depot"]]
    for words in ("time 110, lateness 40", "Depot (reload)", "Plug (station)", "(break on the way)", "paid time 3:40"):
        assert words in str(result)


@pytest.mark.parametrize("suffix", [".sol", ".json", ".csv", ".xlsx"])
def test_a_written_plan_is_read_back(suffix, day, result, tmp_path):
    path = written(tmp_path / f"plan{suffix}", day, result)
    stored = read_solution(path, day)
    assert (stored.routes, list(stored.notes)) == ([ROUTE], []) and stored.cost in (None, 270)
    assert read_routes(path, day) == [IDS]
    assert starting_routes(day, read_routes(path, day)) == ([(1, 2, 3)], [])


def test_a_planner_may_add_a_reload_to_the_table(day, tmp_path):
    (path := tmp_path / "plan.csv").write_text("route,stop,id\n1,1,A\n1,2,B\n1,3,C\n1,1.5,Depot\n")
    assert read_solution(path, day).routes == [(1, 0, 2, 3)]


def test_the_csv_counts_the_load_of_each_trip(day, result, tmp_path):
    rows = list(csv.DictReader(written(tmp_path / "plan.csv", day, result).read_text().splitlines()))
    assert [row["load"] for row in rows] == ["4", "0", "3", "", "3", "5"]
    assert [rows[3][key] for key in ("kind", "id", "start", "departure")] == ["break", "", "10:00", "10:30"]
    assert (rows[1]["release"], rows[-1]["lateness"], rows[0]["route_time_cost"]) == ("9:10", "20", "110")


def test_drivers_see_the_break_the_reload_and_the_lateness(day, result, tmp_path):
    sheet = openpyxl.load_workbook(written(tmp_path / "plan.xlsx", day, result))["Route 1"]
    cells = " ".join(str(cell) for row in sheet.values for cell in row)
    for text in (cells, written(tmp_path / "plan.html", day, result).read_text()):
        for words in ("3 stops on 2 trips", "Break from 10:00 to 10:30", "break on the way", "reload", "Lateness"):
            assert words in text


def test_a_reload_that_is_moved_on_a_drivers_sheet_is_noticed(day, result, tmp_path):
    book = openpyxl.load_workbook(path := written(tmp_path / "plan.xlsx", day, result))
    sheet = book["Route 1"]
    sheet.delete_rows(next(cell.row for row in sheet for cell in row if cell.value == "reload"))
    book.save(path)
    assert "the driver's sheet differ" in read_solution(path, day).notes[0]


def test_geojson_has_a_feature_for_each_visit(day, result, tmp_path):
    features = json.loads(written(tmp_path / "plan.geojson", day, result).read_text())["features"]
    kinds = [feature["properties"]["kind"] for feature in features]
    assert kinds == ["route", "depot", "stop", "stop", "stop", "reload", "station", "break"]
    assert features[-1]["geometry"]["coordinates"] == [[13.2, 52], [13.2, 51.9]]


def test_the_pictures_mark_what_the_plan_has(day):
    def legend(figure):
        return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]

    assert legend(routes._figure(day, [ROUTE], [0])) == ["1: Van, 2 trips, load 4 + 5, cost 270", "depot", "station"]
    drawn = timeline._figure(day, describe_plan(day, [ROUTE]))
    assert legend(drawn)[4:] == ["break", "lateness", "reload", "station", "release"]


@pytest.mark.parametrize("stops", ["1 0 2 3", "0 1 0 2 3 0", "1 | 2 3"])
def test_reloads_in_other_solvers_files(stops, tmp_path):
    fleet = [laroute.VehicleType("van", max_trips=2)]
    instance = laroute.Instance.from_matrix([[1] * 4] * 4, [0, 1, 1, 1], 2, fleet=fleet)
    (path := tmp_path / "plan.sol").write_text(f"Route #1: {stops}\nCost: 5\nOptimal: True\n")
    assert read_solution(path, instance).routes == [(1, 0, 2, 3)]


def test_an_initial_plan_may_lack_its_reload(day):
    found, (note,) = starting_routes(day, [["A", "B", "C"]])
    assert found == [(1, 2, 3)] and "over the capacity of 5" in note and "chosen again" in note


@pytest.mark.parametrize("initial", [[["B", "C", "A"]], [["A", "B"], ["B", "C"]], [["A"], ["B"], ["C"]]])
def test_an_initial_plan_that_no_detour_mends_is_refused(day, initial):
    with pytest.raises(laroute.InputError, match="not feasible"):
        starting_routes(day, initial)

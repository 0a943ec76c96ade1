"""Constraints across routes, in the solver, the checker and the outputs. `tests/links.py` is the long campaign."""

import json
import math
import pickle
import re

import numpy as np
import openpyxl
import pytest

import brute
import laroute
import laroute.io
import links
from laroute import Constraint, Decision, InputError, Instance, VehicleType, api
from laroute.cli import run
from laroute.experiments.defining.identity import instance_hash
from laroute.problem import check_solution

POINTS = [(0, 0), (80, 0), (0, 30), (40, 30), (80, 30)]
LINE = Instance.from_coordinates([(0, 0), (10, 0), (20, 0), (30, 0)], [0, 1, 1, 1], 3)
ROUTES, VISITS = [1, 0, 0, 0], [0, 1, 1, 1]


def depots(rooms=(8, 12), rents=(20, 90), **more):
    """The customers have the ids 2 to 4 and the indices 1 to 3."""
    fleet = [VehicleType("west", depot=0), VehicleType("east", depot=1)]
    instance = Instance.from_coordinates(POINTS, [0, 0, 4, 3, 5], 12, depot=[0, 1], fleet=fleet, **more)
    for name, room, rent in zip(("west", "east"), rooms, rents, strict=True):
        decisions = {Decision(f"open <{name}>", rent): -room}
        limit = Constraint(f"room {name}", instance.demands, vehicle_types=[name], decisions=decisions, upper=0)
        instance = instance.with_constraints(limit)
    return instance


@pytest.mark.parametrize(
    "seed", [2, 3, 5, 1143, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(7, 200))]
)
def test_random_constraints_agree_with_an_integer_program(seed):
    links.hold_to(seed)


def test_serving_the_most_keeps_them():
    links.hold_serving_most(1)


def test_the_checker_chooses_types_and_decisions():
    free = check_solution(depots(), [[1], [2, 3]])
    assert (free.faults, free.types, free.decisions) == ((), (0, 1), {"open <west>": 1, "open <east>": 1})
    assert free.cost == min(check_solution(depots(), [[1], [2, 3]], types).cost for types in ([0, 1], [1, 1], [1, 0]))
    assert check_solution(depots(), [[1], [2, 3]], [0, 0]).faults == (
        "the constraint 'room west' has a total of 4 with the best decisions, over its upper bound of 0",
    )


def test_the_checker_is_not_misled_by_a_huge_coefficient():
    either = {Decision("dear", 9): -1e12, Decision("cheap", 5): -1e12}
    verdict = check_solution(LINE.with_constraints(Constraint("a", ROUTES, decisions=either, upper=0)), [[1, 2, 3]])
    assert (verdict.faults, verdict.cost, verdict.decisions) == ((), 65, {"dear": 0, "cheap": 1})


def test_a_bound_that_is_missed_within_the_lps_tolerance_still_binds():
    exact = LINE.with_constraints(Constraint("tenths", [0, 0.1, 0.2, 0], upper=0.3))
    assert laroute.solve(exact, heuristic=[]).cost == 60
    result = laroute.solve(LINE.with_constraints(Constraint("far", LINE.costs, lower=60 + 1e-8)), heuristic=[])
    assert (result.status, result.cost) == ("optimal", 80)


def test_reasons_name_the_constraints():
    result = laroute.solve(depots(rooms=(6, 6)), heuristic=[])
    assert result.status == "infeasible" and "the constraints: room west, room east" in result.reason
    result = laroute.solve(depots(rooms=(8, 0)), serve_most=True, heuristic=[])
    assert result.unserved == [4] and "the constraint 'room west' has a total of 4" in result.unserved_reasons[4]
    with pytest.raises(InputError, match="not feasible: the constraint 'room"):
        laroute.solve(depots(rooms=(8, 8)), initial=[[2, 3, 4]])


def test_decisions_are_chosen_even_without_customers():
    empty, lots = Instance.from_matrix([[0]], [0], 1), {Decision("lots", 3, upper=2): 2}
    result = laroute.solve(empty.with_constraints(Constraint("need", [0], decisions=lots, lower=3)))
    assert (result.status, result.cost, result.decisions) == ("optimal", 6, {"lots": 2})
    assert "'need'" in laroute.solve(empty.with_constraints(Constraint("need", [0], decisions=lots, lower=5))).reason


def test_outputs_show_the_decisions(tmp_path):
    result = laroute.solve(instance := depots(), heuristic=[])
    assert result.cost_parts["decisions"] == 90 and sum(result.cost_parts.values()) == pytest.approx(result.cost)
    for suffix in ("json", "html", "xlsx"):
        laroute.io.write_result(tmp_path / f"plan.{suffix}", instance, result.to_dict())
    assert json.loads((tmp_path / "plan.json").read_text())["decisions"] == {"open <west>": 0, "open <east>": 1}
    assert "open <east> = 1" in str(result) and "open &lt;east&gt; = 1" in (tmp_path / "plan.html").read_text()
    assert "Decision: open <east> = 1" in [
        row[0] for row in openpyxl.load_workbook(tmp_path / "plan.xlsx").active.values
    ]
    with pytest.raises(InputError, match="the constraint 'room west'"):
        laroute.io.write_instance(tmp_path / "depots.vrp", instance)


def test_pyomo_has_them_under_their_names(tmp_path):
    instance = depots().with_constraints(Constraint("room_west", ROUTES, upper=3))
    laroute.solve(instance, rmp="pyomo", heuristic=[], options={"pyomo": {"lp_file": tmp_path / "master.lp"}})
    text = (tmp_path / "master.lp").read_text()
    assert len(re.findall(r"constraint\(room_west\)", text)) == 2 and "decision(open__east_)" in text


def test_studies_tell_them_apart():
    variants = depots(), depots(rooms=(8, 13)), depots(rents=(20, 91)), pickle.loads(pickle.dumps(depots()))
    assert len(set(map(instance_hash, variants))) == 3


PLUGIN = """
import laroute
from laroute import api

def lorries(context, options):
    use, hired = [1] + [0] * context.instance.size, {laroute.Decision("hired", 7, upper=None): -1}
    return [laroute.Constraint("two", use, lower=2), laroute.Constraint("hire", use, decisions=hired, upper=0)]

@api.hookimpl
def laroute_rules():
    yield api.Component("lorries", "Two or more hired lorries.", lorries)
"""


def test_a_plugin_offers_them_to_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    laroute.io.write_instance("line.vrp", LINE)
    (tmp_path / "lorries.py").write_text(PLUGIN)
    (tmp_path / "one.sol").write_text("Route #1: 1 2 3\n")
    flags = ["--plugin", "lorries.py", "--rules", "lorries"]
    assert (
        run(["solve", "line.vrp", *flags, "-o", "best.sol"]) == 0 and "Cost 94" in (tmp_path / "best.sol").read_text()
    )
    assert run(["check", "line.vrp", "best.sol", *flags]) == 0 and "Decision: hired = 2" in capsys.readouterr().out
    assert run(["check", "line.vrp", "one.sol", *flags]) == 1 and "the constraint 'two'" in capsys.readouterr().out


def test_a_cut_that_removes_the_returned_solution_is_reported():
    class ManyRoutes:
        def separate(self, solution):
            yield api.EdgeCut.entering(range(1, 8), 7, lower=7)

    cuts = api.Component("many-routes", "A constraint in disguise.", lambda *_: ManyRoutes(), forms={api.Form.EDGE})
    with pytest.raises(laroute.PluginError, match=r"many-routes .* cuts off the feasible routes .*laroute.Constraint"):
        laroute.solve(brute.random_instance(1), cuts=[cuts], stop_after="ilp")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Constraint("a", VISITS), "needs a lower or an upper bound"),
        (lambda: Constraint("a", VISITS, lower=2, upper=1), "above its upper bound"),
        (lambda: Constraint("a", [0, 1, math.nan, 1], upper=1), "must hold numbers"),
        (lambda: Constraint("a", [0, 1], upper=1), r"has shape \(2,\)"),
        (lambda: Constraint("a", np.full((4, 4), math.inf), upper=1), "where a link exists"),
        (lambda: Constraint("a", VISITS, vehicle_types="vehicle", upper=1), "a list of one or more names"),
        (lambda: Constraint("a", VISITS, vehicle_types=["van"], upper=1), "'van', which is not one of"),
        (lambda: Constraint("a", VISITS, decisions={"x": 1}, upper=1), "must map each laroute.Decision"),
        (lambda: Constraint("a", VISITS, decisions={Decision("x", -1): 1}, upper=1), "'x' is negative"),
        (lambda: Constraint("a", VISITS, decisions={Decision("x"): 1, Decision("x", 2): 1}, upper=1), "two decisions"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        LINE.with_constraints(make())


def test_what_cannot_be_exact_is_refused():
    charging = Instance.from_matrix(LINE.costs, [0, 1, 1, 0], 3, stations=[3])
    with pytest.raises(InputError, match="by edge, but routes of the type 'vehicle' may pass a station"):
        charging.with_constraints(Constraint("a", LINE.costs, upper=99))
    with pytest.raises(InputError, match="not 0 at a station"):
        charging.with_constraints(Constraint("a", VISITS, upper=9))
    with pytest.raises(laroute.ConfigError, match=r"doi .* the constraint 'a'"):
        laroute.solve(LINE.with_constraints(Constraint("a", VISITS, upper=9)), stabilization=["doi"])

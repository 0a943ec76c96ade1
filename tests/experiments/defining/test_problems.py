import pickle
import shutil
from pathlib import Path
from typing import get_args

import attrs
import numpy as np
import pytest

import brute
import laroute
from laroute.api import Kind
from laroute.experiments import run_study
from laroute.experiments.defining.identity import instance_hash
from laroute.experiments.defining.plugin_code import selected
from laroute.experiments.defining.study import plan_study

EXAMPLES = Path(__file__).parents[3] / "examples"
POINTS, DEMANDS = [(0, 0), (0, 3), (4, 3), (-5, 0), (-5, 4)], [0, 1, 1, 1, 1]
CLUSTERS = "Route #1: 11 5 8 10\nRoute #2: 3 2 6\nRoute #3: 9\nRoute #4: 1 4 7\nCost 1\n"
RULES = """
import laroute
from laroute.api import Component, hookimpl

@hookimpl
def laroute_rules():
    yield Component("few", "", lambda c, _: laroute.Resource("stops", [0] + [1] * c.instance.size, limit=%d))
"""


def square(**extras):
    return laroute.Instance.from_coordinates(POINTS, DEMANDS, 4, **extras)


def at_most(stops):
    def step(state, i, j, data):
        state[0] += j != 0
        return state[0] <= stops

    return laroute.Rule("stops", step, start=[0], ordered=True)


def test_the_hash_tells_apart_all_that_changes_the_problem():
    def instances():
        plain = square()
        return [
            plain,
            square(min_vehicles=2),
            square(max_stops=2),
            square(max_stops=3),
            square(fleet=[laroute.VehicleType("van", fixed_cost=1)]),
            square(fleet=[laroute.VehicleType("van", fixed_cost=2)]),
            *(plain.with_rules(laroute.Resource("cold", [0, 1, 1, 0, use], limit=2)) for use in (0, 1)),
            *(plain.with_rules(rule) for rule in (at_most(1), at_most(2), attrs.evolve(at_most(2), data=[1]))),
        ]

    hashes = list(map(instance_hash, instances()))
    assert len(set(hashes)) == len(hashes) and hashes == list(map(instance_hash, instances()))


def flat_fee(fee):
    return attrs.evolve(at_most(4), cost=lambda state, i, j, data: fee)


def test_the_hash_covers_detours_and_costs_of_time_and_what_a_type_has_of_its_own():
    def instances():
        ones, windows = np.ones((5, 5)), {1: (0, 50)}
        own = {
            "cost_per_time": (1, 2), "max_trips": (2, 3), "breaks": ([(5, 9, 1)], [(5, 9, 2)]), "speed": (20, 30),
            "distances": (ones, 2 * ones), "durations": (ones, 2 * ones), "rules": ([at_most(1)], [at_most(2)]),
        }  # fmt: skip
        for field, values in own.items():
            yield from (square(fleet=[laroute.VehicleType("van", **{field: value})]) for value in values)
        yield from (square().with_rules(rule) for rule in (at_most(4), flat_fee(1.0), flat_fee(2.0)))
        yield from (square(fleet=[laroute.VehicleType("van", rules=[flat_fee(fee)])]) for fee in (1.0, 2.0))
        yield from (square(windows=windows, late_costs=cost) for cost in (None, 1, 2))
        yield from (square(windows=windows, release_times=time) for time in (1, 2))
        yield from (square(windows={1: [(0, 10), (opens, 50)]}) for opens in (20, 30))
        for stations, last in (([], (1, 1)), ([5], (1, 1)), ([5], (2, 2))):
            yield laroute.Instance.from_coordinates([*POINTS, last], [*DEMANDS, 0], 4, stations=stations)

    hashes = list(map(instance_hash, instances()))
    assert len(set(hashes)) == len(hashes) and hashes == list(map(instance_hash, instances()))


def test_a_study_checks_plans_with_reloads_and_stations_and_sends_their_instances_whole(tmp_path):
    shutil.copy(brute.CASES / "variants/trips.vrp", tmp_path)
    (tmp_path / "trips.sol").write_text("Route #1: 1 0 3 0 4 5\nRoute #2: 2\n")
    # The only way to the customer is by the station.
    costs, van = [[0, np.inf, 1], [4, 0, np.inf], [np.inf, 2, 0]], laroute.VehicleType("van", rules=[flat_fee(10.0)])
    detour = laroute.Instance.from_matrix(costs, [0, 1, 0], 1, stations=[2], fleet=[van], name="detour")
    (tmp_path / "detour.sol").write_text("Route #1: 2 1\n")
    study = {"instances": [str(tmp_path / "trips.vrp"), detour], "best_known": str(tmp_path / "detour.sol")}
    plan = plan_study(study)
    assert [run["best_known"] for run in plan.manifest["runs"]] == [34 + 42 + 54 + 44, 7 + 3 * 10]
    for job in plan.jobs:
        assert instance_hash(pickle.loads(job.task().instance)) == job.problem.hash


def test_a_rule_from_a_script_reaches_the_workers(tmp_path):
    study = {"instances": [square().with_rules(at_most(1))], "base": {"heuristic": "none"}}
    (row,) = run_study(study, tmp_path).rows
    assert row["cost"] == pytest.approx(2 * (3 + 5 + 5 + 41**0.5)) and row["cpu"] and row["workers"] == 1


def test_a_fleet_is_found_beside_the_study(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "data")
    text = 'instances = "data/deliveries.csv"\nbase.fleet = "data/fleet.csv"\ngrid.speed = [30, 40]\n'
    (tmp_path / "study.toml").write_text(text)
    slow, fast = (job.problem for job in plan_study(tmp_path / "study.toml").jobs)
    assert slow.name == "deliveries, speed=30" and len(slow.instance.fleet) > 1 and slow.hash != fast.hash


def test_a_table_of_columns_and_an_argument_left_out_are_readings(tmp_path):
    (tmp_path / "stops.csv").write_text("id,x,y,crates\nhome,0,0,0\na,0,3,2\nb,4,3,1\n")
    (tmp_path / "minutes.csv").write_text(",home,a,b\nhome,0,9,9\na,9,0,9\nb,9,9,0\n")
    (tmp_path / "study.toml").write_text("""
        instances = "stops.csv"
        base = { capacity = 3, depot = "home", columns = { demand = "crates" } }
        grid.durations = ["none", "minutes.csv"]
    """)
    free, timed = (job.problem for job in plan_study(tmp_path / "study.toml").jobs)
    assert free.instance.demands.tolist() == [0, 2, 1] and timed.name == "stops, durations=minutes.csv"


def test_each_variant_may_bring_its_own_file_and_every_kind_counts(tmp_path):
    for stops in (2, 3):
        (tmp_path / f"few{stops}.py").write_text(RULES % stops)
    grid = {"plugins": [str(tmp_path / "few2.py"), str(tmp_path / "few3.py")]}
    two, three = plan_study({"instances": [square()], "base": {"rules": "few"}, "grid": grid}).jobs
    assert two.setup.facts["code"] != three.setup.facts["code"]
    chosen = [two.setup.facts["config"][kind] for kind in get_args(Kind)]
    names = {name for choice in chosen for name in ([choice] if isinstance(choice, str) else choice or [])}
    assert {part.name for part in selected(two.setup.assembly)} == names


def test_best_known_costs_come_from_checked_solutions_and_from_tables(tmp_path):
    for name in "abcd":
        shutil.copy(brute.CASES / "clusters.vrp", tmp_path / f"{name}.vrp")
    (tmp_path / "a.sol").write_text(CLUSTERS)
    (tmp_path / "b.sol").write_text("Route #1: 1 2\nCost 5\n")
    (tmp_path / "known.csv").write_text("Instance;BKS\nc;5800,5\nd;\n")
    (tmp_path / "study.toml").write_text('instances = "*.vrp"\nbest_known = "known.csv"\n')
    manifest = plan_study(tmp_path / "study.toml").manifest
    assert [run["best_known"] for run in manifest["runs"]] == [5763, None, 5800.5, None]
    (warning,) = manifest["warnings"]
    assert "b.sol" in warning
    other = plan_study({"instances": [square()], "best_known": str(tmp_path / "known.csv")})
    assert other.manifest["warnings"] == ["best_known names none of the study's instances."]


@pytest.mark.parametrize(
    ("study", "says"),
    [
        ({"grid": {"smoothing.weight": [0.1, 0.9]}}, "no variant that sets it selects smoothing"),
        ({"base": {"smoothing.weight": 0.1}}, "no variant that sets it selects smoothing"),
        ({"grid": {"pricing": ["ng", "dssr"], "ng.columns": [4, 6]}}, "'pricing=dssr, ng.columns=4' or in 1 more"),
        ({"base": {"ng.columns": 4}, "grid": {"pricing": ["ng", "dssr"], "tree.ilp_routes": [1, 2]}}, None),
    ],
)
def test_an_option_that_nothing_reads_is_a_warning(study, says):
    plan = plan_study(study | {"instances": [square()], "base": {"preset": "baseline"} | study.get("base", {})})
    assert [says in warning for warning in plan.manifest["warnings"]] == [True] * bool(says)

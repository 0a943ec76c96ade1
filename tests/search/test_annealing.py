"""`annealing` builds other plugins by name, and must get the built-in ones."""

import pytest

import laroute
import legs
from laroute import api
from laroute.problem.generators import generate


@pytest.mark.parametrize(("hook", "name"), [("cuts", "flows"), ("cuts", "strings"), ("heuristic", "diving")])
def test_a_users_plugin_keeps_a_name_that_a_later_built_in_has(hook, name):
    calls = []

    class Mine:
        def separate(self, solution):
            return calls.append(name) or []

        def improve(self, state):
            return calls.append(name)

    component = api.Component(name, "", lambda context, options: Mine(), forms=[api.Form.EDGE] * (hook == "cuts"))
    plugin = type("Plugin", (), {f"laroute_{hook}": api.hookimpl(lambda self: [component])})()
    instance = generate(14, 4, "unit", seed=1)
    for settings in ({hook: [name], "plugins": [plugin]}, {hook: [component]}):
        calls.clear()
        assert laroute.solve(instance, **settings).cost == pytest.approx(laroute.solve(instance).cost)
        assert calls


@pytest.mark.parametrize("features", [("trips", "types"), ("stations", "battery")])
def test_no_heuristic_harms_a_solve_with_detours(features):
    model = legs.Model(0, features)
    instance, best = model.instance(), model.optimum()
    for heuristic in ("annealing", "pyvrp", "relinking", "diving"):
        assert laroute.solve(instance, heuristic=[heuristic]).cost == pytest.approx(best)

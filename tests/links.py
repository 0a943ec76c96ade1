"""Random constraints on the instances of `variety` and `legs`, held to an integer program over all routes.

`python tests/links.py FIRST COUNT` runs a campaign over that many seeds, and prints each false claim.
"""

import math
import sys
from contextlib import nullcontext
from itertools import pairwise, permutations

import highspy
import numpy as np
from attrs import evolve

import awkward
import ladders
import laroute
import legs
import variety
from awkward import pick
from laroute import Constraint, Decision

KINDS = ("total", "by edge", "group", "opening", "longest", "deviation", "either", "lots")


def random_constraints(rng, model, instance):
    """One to three kinds of constraint. Every cost that they lead to is a multiple of 1/64."""
    nodes, names = model.size + 1, [vehicle.name for vehicle in model.types]
    by_edge = not any(vehicle.has_detours for vehicle in instance.fleet)
    distances = np.minimum(model.distances[:nodes, :nodes], 99)

    def some_types():
        return pick(rng, (None, [pick(rng, names)], names[1:] or None))

    def some_use(least=0):
        return rng.integers(least, 5, (nodes, nodes) if by_edge and rng.random() < 0.4 else nodes)

    for kind in rng.choice(KINDS, rng.integers(1, 4), replace=False).tolist():
        if kind == "total":
            lower, width = int(rng.integers(-6, 6)), pick(rng, (0, 3, 8))
            bounds = pick(rng, ({"lower": lower / 10}, {"upper": (lower + 8) / 10}))
            bounds = bounds if rng.random() < 0.7 else {"lower": lower / 10, "upper": (lower + width) / 10}
            yield Constraint(kind, some_use(-3) / 10, vehicle_types=some_types(), **bounds)
        elif kind == "by edge" and by_edge:
            use, bound = pick(rng, (distances, np.triu(distances))), distances.mean() * rng.integers(2, 9) // 1
            yield Constraint(kind, use, vehicle_types=some_types(), **{pick(rng, ("lower", "upper", "upper")): bound})
        elif kind == "group":
            members = np.isin(np.arange(nodes), 1 + rng.permutation(model.size)[:2])
            yield Constraint(kind, members, vehicle_types=[pick(rng, names)], lower=1, upper=pick(rng, (1, None)))
        elif kind == "opening":
            for name in names:
                use = pick(rng, (instance.demands, np.arange(nodes) == 0, some_use()))
                room = {Decision(f"open {name}", int(rng.integers(0, 60))): -pick(rng, (12, 20, 30, 1e9))}
                yield Constraint(f"room in {name}", use, vehicle_types=[name], decisions=room, upper=0)
        elif kind == "longest":
            longest = Decision("longest", pick(rng, (0.5, 2)), pick(rng, (None, None, 150)), integer=False)
            use, own = distances if by_edge else some_use(), {longest: -pick(rng, (1, 4))}
            yield from (Constraint(f"work of {n}", use, vehicle_types=[n], decisions=own, upper=0) for n in names)
        elif kind == "deviation":
            over, under = (Decision(name, pick(rng, (0, 3, 9)), None, rng.random() < 0.4) for name in ("over", "under"))
            aim, both = int(rng.integers(0, 14)), {over: -pick(rng, (1, 2)), under: 1}
            yield Constraint(kind, some_use(-2), vehicle_types=some_types(), decisions=both, lower=aim, upper=aim)
        elif kind == "either":
            first, second = Decision("first", int(rng.integers(0, 20))), Decision("second", int(rng.integers(0, 20)))
            yield Constraint("one of two", np.zeros(nodes), decisions={first: 1, second: 1}, lower=1, upper=1)
            both = {first: int(rng.integers(-9, 9)), second: -12}
            yield Constraint(kind, some_use(), vehicle_types=some_types(), decisions=both, upper=rng.integers(0, 14))
        elif kind == "lots":
            lots = {Decision("lots", int(rng.integers(1, 25)), pick(rng, (None, 4))): int(rng.integers(2, 7))}
            yield Constraint(kind, -some_use(), vehicle_types=some_types(), decisions=lots, lower=0)


def route_costs(model, vehicle):
    if isinstance(model, legs.Model):
        return model.route_costs(vehicle)
    routes = (r for stops in range(1, model.size + 1) for r in permutations(range(1, model.size + 1), stops))
    return {route: model.cost(vehicle, route) for route in routes}


def used(constraint, vehicle, route):
    if constraint.vehicle_types and vehicle.name not in constraint.vehicle_types:
        return 0.0
    use = constraint.use
    return sum(use[j] if use.ndim == 1 else use[i, j] for i, j in pairwise((0, *route, 0)))


def optimum(model, constraints, penalties=None):
    """The rows are the customers, all vehicles, each type's, and the constraints."""
    size, types, columns = model.size, model.types, {}
    bounds = [(1, 1)] * size + [(getattr(model, "least", 0) or 0, model.most or 99)]
    bounds += [(0, vehicle.count or 99) for vehicle in types] + [constraint.bounds for constraint in constraints]
    for k, vehicle in enumerate(types):
        for route, cost in route_costs(model, vehicle).items():
            if cost < math.inf:
                entries = [c in route for c in range(1, size + 1)] + [1] + [k == own for own in range(len(types))]
                entries = (*entries, *(used(constraint, vehicle, route) for constraint in constraints))
                columns[entries] = min(cost, columns.get(entries, math.inf))
    for customer, penalty in enumerate((model.penalties if penalties is None else penalties)[1 : size + 1]):
        columns |= {tuple(np.arange(len(bounds)) == customer): penalty} if penalty < math.inf else {}
    variables = [(entries, cost, 1, True) for entries, cost in columns.items()]
    for one in dict.fromkeys(decision for constraint in constraints for decision in constraint.decisions):
        # No total comes near 1000, and a huge coefficient would mislead the integer solver.
        own = [max(-1000, constraint.decisions.get(one, 0)) for constraint in constraints]
        variables.append(([0] * (len(bounds) - len(own)) + own, one.cost, one.upper or math.inf, one.integer))
    return solved(bounds, variables)


def solved(bounds, variables):
    program = highspy.Highs()
    program.silent()
    program.setOptionValue("mip_rel_gap", 0)
    program.setOptionValue("presolve", "off")
    for lower, upper in bounds:
        program.addRow(lower, upper, 0, [], [])
    for position, (entries, cost, upper, is_integer) in enumerate(variables):
        rows = np.flatnonzero(np.abs(column := np.array(entries, float)) > 1e-9)
        program.addCol(cost, 0, upper, len(rows), rows, column[rows])
        if is_integer:
            program.changeColIntegrality(position, highspy.HighsVarType.kInteger)
    program.run()
    highspy.Highs.resetThreadScheduler(True)
    is_solved = program.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return round(program.getObjectiveValue() * 64) / 64 if is_solved else math.inf


def model_for(seed):
    """A model, and its instance with constraints. Its first type may have a twin that differs only in name."""
    rng = np.random.default_rng([seed, 8])
    shares = dict.fromkeys(variety.RULES, 0.06) | dict.fromkeys(variety.FLEETS, 0.25) | {"windows": 0.25}
    features = [name for name, share in shares.items() if rng.random() < share]
    model = variety.Model(seed, features, 5 + seed % 2) if seed % 4 else legs.model_for(seed)
    if rng.random() < 0.4:
        model.types.append(evolve(model.types[0], name="twin"))
    instance = model.instance()
    return model, instance.with_constraints(*random_constraints(rng, model, instance))


def hold_to(seed):
    """Solve with any parts. Every third seed has a pricer that must relax at once."""
    (model, instance), rng = model_for(seed), np.random.default_rng([seed, 9])
    settings = awkward.with_other_parts(seed, instance, variety.settings_for(rng))
    settings["stabilization"] = [name for name in settings["stabilization"] if name != "doi"]
    if relaxes := seed % 3 == 0:
        settings["options"]["cutting"] = {"relax_above": 1}
        settings |= {"pricing": "ng", "stop_after": "optimal"}
    with ladders.low_thresholds(seed) if relaxes else nullcontext():
        return awkward.hold_to(instance, optimum(model, instance.constraints), settings)


def hold_serving_most(seed):
    """To the integer program, each required customer has a penalty above any plan's cost."""
    model, instance = model_for(seed)
    best = optimum(model, instance.constraints, np.minimum(model.penalties, 2**14))
    result = laroute.solve(instance, serve_most=True, time_limit=60)
    assert result.status == ("optimal" if best < math.inf else "infeasible")
    if best < math.inf:
        required = sum(math.isinf(instance.penalties[instance.ids.index(stop)]) for stop in result.unserved)
        assert (required, round(result.cost, 6)) == divmod(best, 2**14)


if __name__ == "__main__":
    sys.exit(bool(awkward.campaign(lambda s: (hold_to if s % 7 else hold_serving_most)(s), *map(int, sys.argv[1:]))))

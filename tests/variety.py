"""Seeded instances with any mix of rules and fleets, and their optima by enumeration from the raw figures.

`python tests/variety.py FIRST COUNT` runs a campaign over that many seeds, and prints each false claim.
"""

import math
import sys
from functools import cache
from itertools import pairwise, permutations

import numpy as np

import awkward
import laroute
from awkward import pick

RULES = (
    "windows", "duration", "length", "stops", "two loads", "pickups", "backhauls", "by node", "by edge", "apart",
    "last", "busy", "energy",
)  # fmt: skip
FLEETS = ("types", "depots", "open", "barred", "prizes", "least", "shifts")
OPEN_CUTS = (["strong-capacity"], ["hybrid-sri", "strong-capacity"])
LONGEST = 5
"""The capacity leaves no route more stops."""


def apart(state, i, j, kind):
    if kind[j] and state[0] and kind[j] != state[0]:
        return False
    state[0] = max(state[0], kind[j])
    return True


def last(state, i, j, marked):
    return j == 0 or marked[j] >= marked[i]


def busy(state, i, j, least):
    state[0] += j != 0
    return j != 0 or state[0] >= least[0]


def energy(state, i, j, table):
    state[1] += table[i, j] * (1 + state[0])
    state[0] += 1
    return state[1] <= table[0, 0]


class Model:
    """Places are the first depot, the customers, and then any other depot. Times are whole tenths."""

    def __init__(self, seed, features, size=6):
        rng, self.features, self.size = np.random.default_rng(seed), set(features), size
        has, nodes = self.features.__contains__, size + 1
        places = nodes + has("depots")
        self.depots = [0, nodes][: 1 + has("depots")]
        points = rng.random((places, 2)) * 60
        self.distances = np.hypot(*(points[:, None] - points).T).round()
        if rng.random() < 0.4:
            self.distances = rng.integers(1, 60, (places, places)).astype(float)
            self.distances[rng.random((places, places)) < 0.08] = math.inf
        self.travel = rng.integers(0, 50, (places, places)) if rng.random() < 0.4 else self.distances
        self.service = self._by_customer(rng.integers(0, 9, places))
        opens = self._by_customer(rng.integers(0, 140, places))
        self.windows = np.column_stack((opens, opens + rng.integers(25, 120, places)))
        self.windows[self.depots, 1] = 300
        self.loads = self._by_customer(rng.integers((3, 0), (8, 9), (places, 2)))[:, : 1 + has("two loads")]
        self.pickups = self._by_customer(rng.integers(0, 9, self.loads.shape)) * (has("pickups") or has("backhauls"))
        if has("backhauls"):
            back = rng.random((places, 1)) < 0.35
            self.pickups, self.loads = self.loads * back, self.loads * ~back
        self.penalties = np.where(rng.random(places) < 0.6 * has("prizes"), rng.integers(0, 90, places), math.inf)
        if has("prizes") and self.penalties[1] < math.inf and not self.pickups[1].any() and rng.random() < 0.4:
            self.loads[1, 0] = 99
        self.types = [self._type(rng, k) for k in range(1 + 2 * bool(self.features & {"types", "depots", "shifts"}))]
        self.least = int(rng.integers(2, 5)) if has("least") else None
        self.most = (self.least or 2) + int(rng.integers(2)) if rng.random() < 0.2 else None
        self.own = self._own_rules(rng)

    def _by_customer(self, values):
        values[self.depots] = 0
        return values

    def _type(self, rng, k):
        has = self.features.__contains__
        differ, is_open = has("types"), has("open") and rng.random() < 0.7
        start = self.depots[k % len(self.depots)]
        return laroute.VehicleType(
            f"type {k}",
            pick(rng, (1, 1, 2, None)) if k else None,
            [int(rng.integers(9, 18)) if differ else 15, 14][: self.loads.shape[1]],
            fixed_cost=differ * int(rng.integers(0, 30)),
            cost_per_distance=pick(rng, (1, 1.5, 2)) if differ else 1,
            depot=start,
            end_depot=None if is_open else pick(rng, (start, start, self.depots[-1])),
            open_route=is_open,
            shift=(pick(rng, (0, 20, 60)) / 10, pick(rng, (150, 220, 300)) / 10) if has("shifts") and k else None,
            max_distance=int(rng.integers(100, 150)) if has("length") else None,
            max_duration=int(rng.integers(100, 160)) / 10 if has("duration") else None,
            max_stops=int(rng.integers(2, 4)) if has("stops") else None,
            customers=(rng.permutation(self.size)[2:] + 1).tolist() if has("barred") and (k or differ) else None,
        )

    def _own_rules(self, rng):
        nodes = self.size + 1
        drain = rng.integers(1, 20, (nodes, nodes)) * 1.0
        drain[0, 0] = 90
        rules = [
            laroute.Resource("by node", rng.integers(0, 5, nodes) / 3, limit=7 / 3),
            laroute.Resource("by edge", rng.integers(0, 6, (nodes, nodes)) / 10, limit=1),
            laroute.Rule("apart", apart, start=[0], data=rng.integers(0, 3, nodes) * (np.arange(nodes) > 0.0) * 1.0),
            laroute.Rule("last", last, data=rng.integers(0, 2, nodes) * (np.arange(nodes) > 0.0) * 1.0),
            laroute.Rule("busy", busy, start=[0], data=[2.0]),
            laroute.Rule("energy", energy, start=[0, 0], data=drain, ordered=True),
        ]
        return [rule for rule in rules if rule.name in self.features]

    def instance(self):
        has, extras = self.features.__contains__, {}
        if self.timed:
            extras = {"durations": self.travel / 10, "service_times": self.service / 10}
            extras["windows"] = self.windows / 10 if has("windows") else None
        return laroute.Instance.from_matrix(
            self.distances, self.loads, depot=self.depots, fleet=self.types, penalties=self.penalties,
            pickups=self.pickups, backhauls_last=has("backhauls"), vehicles=self.most, min_vehicles=self.least,
            **extras,
        ).with_rules(*self.own)  # fmt: skip

    @property
    def timed(self):
        return bool(self.features & {"windows", "duration", "shifts"})

    def cost(self, vehicle, route):
        """Of one route on one type, or inf."""
        places = (vehicle.depot, *route) if vehicle.open_route else (vehicle.depot, *route, vehicle.end_depot)
        length = sum(self.distances[leg] for leg in pairwise(places))
        passes = (
            length <= (vehicle.max_distance or 1e9)
            and len(route) <= (vehicle.max_stops or 99)
            and (vehicle.customers is None or set(route) <= set(vehicle.customers))
            and self._carries(vehicle, route)
            and all(self._keeps(rule, route) for rule in self.own)
            and (not self.timed or self._in_time(vehicle, places))
        )
        return vehicle.fixed_cost + vehicle.cost_per_distance * length if passes else math.inf

    def _carries(self, vehicle, route):
        loads, pickups = self.loads[list(route)], self.pickups[list(route)]
        backs = pickups.any(axis=1).tolist()
        if "backhauls" in self.features and (backs[0] or backs != sorted(backs)):
            return False
        aboard = loads.sum(axis=0) + np.cumsum(pickups - loads, axis=0)
        return (np.vstack((loads.sum(axis=0), aboard)) <= vehicle.capacity).all()

    @staticmethod
    def _keeps(rule, route):
        legs = list(pairwise((0, *route, 0)))
        if isinstance(rule, laroute.Resource):
            return sum(rule.use[j] if rule.use.ndim == 1 else rule.use[i, j] for i, j in legs) <= rule.limit + 1e-9
        state = rule.start.tolist()
        return all(rule.step(state, i, j, rule.data) for i, j in legs)

    def _in_time(self, vehicle, places):
        """Try every departure."""
        first, final = (round(10 * time) for time in vehicle.shift or (0, 900))
        departures = times = np.arange(first, 301.0)
        for tail, head in pairwise(places):
            opens, closes = self.windows[head] if "windows" in self.features else (0, math.inf)
            times = np.maximum(times + self.service[tail] + self.travel[tail, head], opens)
            times = np.where(times <= closes, times, math.inf)
        times = times + self.service[places[-1]]
        return ((times <= final) & (times - departures <= round(10 * (vehicle.max_duration or 900)))).any()

    def optimum(self):
        cheapest = [{} for _ in self.types]
        for stops in range(1, self.size + 1 if "backhauls" in self.features else LONGEST + 1):
            for route in permutations(range(1, self.size + 1), stops):
                if self.loads[list(route), 0].sum() <= 17:
                    members = sum(1 << customer for customer in route)
                    for own, vehicle in zip(cheapest, self.types, strict=True):
                        own[members] = min(own.get(members, math.inf), self.cost(vehicle, route))

        @cache
        def serve(left, used):
            if not left:
                return 0.0 if (self.least or 0) <= sum(used) <= (self.most or 99) else math.inf
            first = left & -left
            best = self.penalties[first.bit_length() - 1] + serve(left ^ first, used)
            for k, own in enumerate(cheapest):
                more = (*used[:k], used[k] + 1, *used[k + 1 :])
                for members, cost in own.items() if more[k] <= (self.types[k].count or 99) else ():
                    if members & first and members & left == members and cost < best:
                        best = min(best, cost + serve(left ^ members, more))
            return best

        return float(serve((2 << self.size) - 2, (0,) * len(self.types)))


ONE_NETWORK = (
    ["windows"], ["two loads"], ["length"], ["windows", "two loads", "length"], ["windows", "duration"], ["pickups"],
    ["stops", "by edge"],
)  # fmt: skip


def network_and_routes(seed, features):
    """The network of a model with one vehicle type, and all its routes, from the raw figures."""
    model = Model(seed, features)
    every = (r for stops in range(1, LONGEST + 1) for r in permutations(range(1, model.size + 1), stops))
    light = (route for route in every if model.loads[list(route), 0].sum() <= model.types[0].capacity[0])
    return model.instance().networks[0].instance, [r for r in light if model.cost(model.types[0], r) < math.inf]


def late_in_the_cheapest_order():
    """Customer 1 must be first, with the neighbours 2, 3 and 4. Of the orders that end at 4, only the dearer reaches
    it in time, because the cheaper waits at 2 and then takes a slow edge.
    """
    costs = np.array([[0, 9, 9, 9, 9], [9, 0, 1, 2, 3], [9, 9, 0, 1, 2], [9, 9, 2, 0, 1], [1, 9, 9, 9, 0]], float)
    costs[2:4, 0] = 50
    durations = np.ones((5, 5))
    durations[2, 3] = 5
    windows = [(0, 99), (0, 1), (3, 20), (0, 20), (4, 6)]
    costs[4, 2:4] = math.inf
    instance = laroute.Instance.from_matrix(costs, [0, 1, 1, 1, 1], 4, durations=durations, windows=windows)
    return instance.networks[0].instance


def settings_for(rng):
    return {
        "pricing": pick(rng, awkward.PRICERS), "cuts": pick(rng, ([], [], *awkward.CUTS, *OPEN_CUTS)),
        "stabilization": pick(rng, awkward.STABILIZERS), "rmp": pick(rng, ("highs",) + ("dense",) * 4 + ("pyomo",)),
        "heuristic": pick(rng, ([], [], ["pyvrp"], ["annealing"], ["ilp"], ["diving"])),
        "rows": pick(rng, ("cover", "partition")),
        "branching": pick(rng, ("edge", "strong", "ryan-foster")),
        "node_order": pick(rng, ("best-bound", "depth-first", "best-estimate")),
        "selection": pick(rng, ("all-columns", "diverse")), "neighborhoods": pick(rng, ("nearest", "adaptive")),
        "stop_after": pick(rng, ("optimal",) * 8 + ("lp", "ilp")),
        "la_neighbors": int(rng.integers(5)), "debug": True,
        "options": {
            "tree": pick(rng, awkward.TREES),
            "ng": {"neighbors": pick(rng, (0, 8)), "max_neighbors": pick(rng, (0, 9))},
            "la": {"heuristic_passes": pick(rng, (0, 0, 2)), "a_star": pick(rng, (True, True, False))},
            "strong-capacity": {"labelled": pick(rng, (True, False))}, "adaptive": {"rounds": 2},
            "dssr": {"columns": pick(rng, (1, 60)), "heuristic_passes": pick(rng, (0, 2))},
        },
    }  # fmt: skip


def case(seed):
    rng = np.random.default_rng([seed, 1])
    features = [
        name for name in RULES + FLEETS if rng.random() < (0.45 if name == "windows" else 0.1 + 0.15 * (name in FLEETS))
    ]
    model = Model(seed, features, 5 + seed % 3)
    instance = model.instance()
    return instance, model.optimum(), awkward.with_other_parts(seed, instance, settings_for(rng))


if __name__ == "__main__":
    sys.exit(bool(awkward.campaign(lambda seed: awkward.hold_to(*case(seed)), *map(int, sys.argv[1:]))))

"""Labelling under any parts of `Legs`, with its thresholds, counters and deferrals, against pricing every route."""

from itertools import permutations

import numpy as np
import pytest

import legs
from laroute.api import Context, Duals, PricingRequest, SubsetRowCut
from laroute.kit.cut_tables import reduced_costs
from laroute.problem import Walks
from laroute_pricing.labelling.relaxation import Relaxation
from laroute_pricing.labelling.search import Search

SIZE = 6
ROUTES = Walks.of_routes([r for stops in range(1, SIZE + 1) for r in permutations(range(1, SIZE + 1), stops)])
SCALAR = (
    ["late", "slots"], ["riding"], ["trips", "windows"], ["trips", "releases", "late"], ["breaks", "windows"],
    ["trips", "releases", "breaks", "slots", "late", "paid"], ["trips", "breaks", "windows", "short cuts"],
    ["stations", "battery"], ["stations", "trips", "breaks", "releases"], ["riding", "trips"],
    ["breaks", "paid", "late"],
)  # fmt: skip
"""Features under which dominance thresholds stay on, at least for some of the parts."""


def compare(seed):
    """Returns how many of the searches had thresholds."""
    rng, with_thresholds = np.random.default_rng(seed), 0
    model = legs.model_for(seed, SIZE) if seed % 4 == 3 else legs.Model(seed, SCALAR[seed // 4 % len(SCALAR)], SIZE)
    for network in (own.instance for own in model.instance().networks if own.instance.legs):
        context, relaxation = Context(network), Relaxation(network, SIZE)
        relaxation.memory.restore(((), *(tuple(range(1, SIZE + 1)),) * SIZE))
        search, rules = Search(context, relaxation), relaxation.rule_set
        for _ in range(4):
            relaxation.enforced = (rules.main, *(part for part in network.legs.parts if rng.random() < 0.75))
            cuts = [SubsetRowCut(rng.choice(SIZE, 3, replace=False) + 1) for _ in range(rng.integers(3))]
            duals = Duals(
                rng.uniform(0, rng.choice([20, 50, 200]), SIZE + 1), tuple(cuts), -rng.uniform(0, 9, len(cuts))
            )
            request = PricingRequest(context, duals)
            edges = np.where(rules.links, request.edge_costs, np.inf)
            costs = reduced_costs(ROUTES, edges, duals, context) + relaxation.surcharges(ROUTES)
            with search.serving(request):
                found = search.best_routes(5, [])
                detours = search._resources([]).forward.detours
            least = costs[rules.kept(rules.main, ROUTES)].min(initial=0.0)
            assert min(found.reduced_costs, default=0.0) == pytest.approx(least, abs=1e-7)
            with_thresholds += bool(detours and detours.is_scalar)
    return with_thresholds


@pytest.mark.parametrize("seeds", [(*range(88), 630, 1476), pytest.param(range(88, 2000), marks=pytest.mark.slow)])
def test_the_least_reduced_cost_is_that_of_the_cheapest_route_and_ways(seeds):
    assert sum(map(compare, seeds)) > len(seeds)


def test_a_search_that_runs_out_of_room_starts_again(monkeypatch):
    monkeypatch.setattr("laroute.kit.surcharges._FIRST_ROWS", 2)
    monkeypatch.setattr("laroute_pricing.labelling.leg_parts._FIRST_DEFERRED", 2)
    assert sum(map(compare, (8, 12, 20, 28, 32)))

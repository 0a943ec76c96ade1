"""Which routes a search admits: its ng sets, and the rules that it enforces.

Every such relaxation contains all feasible elementary routes, so each gives a valid bound. They form a ladder. The
lowest rung has the main resource alone and very small ng sets, and its cost hardly depends on the duals. Each higher
rung adds a rule that some route broke, or customers to the ng sets along a cycle. This is decremental state-space
relaxation (Boland, Dethridge and Dumitrescu 2006; Righini and Salani 2008), applied to resources and to ng-memory.
"""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from laroute.api import Instance
from laroute.problem import Bools, Route, Walks
from laroute.problem.rules import Duration, RouteRule
from laroute_pricing.labelling.ng_memory import NgMemory, NgSets, cycles, ng_neighbors, ng_sets
from laroute_pricing.labelling.resources import Resources, RuleSet

LOWEST_NEIGHBORS = int(os.environ.get("X_LOW", 3))
"""The size of the ng sets on the lowest rung."""
_GROWTH = int(os.environ.get("X_GR", 2))
"""One step lets the largest ng set grow by so many customers."""
_RETRY = 2.0
"""A step that was too hard is tried again under a work limit this many times as high."""
_KEPT_RESOURCES = 4


class Rung(NamedTuple):
    sets: NgSets
    enforced: tuple[RouteRule, ...]


class Relaxation:
    """`enforced` are the rules that every search enforces, beside the main one."""

    def __init__(self, instance: Instance, neighbors: int, main: RouteRule | None = None) -> None:
        self.rule_set = RuleSet(instance, main)
        self.neighbors = ng_neighbors(instance, neighbors, self.rule_set.returns())
        self.memory = NgMemory(ng_sets(self.neighbors))
        self.enforced: tuple[RouteRule, ...] = ()
        self._resources: dict[object, Resources] = {}

    @property
    def rung(self) -> Rung:
        return Rung(self.memory.sets, self.enforced)

    def move_to(self, rung: Rung) -> None:
        self.memory.restore(rung.sets)
        self.enforced = rung.enforced

    @property
    def lowest_rung(self) -> Rung:
        return Rung(ng_sets(self.neighbors[:, :LOWEST_NEIGHBORS]), ())

    def resources(self, also: Sequence[RouteRule], added: tuple[RouteRule, ...], stateful: bool) -> Resources:
        """For one search, which `also` enforces these rules of the network, and those that branching has `added`."""
        key = frozenset((*self.enforced, *also)), added, stateful
        if key not in self._resources:
            if len(self._resources) >= _KEPT_RESOURCES:
                del self._resources[next(iter(self._resources))]
            self._resources[key] = self.rule_set.resources([*key[0]], added, stateful)
        return self._resources[key]

    def left_out(self, also: Sequence[RouteRule] = ()) -> list[RouteRule]:
        enforced = (self.rule_set.main, *self.enforced, *also)
        return [rule for rule in self.rule_set.rules if rule not in enforced]

    def keeping(self, rules: Sequence[RouteRule], routes: Sequence[Route]) -> Bools:
        """By [rule, route]: whether the route keeps the rule."""
        walks = Walks.of_routes(routes)
        return np.array([self.rule_set.kept(rule, walks) for rule in rules], np.bool_).reshape(len(rules), len(routes))

    def forbid_cycles(self, routes: Sequence[Route], most: float = np.inf) -> bool:
        """Grow the ng sets up to a size, for the shortest cycles first. Returns whether any grew."""
        found = sorted((cycle for route in routes for cycle in cycles(route)), key=lambda cycle: len(cycle[1]))
        return sum(self.memory.forbid(*cycle, most) for cycle in found) > 0

    def broken_rules(self, routes: Sequence[Route]) -> list[RouteRule]:
        """The rules that the routes break. Those that are a single number come first, and then the most broken."""
        rules = self.left_out()
        broken = dict(zip(rules, (~self.keeping(rules, routes)).sum(axis=1).tolist(), strict=True))
        return sorted(filter(broken.get, rules), key=lambda rule: (not self.rule_set.is_scalar(rule), -broken[rule]))

    def admits(self, routes: Sequence[Route]) -> list[bool]:
        kept = self.keeping(self.enforced, routes).all(axis=0).tolist()
        return [keeps and self.memory.admits(route) for route, keeps in zip(routes, kept, strict=True)]


class Ladder:
    """Moves a relaxation up and down from its lowest rung. A step enforces one rule, or grows the ng sets.

    A step that was too hard under one work limit is tried again once the limit has grown enough.
    """

    def __init__(self, relaxation: Relaxation, largest_set: int) -> None:
        self._relaxation, self._largest_set = relaxation, largest_set
        self._steps: list[tuple[RouteRule | None, Rung]] = []
        """Each step's rule, or None for the ng sets, with the rung that it started from."""
        self._too_hard_at: dict[RouteRule | None, float] = {}
        relaxation.move_to(relaxation.lowest_rung)

    @property
    def at_bottom(self) -> bool:
        return not self._steps

    def climb(self, routes: Sequence[Route], work_limit: float) -> bool:
        """Rule out what can be afforded of these routes' cycles and broken rules. Returns whether anything was."""
        relaxation, before = self._relaxation, len(self._steps)

        def affordable(step: RouteRule | None) -> bool:
            needs = [step, relaxation.rule_set.windows] if isinstance(step, Duration) else [step]
            return all(work_limit >= _RETRY * self._too_hard_at.get(need, 0.0) for need in needs)

        if rule := next(filter(affordable, relaxation.broken_rules(routes)), None):
            self._steps.append((rule, relaxation.rung))
            relaxation.enforced += (rule,)
        rung, largest = relaxation.rung, max(LOWEST_NEIGHBORS, relaxation.memory.largest) + _GROWTH
        if affordable(None) and relaxation.forbid_cycles(routes, min(largest, self._largest_set)):
            self._steps.append((None, rung))
        return len(self._steps) > before

    def descend(self, work_limit: float) -> bool:
        """Undo the last step, which was too hard under this limit. Returns false on the lowest rung."""
        if not self._steps:
            return False
        step, rung = self._steps.pop()
        self._too_hard_at[step] = work_limit
        self._relaxation.move_to(rung)
        return True

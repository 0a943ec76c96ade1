"""The conformance checks of the plugins that add rows: separators and branching rules."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from attrs import evolve, frozen

from laroute.api import Component, Context, Cut, EdgeCut, Form, FractionalSolution, LaArcCut
from laroute.problem import Bools, Floats, Instance, Route
from laroute.testing.cases import Case, cases, cut_text, numbers
from laroute.testing.reference import coefficients, master_lp
from laroute.testing.subject import ConformanceError, Fault, Subject, require

_SLACK = 1e-6
_ROUNDS = 3
_SIZES = (1, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7)


@frozen
class _Relaxation:
    """A full master LP, whose optima are the fractional solutions that the plugin sees."""

    context: Context
    routes: Sequence[Route]
    costs: Floats
    partition: bool
    cuts: tuple[Cut, ...] = ()

    def solve(self) -> tuple[float, FractionalSolution | None]:
        value, amounts = master_lp(self.context, self.routes, self.costs, self.cuts, self.partition).solve()
        used = np.flatnonzero(amounts > 1e-9).tolist()
        routes = [self.routes[k] for k in used]
        return value, FractionalSolution(self.context.instance, routes, amounts[used], self.cuts) if routes else None

    def with_cuts(self, cuts: Iterable[Cut]) -> "_Relaxation":
        return evolve(self, cuts=tuple(dict.fromkeys((*self.cuts, *cuts))))

    def probe(self, row: EdgeCut, pricing_rounds: int = 0) -> float:
        before, after = self.solve()[0], self.with_cuts([row]).solve()[0]
        return min(1.0, max(0.0, after - before) / (0.1 * before + 1e-9))


def _relaxations(case: Case, context: Context, rows: Sequence[bool]) -> Iterator[_Relaxation]:
    """True costs, nearly equal ones (which make small LPs fractional), and routes that repeat a customer."""
    chance = np.random.default_rng(case.seed)
    for partition, even in product(rows, (False, True)):
        costs = 1 + 0.3 * chance.random(len(case.routes)) if even else case.costs
        yield _Relaxation(context, case.routes, costs, partition)
    if case.instance.size <= 6:
        walks = case.walks(repeats=1)
        yield _Relaxation(context, walks, np.array([case.instance.route_cost(walk) for walk in walks]), True)


def _solution_text(solution: FractionalSolution) -> str:
    return f"solution = FractionalSolution(instance, {solution.routes}, np.array({numbers(solution.values)}))"


def _holds(cut: Cut, totals: Floats) -> Bools:
    return (totals >= cut.lower - _SLACK) & (totals <= cut.upper + _SLACK)


def _violates(solution: FractionalSolution, cut: Cut, context: Context) -> bool:
    return not _holds(cut, coefficients(context, solution.routes, [cut]) @ solution.values)[0]


def _well_formed(answer: object, forms: Iterable[Form], size: int) -> list[Cut]:
    if not isinstance(answer, Iterable):
        raise Fault(f"returned {answer!r} instead of a sequence of cuts")
    for cut in (cuts := list(answer)):
        require(isinstance(cut, Cut), f"returned {cut!r}, which is no EdgeCut, LaArcCut or SubsetRowCut")
        require(cut.form in forms, f"returned a cut of the {cut.form} form, which it may not produce")
        if isinstance(cut, EdgeCut):
            nodes = [node for block in cut.blocks for node in block.tails | block.heads]
        else:
            nodes = [*dict(cut.weights), *(dict(cut.ends) if isinstance(cut, LaArcCut) else cut.memory or ())]
        require(all(0 <= node <= size for node in nodes), f"returned {cut_text(cut)}, on an unknown node")
    return cuts


def check_cuts(
    separator: Component | str,
    options: Mapping[str, Any] | None = None,
    *,
    instances: Iterable[Instance] | None = None,
    plugins: Iterable[object] = (),
) -> int:
    """Check that each cut has a declared form and holds for every feasible solution, over several rounds.

    A separator that never finds a violated cut fails too, since then nothing was checked.
    """
    subject, count, useful = Subject.of("cuts", separator, options, plugins), 0, False
    forms = subject.component.forms
    if not forms:
        raise ConformanceError(f"The cuts plugin {subject.component.name} must declare the forms it produces.")
    for case in cases(instances, _SIZES):
        with subject.on(str(case), "") as lines:
            context, valid = case.context(forms), set[Cut]()
            plugin = subject.build(context)
            for relaxation in _relaxations(case, context, (True, False)):
                for _ in range(_ROUNDS):
                    if (solution := relaxation.solve()[1]) is None:
                        break
                    lines[1], count = _solution_text(solution), count + 1
                    cuts = _well_formed(plugin.separate(solution), forms, case.instance.size)
                    _check_valid(case, context, [cut for cut in dict.fromkeys(cuts) if cut not in valid])
                    valid.update(cuts)
                    if not any(_violates(solution, cut, context) for cut in cuts):
                        break
                    relaxation, useful = relaxation.with_cuts(cuts), True
    if not useful:
        raise ConformanceError(
            f"The cuts plugin {subject.component.name} found no violated cut in {count} LP solutions, so "
            "nothing was checked. Pass instances=[...] on which it finds some."
        )
    return count


def _check_valid(case: Case, context: Context, cuts: list[Cut]) -> None:
    for cut, row in zip(cuts, coefficients(context, case.routes, cuts), strict=True):
        totals = case.totals(row)
        for lost in np.flatnonzero(~_holds(cut, totals)):
            raise Fault(
                f"cuts off the feasible solution {case.solution(int(lost))}, "
                f"whose total is {totals[lost]:g} in {cut_text(cut)}"
            )


def check_branching(
    rule: Component | str,
    options: Mapping[str, Any] | None = None,
    *,
    instances: Iterable[Instance] | None = None,
    plugins: Iterable[object] = (),
) -> int:
    """Check that every child cuts off the LP solution, and that each feasible solution stays in a child."""
    subject, count = Subject.of("branching", rule, options, plugins), 0
    for case in cases(instances, _SIZES[:-1]):
        with subject.on(str(case), "") as lines:
            context = case.context([Form.EDGE])
            plugin = subject.build(context)
            for relaxation in _relaxations(case, context, (True,)):
                for depth in range(_ROUNDS):
                    if (solution := relaxation.solve()[1]) is None or not _fractional(solution):
                        break
                    lines[1], count = _solution_text(solution), count + 1
                    rows = _well_formed(plugin.branch(solution, relaxation.probe), [Form.EDGE], case.instance.size)
                    _check_children(case, relaxation, solution, rows)
                    relaxation = relaxation.with_cuts([rows[(case.seed + depth) % len(rows)]])
    if not count:
        raise ConformanceError("No LP of these instances is fractional, so the branching rule was not checked.")
    return count


def _fractional(solution: FractionalSolution) -> bool:
    flows = solution.edge_flows + solution.edge_flows.T * solution.instance.symmetric
    return bool(np.abs(flows - np.rint(flows)).max() > 1e-4)


def _check_children(case: Case, node: _Relaxation, solution: FractionalSolution, rows: list[Cut]) -> None:
    def obeyed(cuts: Sequence[Cut]) -> Bools:
        by_cut = zip(cuts, coefficients(node.context, case.routes, cuts), strict=True)
        table = np.array([_holds(cut, case.totals(row)) for cut, row in by_cut], np.bool_)
        return table.reshape(len(cuts), len(case.solutions))

    require(rows, "returned no children")
    for row in rows:
        require(_violates(solution, row, node.context), f"keeps the LP solution in the child {cut_text(row)}")
    for lost in np.flatnonzero(obeyed(node.cuts).all(axis=0) & ~obeyed(rows).any(axis=0)):
        children = " and ".join(map(cut_text, rows))
        raise Fault(f"loses the feasible solution {case.solution(int(lost))}, which is in none of {children}")

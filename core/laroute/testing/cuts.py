"""The conformance check of a separator."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from laroute.api import Component, Context, Cut
from laroute.problem import Instance
from laroute.testing.cases import Case, cut_text
from laroute.testing.leg_cases import cases_with_legs
from laroute.testing.reference import coefficients
from laroute.testing.relaxations import ROUNDS, SIZES, holds, relaxations, solution_text, violates, well_formed
from laroute.testing.under_test import ConformanceError, Fault, PluginUnderTest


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
    tested, count, useful = PluginUnderTest.of("cuts", separator, options, plugins), 0, False
    forms = tested.component.forms
    if not forms:
        raise ConformanceError(f"The cuts plugin {tested.component.name} must declare the forms it produces.")
    for case in cases_with_legs(instances, SIZES):
        with tested.on(str(case), "", may_refuse=case.may_refuse) as lines:
            context, valid = case.context(forms), set[Cut]()
            plugin = tested.build(context)
            for relaxation in relaxations(case, context, partitioning=(True, False)):
                for _ in range(ROUNDS):
                    if (solution := relaxation.solve()[1]) is None:
                        break
                    lines[1], count = solution_text(solution), count + 1
                    cuts = well_formed(plugin.separate(solution), forms, case.instance.size)
                    _check_valid(case, context, [cut for cut in dict.fromkeys(cuts) if cut not in valid])
                    valid.update(cuts)
                    if not any(violates(solution, cut, context) for cut in cuts):
                        break
                    relaxation, useful = relaxation.with_cuts(cuts), True
    if not useful:
        raise ConformanceError(
            f"The cuts plugin {tested.component.name} found no violated cut in {count} LP solutions, so "
            "nothing was checked. Pass instances=[...] on which it finds some."
        )
    return count


def _check_valid(case: Case, context: Context, cuts: list[Cut]) -> None:
    for cut, row in zip(cuts, coefficients(context, case.routes, cuts), strict=True):
        totals = case.totals(row)
        for lost in np.flatnonzero(~holds(cut, totals)):
            raise Fault(
                f"cuts off the feasible solution {case.solution(int(lost))}, "
                f"whose total is {totals[lost]:g} in {cut_text(cut)}"
            )

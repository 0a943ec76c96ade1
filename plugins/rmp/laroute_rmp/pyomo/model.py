"""A Pyomo model that is edited by position, as the base of the programs that pass it to a solver."""

import math
import os
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from attrs import evolve
from pyomo.core import Any as AnyIndex
from pyomo.core import (
    ConcreteModel,
    Constraint,
    ConstraintList,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    TextLabeler,
    Var,
    VarList,
)
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from laroute.api import Context, LinearProgram, LpSolution, LpStatus, Sparse
from laroute.errors import ConfigError
from laroute.problem import Bools, Floats, Ints
from laroute_rmp.pyomo.options import PyomoOptions

_T = TypeVar("_T")


class Row:
    """A Pyomo constraint, with the list of terms behind its sum. A term is a variable, or a coefficient times one.

    Appending to that list is far cheaper than building a new expression.
    """

    __slots__ = ("constraint", "lower", "terms", "upper")

    def __init__(self, add: Callable[[Any], Any], lower: float, upper: float, terms: list[Any]) -> None:
        self.lower, self.upper, self.terms = lower, upper, terms
        self.constraint = add(self._relation())

    def _relation(self) -> tuple[Any, ...]:
        body = LinearExpression(self.terms)  # Takes the list without copying it.
        if self.lower == self.upper:
            return body, self.lower
        if self.lower == -math.inf:  # Pyomo wants one bound, if only an infinite one.
            return None, body, self.upper
        return self.lower, body, _finite(self.upper)

    def update_constraint(self) -> None:
        """Call this after changing the bounds or the terms."""
        self.constraint.set_value(self._relation())


class ModelProgram(LinearProgram, ABC):
    """Keeps the Pyomo `model` equal to the program after every edit. Subclasses solve it.

    The model has the variables `x`, the constraints `row` and the objective `cost`. The user's own decisions and
    constraints are in `decision` and `constraint`, by their names.
    """

    def __init__(self, context: Context, options: PyomoOptions) -> None:
        self.context, self.options = context, options
        self.model = ConcreteModel("master")
        self.model.x = VarList(domain=NonNegativeReals)
        self.model.row = ConstraintList()
        self.model.decision = Var(AnyIndex, domain=NonNegativeReals, dense=False)
        self.model.constraint = Constraint(AnyIndex)
        self._names: Iterator[str] = iter(())
        """The names of the rows or columns that are being added, if they have any."""
        self.model.cost = Objective(expr=0)
        self.variables: list[Any] = []
        self.rows: list[Row] = []
        self.cost_terms: list[Any] = []

    def add_named_rows(self, names: Sequence[str], lower: Floats, upper: Floats, entries: Sparse) -> None:
        self._names = iter(names)
        self.add_rows(lower, upper, entries)

    def add_named_columns(self, names: Sequence[str], costs: Floats, upper: Floats, entries: Sparse) -> None:
        self._names = iter(names)
        self.add_columns(costs, upper, entries)

    def _new_constraint(self, relation: Any) -> Any:
        name = next(self._names, None)
        return self.model.row.add(relation) if name is None else self.model.constraint.add(name, relation)

    def _new_variable(self) -> Any:
        name = next(self._names, None)
        return self.model.x.add() if name is None else self.model.decision[name]

    def add_rows(self, lower: Floats, upper: Floats, entries: Sparse) -> None:
        terms = _terms(entries.values, [self.variables[j] for j in entries.indices.tolist()])
        slices = pairwise(entries.starts.tolist())
        for low, high, (start, end) in zip(lower.tolist(), upper.tolist(), slices, strict=True):
            self.rows.append(Row(self._new_constraint, low, high, terms[start:end]))

    def add_columns(self, costs: Floats, upper: Floats, entries: Sparse) -> None:
        added = [self._new_variable() for _ in range(len(costs))]
        for j in np.flatnonzero(upper < math.inf).tolist():
            added[j].setub(float(upper[j]))
        self.variables += added
        self.cost_terms += map(MonomialTermExpression, zip(costs.tolist(), added, strict=True))
        self._update_objective()
        # Sorted by row, so that each constraint is set once a batch.
        order = np.argsort(entries.indices[: entries.starts[-1]], kind="stable")
        owners = np.repeat(np.arange(len(added)), np.diff(entries.starts))[order]
        terms = _terms(entries.values[order], [added[j] for j in owners.tolist()])
        touched, starts = np.unique(entries.indices[order], return_index=True)
        for i, (start, end) in zip(touched.tolist(), pairwise([*starts.tolist(), len(terms)]), strict=True):
            self.rows[i].terms += terms[start:end]
            self.rows[i].update_constraint()

    def remove_rows(self, positions: Ints) -> None:
        for i in positions.tolist():
            del self.model.row[self.rows[i].constraint.index()]
        self.rows = _without(self.rows, positions)

    def remove_columns(self, positions: Ints) -> None:
        removed = [self.variables[j] for j in positions.tolist()]
        gone, product = set(map(id, removed)), MonomialTermExpression
        for row in self.rows if removed else ():
            kept = [term for term in row.terms if id(term.arg(1) if type(term) is product else term) not in gone]
            if len(kept) < len(row.terms):
                row.terms = kept
                row.update_constraint()
        self.variables = _without(self.variables, positions)
        self.cost_terms = _without(self.cost_terms, positions)
        self._update_objective()
        for variable in removed:
            del self.model.x[variable.index()]

    def set_row_bounds(self, positions: Ints, lower: Floats, upper: Floats) -> None:
        for i, low, high in zip(positions.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self.rows[i].lower, self.rows[i].upper = low, high
            self.rows[i].update_constraint()

    def set_columns(self, positions: Ints, costs: Floats, upper: Floats) -> None:
        for j, cost, high in zip(positions.tolist(), costs.tolist(), upper.tolist(), strict=True):
            self.variables[j].setub(_finite(high))
            self.cost_terms[j] = MonomialTermExpression((cost, self.variables[j]))
        self._update_objective()

    def solve(self, cold: bool = False) -> LpSolution:
        self._write_lp_file()
        return self._trivial_answer() or self._solve(cold)

    def solve_integer(self, integer: Bools, cutoff: float, node_limit: int | None) -> LpSolution:
        for j in np.flatnonzero(integer).tolist():
            self.variables[j].domain = NonNegativeIntegers
        self._write_lp_file()
        if answer := self._trivial_answer():
            return evolve(answer, bound=None if answer.status is LpStatus.STOPPED else answer.objective)
        return self._solve_integer(integer, cutoff, node_limit)

    @abstractmethod
    def _solve(self, cold: bool) -> LpSolution: ...

    @abstractmethod
    def _solve_integer(self, integer: Bools, cutoff: float, node_limit: int | None) -> LpSolution: ...

    def _update_objective(self) -> None:
        self.model.cost.set_value(LinearExpression(self.cost_terms))

    def _trivial_answer(self) -> LpSolution | None:
        """The answer if it takes no solver, because the deadline has passed or there is no variable."""
        if self.context.deadline.remaining() <= 0:
            return LpSolution(LpStatus.STOPPED)
        if self.variables:
            return None
        if all(row.lower <= 0 <= row.upper for row in self.rows):
            return LpSolution(LpStatus.OPTIMAL, 0.0, np.zeros(0), np.zeros(len(self.rows)))
        return LpSolution(LpStatus.INFEASIBLE)

    def _write_lp_file(self) -> None:
        path = self.options.lp_file
        if path is None or not self.variables or self.context.deadline.remaining() <= 0:
            return
        from pyomo.repn.plugins.lp_writer import LPWriter

        draft = path.parent / f".{path.name}.{os.getpid()}.part"
        try:
            with draft.open("w", encoding="utf-8") as file:
                LPWriter().write(self.model, file, labeler=_DistinctLabels())
            draft.replace(path)
        except OSError as error:
            raise ConfigError(f"pyomo.lp_file: cannot write {path}: {error.strerror}.") from error
        finally:
            if draft.exists():
                draft.unlink()


class _DistinctLabels:
    """Names for an LP file. That has few characters, so names of the user's that would clash there get a number."""

    def __init__(self) -> None:
        self._plain, self._used = TextLabeler(), Counter[str]()

    def __call__(self, component: Any) -> str:
        label = re.sub(r"[^\w()]", "_", self._plain(component), flags=re.ASCII)[:200]
        self._used[label] += 1
        return label if self._used[label] == 1 else f"{label}#{self._used[label]}"


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def _terms(coefficients: Floats, variables: list[Any]) -> list[Any]:
    """Turn the list of variables into their terms, in place. Where the coefficient is 1, the variable is its term."""
    others = np.flatnonzero(coefficients != 1)
    for k, coefficient in zip(others.tolist(), coefficients[others].tolist(), strict=True):
        variables[k] = MonomialTermExpression((coefficient, variables[k]))
    return variables


def _without(items: list[_T], positions: Ints) -> list[_T]:
    gone = set(positions.tolist())
    return [item for k, item in enumerate(items) if k not in gone]

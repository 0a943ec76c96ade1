"""A small mixed-integer program, with which the checker chooses decisions and vehicle types. HiGHS solves it."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from laroute.errors import InputError
from laroute.problem.route import Bools, Floats

_TOLERANCE = 1e-9
"""By how much a row may be broken, and an integer be off."""
_MOST_NODES = 2**31 - 1


class IntegerProgram(NamedTuple):
    """Minimise `costs @ x` subject to `lower <= matrix @ x <= upper` and `0 <= x <= most`. It must be bounded."""

    costs: Floats
    most: Floats
    integer: Bools
    matrix: Floats
    lower: Floats
    upper: Floats

    def restricted_to(self, rows: Bools) -> "IntegerProgram":
        return self._replace(matrix=self.matrix[rows], lower=self.lower[rows], upper=self.upper[rows])

    def solve(self, node_limit: int | None = None, seconds: float = math.inf) -> Floats | None:
        """A cheapest solution, or None if there is none. Within a limit, it is the best that was found."""
        solve = self._replace(matrix=self._reduced_matrix())._solve_within
        # HiGHS fixes its number of threads for each thread that calls it, and the caller's must stay free to choose.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(solve, np.zeros(len(self.costs)), self.most, node_limit, seconds).result()

    def _reduced_matrix(self) -> Floats:
        """The matrix without huge coefficients: an integer need not do more than make a one-sided row redundant."""
        matrix = self.matrix.copy()
        for row, lower, upper in zip(matrix, self.lower, self.upper, strict=True):
            if math.isinf(lower) != math.isinf(upper):
                sign, limit = (1.0, upper) if math.isinf(lower) else (-1.0, -lower)
                adding = sign * row > 0
                enough = 1 + max(0.0, float(sign * row[adding] @ self.most[adding]) - limit)
                row[self.integer & (sign * row < -enough)] = -sign * enough
        return matrix

    def _solve_within(self, least: Floats, most: Floats, node_limit: int | None, seconds: float) -> Floats | None:
        """Branch on a value that is whole to the solver, but too far off under a huge coefficient."""
        if (values := self._run_highs(least, most, node_limit, seconds)) is None:
            return None
        rounded = np.where(self.integer, np.rint(values), values)
        totals, margins = self.matrix @ rounded, _TOLERANCE + 1e-12 * (np.abs(self.matrix) @ rounded)
        errors = np.abs(values - rounded) * np.abs(self.matrix).max(axis=0, initial=0.0)
        if not errors.any() or ((self.lower - margins <= totals) & (totals <= self.upper + margins)).all():
            return rounded
        is_chosen = np.arange(len(values)) == errors.argmax()
        children = (
            self._solve_within(least, np.where(is_chosen, np.floor(values), most), node_limit, seconds),
            self._solve_within(np.where(is_chosen, np.ceil(values), least), most, node_limit, seconds),
        )
        return min((child for child in children if child is not None), key=self.costs.dot, default=None)

    def _run_highs(self, least: Floats, most: Floats, node_limit: int | None, seconds: float) -> Floats | None:
        import highspy

        highs = highspy.Highs()
        options = {
            "output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0,
            "mip_feasibility_tolerance": _TOLERANCE, "primal_feasibility_tolerance": _TOLERANCE,
            "small_matrix_value": 1e-12, "large_matrix_value": 1e30,
            "mip_max_nodes": node_limit or _MOST_NODES, "time_limit": max(0.0, seconds),
        }  # fmt: skip
        for name, value in options.items():
            highs.setOptionValue(name, value)
        count, integers = len(self.costs), np.flatnonzero(self.integer).astype(np.int32)
        highs.addVars(count, least, most)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), self.costs)
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        rows, columns = np.nonzero(self.matrix)
        starts = np.searchsorted(rows, np.arange(len(self.lower))).astype(np.int32)
        entries = starts, columns.astype(np.int32), self.matrix[rows, columns]
        highs.addRows(len(self.lower), self.lower, self.upper, len(rows), *entries)
        highs.run()
        status, is_limited = highs.getModelStatus(), node_limit is not None or seconds < math.inf
        has_solution = highs.getInfo().primal_solution_status == int(highspy.kSolutionStatusFeasible)
        if status == highspy.HighsModelStatus.kOptimal or (is_limited and has_solution):
            return np.asarray(np.clip(highs.getSolution().col_value, least, most))
        # The program is never unbounded.
        if is_limited or status in (
            highspy.HighsModelStatus.kInfeasible,
            highspy.HighsModelStatus.kUnboundedOrInfeasible,
        ):
            return None
        raise InputError(
            f"HiGHS could not choose the decisions ({highs.modelStatusToString(status)}). The constraints' numbers "
            "may differ too much in size."
        )

"""The contract of an `rmp` plugin: an incremental linear program that knows no routing."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np
from attrs import Factory, frozen
from numpy.typing import NDArray

from laroute.problem import Bools, Floats, Ints


class Sparse(NamedTuple):
    """Vector k has `values[starts[k]:starts[k + 1]]` at the same slice of `indices`."""

    starts: NDArray[np.int32]
    indices: NDArray[np.int32]
    values: Floats

    @classmethod
    def of(cls, dense: Floats) -> "Sparse":
        """One vector for each row of `dense`."""
        mask = dense != 0
        starts = np.concatenate(([0], np.cumsum(np.count_nonzero(mask, axis=1)))).astype(np.int32)
        places = np.flatnonzero(mask)
        return cls(starts, (places % max(1, dense.shape[1])).astype(np.int32), dense.ravel()[places])


class LpStatus(StrEnum):
    """How a solve of a `LinearProgram` ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    STOPPED = "stopped"
    """The deadline or a node limit came first."""
    FAILED = "failed"


@frozen(eq=False)
class LpSolution:
    """`values` has one entry a column, and is empty when there is no solution.

    `duals` has one entry a row, signed so that a reduced cost is the cost minus each dual times its coefficient.
    An integer solve has none. `iterations` counts simplex iterations, where the solver tells.

    `bound` is what an integer solve really proved: no solution costs less, up to the solver's rounding errors. It
    allows for any gap, and is at most the `cutoff` if dearer solutions were ignored. It is None when unknown.
    The engine takes nothing else from an integer solve as a proof.
    """

    status: LpStatus
    objective: float = np.inf
    values: Floats = Factory(lambda: np.zeros(0))
    duals: Floats = Factory(lambda: np.zeros(0))
    iterations: int = 0
    bound: float | None = None


class LinearProgram(Protocol):
    """Minimise cost subject to `lower <= row <= upper` and `0 <= column <= upper`. Bounds may be infinite.

    Rows and columns go by position: new ones are appended, and a removal (positions ascending) closes the gap.
    Solves end soon after the context's deadline is raised. The engine builds a new program for each tree node
    and each integer solve.
    """

    def add_rows(self, lower: Floats, upper: Floats, entries: Sparse) -> None:
        """`entries` has a vector for each new row, over the present columns."""
        ...

    def add_columns(self, costs: Floats, upper: Floats, entries: Sparse) -> None:
        """`entries` has a vector for each new column, over the present rows."""
        ...

    def remove_rows(self, positions: Ints) -> None:
        """Later rows move up."""
        ...

    def remove_columns(self, positions: Ints) -> None:
        """Later columns move up."""
        ...

    def set_row_bounds(self, positions: Ints, lower: Floats, upper: Floats) -> None:
        """Replace both bounds of each of these rows."""
        ...

    def set_columns(self, positions: Ints, costs: Floats, upper: Floats) -> None:
        """Replace the cost and the upper bound of each of these columns."""
        ...

    def solve(self, cold: bool = False) -> LpSolution:
        """Solve the LP. `cold` asks for a fresh start, after a failure."""
        ...

    def solve_integer(self, integer: Bools, cutoff: float, node_limit: int | None) -> LpSolution:
        """Solve with the marked columns integer, to a gap of zero. Nothing is called after this.

        Solutions that cost more than `cutoff` may be ignored, and `INFEASIBLE` then means that there is no other.
        A solve that ends within a gap is `STOPPED`. Whatever the status, set `bound` if the solver proved one.
        """
        ...

    def add_named_rows(self, names: Sequence[str], lower: Floats, upper: Floats, entries: Sparse) -> None:
        """Optional: `add_rows` for the user's constraints, with their names. They are never removed."""
        self.add_rows(lower, upper, entries)

    def add_named_columns(self, names: Sequence[str], costs: Floats, upper: Floats, entries: Sparse) -> None:
        """Optional: `add_columns` for the user's decisions, with their names. They are never removed."""
        self.add_columns(costs, upper, entries)

    def checkpoint(self) -> object:
        """Optional: a warm start that `restore` takes back, when the rows and columns are the same again."""
        return None

    def restore(self, checkpoint: object) -> None:
        """Optional: start the next solve from what `checkpoint` gave."""
        return None

    def glance(self, lower: float, upper: float, entries: Sparse, iterations: int) -> float | None:
        """Optional: the objective after at most so many dual simplex steps from the optimum, under one more row.

        The program stays as it was. It only ranks branches, and is no bound. With None, the engine solves in full.
        """
        return None

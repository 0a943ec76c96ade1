"""The `pyomo` plugin: the restricted master as a Pyomo model."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from attrs import field, frozen

from laroute.api import Component, Context, LinearProgram, hookimpl


@frozen
class PyomoOptions:
    solver: str = field(
        default="highs",
        metadata={"help": "A Pyomo solver's name, such as glpk, cbc or gurobi_direct. It must return duals."},
    )
    solver_options: dict[str, Any] = field(
        factory=dict, hash=False, metadata={"help": "Options for that solver, under its own names."}
    )
    lp_file: Path | None = field(
        default=None, metadata={"help": "Write the model to this LP file before each solve, which is slow."}
    )


def _build(context: Context, options: PyomoOptions) -> LinearProgram:
    # Importing Pyomo takes longer than all the LPs of a small instance, and is no part of their time.
    with context.deadline.timed("preprocessing"):
        if options.solver == "highs":
            from laroute_rmp.pyomo.persistent import PersistentProgram

            return PersistentProgram(context, options)
        from laroute_rmp.pyomo.named import NamedSolverProgram

        return NamedSolverProgram(context, options)


@hookimpl
def laroute_rmp() -> Iterator[Component]:
    yield Component("pyomo", "A Pyomo model on persistent HiGHS, or on any Pyomo solver.", _build, PyomoOptions)

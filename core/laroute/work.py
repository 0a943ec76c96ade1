"""Estimates of work: what a step is expected to take, in seconds on a typical core, from its counts alone.

A solve shares its effort among pricing, heuristics and provers by work and never by the clock, so that the same input
gives the same result on a busy machine too. `SearchState.work` and `Proof.work` are in this unit. The coefficients
are rough, and changing one changes the course of a solve but never the validity of its result.
"""

# Column generation

SECONDS_PER_STEP = 2.5e-9
"""One step of a pricer, as `Priced.work` counts them. It is about one comparison of two labels."""


def pricing_call(steps: int) -> float:
    """One call of a pricer, with the checks of its routes."""
    return 5e-4 + steps * SECONDS_PER_STEP


def master_lp(rows: int, nonzeros: float, iterations: int) -> float:
    """One solve of the restricted master, with this many simplex iterations."""
    return 5e-4 + 2e-8 * nonzeros + iterations * (1e-5 + 1e-9 * nonzeros + 1e-7 * rows)


def integer_program(columns: int) -> float:
    """One solve of the master with integer variables."""
    return 0.01 + 5e-5 * columns


def separation(customers: int) -> float:
    """One call of a separator."""
    return 1e-4 * customers


# Primal heuristics


def beam_search(customers: int, width: int) -> float:
    """A beam search that combines routes into a solution."""
    return 2.5e-6 * customers * width


def string_removals(customers: int, slowdown: float) -> float:
    """One iteration of ruin and recreate, which rules make `slowdown` times as slow as a capacity alone."""
    return (2e-6 + 4e-9 * customers) * slowdown


def pyvrp_iteration(customers: int) -> float:
    """One perturbation and local search by PyVRP."""
    return 1.2e-4 + 1e-6 * customers


def relinking(moves: int) -> float:
    """A run of simulated annealing whose moves each put one link to use."""
    return moves * 1e-7


# Branch and cut on the two-index formulation

TWO_INDEX_BRANCHING = 2e-3
"""Choosing the customer sets to branch on."""


def two_index_lp(rows: int, columns: int, iterations: int) -> float:
    """One solve of the LP, with this many simplex iterations."""
    size = rows * columns
    return 4e-4 + 1e-8 * size + iterations * (1e-5 + 5e-10 * size)


def two_index_pricing(rows: int, edges: int) -> float:
    """The reduced costs of the edges, where this many rows have a nonzero dual."""
    return 3e-4 + 4e-9 * rows * edges


def two_index_separation(nodes: int) -> float:
    """One round of separating rounded capacity inequalities."""
    return 1e-3 + 6e-7 * nodes**2


# The bound from the cheapest q-route through each customer

SUBGRADIENT_STEP = 1e-4
"""Updating the Lagrange multipliers."""


def q_paths(loads: int, arcs: int) -> float:
    """The dynamic program for the cheapest paths, with this many distinct loads."""
    return 2.5e-9 * loads * arcs


def through_routes(loads: int, nodes: int) -> float:
    """Joining those paths into the cheapest route through each customer."""
    return 8e-8 * loads * nodes

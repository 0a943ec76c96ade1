"""A node of the branch-and-bound tree, as the data from which its master is built."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from attrs import define, field
from numpy.typing import NDArray

from laroute.api import Child, Cut, EdgeCut, OpenNode
from laroute.engine.fleet import Tours
from laroute.problem import Bools, Floats, Resource, Walks
from laroute.records.linking import LinkingRow

_MEMBER_BYTES, _OBJECT_BYTES = 64, 600
"""What Python needs for an entry of a set, and at least for a cut or a node."""


class Subproblem(NamedTuple):
    """What branching and reduced-cost fixing have left of one network. None stands for no restriction."""

    allowed: Bools | None = None  # the edges
    pool: Walks | None = None  # after route enumeration, every route that can still be in a better solution
    bucket_arcs: NDArray[Any] | None = None


@define(eq=False)
class Node:
    """`bound` holds for every solution within the cutoff that obeys `branches` and `subproblems`.

    `tours`, `cuts` and `duals` are the master's first columns, its first cuts and a start for the stabilizers.
    `fixing_gap` is the gap at which reduced-cost fixing was last tried, here or in an ancestor. `view` is what plugins
    see of the node.
    """

    bound: float
    tours: Tours
    subproblems: tuple[Subproblem, ...]
    fixing_gap: float = float("inf")
    cuts: tuple[Cut, ...] = ()
    branches: Child = field(factory=Child)
    view: OpenNode = field(factory=OpenNode)
    duals: Floats | None = None

    def parts(self) -> Iterator[tuple[object, int]]:
        """The objects that it holds, each with an estimate of its bytes. Other nodes may share an object."""
        yield self, _OBJECT_BYTES + 8 * (len(self.cuts) + len(self.branches.rows) + len(self.branches.rules))
        for array in (*self.tours.walks, self.tours.networks):
            yield array, array.nbytes
        for allowed, pool, bucket_arcs in self.subproblems:
            arrays = (allowed, bucket_arcs, *(pool or ()))
            yield from ((array, array.nbytes) for array in arrays if array is not None)
        for cut in self.cuts:
            blocks = cut.blocks if isinstance(cut, EdgeCut) and not isinstance(cut, LinkingRow) else ()
            members = sum(len(block.tails) + len(block.heads) for block in blocks)
            yield cut, _OBJECT_BYTES + _MEMBER_BYTES * members
        for rule in self.branches.rules:
            yield rule, _OBJECT_BYTES + (rule.use if isinstance(rule, Resource) else rule.data).nbytes

"""`read`: tells the formats apart and applies the reading arguments."""

import math
import re
from fractions import Fraction

from attrs import evolve

from laroute.files import PathLike
from laroute.io.source import Source
from laroute.io.stops import read_stops
from laroute.io.vrplib_reader import read_vrplib
from laroute.problem import Instance
from laroute.problem.distances import check_rounding
from laroute.problem.loads import Amount, exact_amount
from laroute.problem.validation import whole_number

_VRPLIB = re.compile(
    r"(?:^|[\r\n])[ \t]*(?:(?:DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*:|(?:NODE_COORD|DEMAND|EDGE_WEIGHT)_SECTION)",
    re.I,
)
_SOLOMON = re.compile(r"CUST\s+NO\.[^\r\n]{0,100}READY\s+TIME", re.I)


def read(
    path: PathLike,
    capacity: Amount | None = None,
    vehicles: int | None = None,
    matrix: PathLike | None = None,
    rounding: str | None = None,
    divisor: int = 1,
) -> Instance:
    """Read a VRPLIB, TSPLIB or CSV file. An `InputError` gives the file, the line and the cause.

    `capacity`, `vehicles` (at most) and `rounding` (`exact`, `nearest`, `up` or `down`) override the file.
    `matrix` is a labelled CSV of costs for a CSV of stops. `divisor` divides the demands and the capacity and
    rounds them up, which makes another instance.
    """
    divisor = whole_number(divisor, "divisor", 1)
    if capacity is not None:
        exact_amount(capacity, "the capacity")
    if vehicles is not None:
        whole_number(vehicles, "vehicles", 1)
    if rounding is not None:
        check_rounding(rounding)
    source = Source.load(path)
    start = source.text[:100_000]
    if solomon := _SOLOMON.search(start):
        cause = "this is a Solomon file with time windows, which laroute does not model"
        raise source.error(cause, start.count("\n", 0, solomon.start()) + 1)
    if not _VRPLIB.search(start) and source.path.suffix.lower() not in (".vrp", ".tsp", ".atsp"):
        return divided(read_stops(source, capacity, vehicles, matrix, rounding), divisor)
    if matrix is not None:
        raise source.error("a VRPLIB file has its own costs; a matrix (--matrix) goes with a CSV of stops")
    return divided(read_vrplib(source, capacity, vehicles, rounding), divisor)


def divided(instance: Instance, divisor: int) -> Instance:
    """The instance with its demands and capacity, in the user's unit, divided and rounded up."""
    if divisor == 1:
        return instance
    scale = instance.load_unit / divisor
    return evolve(
        instance,
        demands=[math.ceil(demand * scale) for demand in instance.demands.tolist()],
        capacity=math.ceil(instance.capacity * scale),
        load_unit=Fraction(1),
        divisor=instance.divisor * divisor,
    )

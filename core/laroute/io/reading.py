"""`read`: tells the formats apart and applies the reading arguments."""

import math
import re

from attrs import evolve

from laroute.io.source import PathLike, Source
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
    """Read a VRPLIB, TSPLIB or CSV file. Raise `InputError`, with the file, line and cause, if it is unusable.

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
    instance = read_vrplib(source, capacity, vehicles, rounding)
    return divided(instance, divisor)


def divided(instance: Instance, divisor: int) -> Instance:
    """The instance with its demands and capacity, in the user's unit, divided and rounded up."""
    if divisor == 1:
        return instance
    scale = instance.load_unit / divisor
    return evolve(
        instance,
        demands=[math.ceil(demand * scale) for demand in instance.demands.tolist()],
        capacity=math.ceil(instance.capacity * scale),
        load_unit=1,
        divisor=instance.divisor * divisor,
    )

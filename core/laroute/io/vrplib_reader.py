"""Instances from VRPLIB and TSPLIB files."""

import json
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import partial

import numpy as np
from attrs import evolve, frozen

from laroute.errors import InputError
from laroute.io.source import Source, quoted
from laroute.io.vrplib_syntax import NOTE, Document, Entry, integer, not_a_number, parse
from laroute.problem import Floats, Instance, Ints, distances
from laroute.problem.loads import Amount, exact_amount
from laroute.problem.validation import bad_costs, cost_fault, whole_number

# EDGE_WEIGHT_TYPE: (distance, rounding, coordinates a node)
METRICS: dict[str, tuple[Callable[[Floats], Floats], str, int]] = {
    "EUC_2D": (distances.euclidean, "nearest", 2),
    "EXACT_2D": (distances.euclidean, "exact", 2),
    "CEIL_2D": (distances.euclidean, "up", 2),
    "FLOOR_2D": (distances.euclidean, "down", 2),
    "ATT": (partial(distances.euclidean, shrink=10.0), "up", 2),
    "GEO": (distances.tsplib_geographic, "down", 2),
    "MAN_2D": (distances.manhattan, "nearest", 2),
    "MAX_2D": (distances.maximum, "nearest", 2),
    "EUC_3D": (distances.euclidean, "nearest", 3),
    "MAN_3D": (distances.manhattan, "nearest", 3),
    "MAX_3D": (distances.maximum, "nearest", 3),
}
# EDGE_WEIGHT_FORMAT: (whether it runs like the upper triangle by rows, whether it has the diagonal)
_TRIANGLES = {
    "UPPER_ROW": (True, False), "LOWER_COL": (True, False),
    "LOWER_ROW": (False, False), "UPPER_COL": (False, False),
    "UPPER_DIAG_ROW": (True, True), "LOWER_DIAG_COL": (True, True),
    "LOWER_DIAG_ROW": (False, True), "UPPER_DIAG_COL": (False, True),
}  # fmt: skip

_Rows = dict[int, tuple[int, list[str]]]
"""A section's line number and values, by node."""


def read_vrplib(source: Source, capacity: Amount | None, vehicles: int | None, rounding: str | None) -> Instance:
    with source.at():
        return _Reader(source, parse(source)).instance(capacity, vehicles, rounding)


def _amount(token: str, what: str) -> Decimal:
    try:
        value = Decimal(token.replace("_", "?") if len(token) <= 400 else "?")
    except InvalidOperation:
        raise not_a_number(token, what) from None
    exact_amount(value, what)
    return value


def _coordinate(token: str) -> float:
    try:
        value = float(token.replace("_", "?"))
    except ValueError:
        raise not_a_number(token, "a coordinate") from None
    if not abs(value) <= 1e15:
        raise InputError(f"the coordinate {quoted(token)} is not a number within 1e15")
    return value


@frozen
class _Reader:
    source: Source
    document: Document

    def instance(self, capacity: Amount | None, vehicles: int | None, rounding: str | None) -> Instance:
        headers = self.document.headers
        rows = self.rows("DEMAND_SECTION", 1)
        ids, demands = sorted(rows), []
        for node in ids:
            with self.source.at(rows[node][0]):
                demands.append(_amount(rows[node][1][0], f"the demand of node {node}"))
        costs, points = self.costs(ids, rounding)
        depot = self.depot(ids)
        if demands[depot]:
            cause = f"the depot, node {ids[depot]}, has a demand of {demands[depot]}, but a depot must have none"
            raise self.source.error(cause, rows[ids[depot]][0])
        if capacity is None:
            line, text = self.required("CAPACITY", "; add it, or give a capacity (--capacity)")
            with self.source.at(line):
                capacity = _amount(text, "CAPACITY")
        if vehicles is None and "VEHICLES" in headers:
            with self.source.at(headers["VEHICLES"].line):
                vehicles = whole_number(integer(headers["VEHICLES"].text, "VEHICLES"), "VEHICLES", 1)
        name = headers["NAME"].text if "NAME" in headers else self.source.path.stem
        instance = Instance.from_matrix(
            costs, demands, capacity, vehicles=vehicles, depot=depot, ids=ids, name=name, coordinates=points
        )
        return self.annotated(instance, *headers[NOTE]) if NOTE in headers else instance

    def required(self, key: str, hint: str = "") -> Entry:
        if key not in self.document.headers:
            cut = "" if "EOF" in self.document.headers else " and no EOF, so the file may be cut short"
            raise InputError(f"there is no {key}{hint or cut}")
        return self.document.headers[key]

    def rows(self, section: str, width: int) -> _Rows:
        opening, rows = self.required(section).line, _Rows()
        for line, text in self.document.rows[section]:
            first, *values = text.split(maxsplit=width + 1)
            with self.source.at(line):
                if len(values) != width:
                    wanted = "one demand" if width == 1 else f"{width} coordinates"
                    raise InputError(f"a row of {section} needs a node and {wanted}, not {quoted(text)}")
                if (node := integer(first, "a node's id")) in rows:
                    raise InputError(f"node {node} appears twice in {section}, first on line {rows[node][0]}")
            rows[node] = line, values
        stated = self.document.headers.get("DIMENSION")
        if stated and len(rows) != integer(stated.text, "DIMENSION"):
            raise self.source.error(f"{section} has {len(rows)} rows, but DIMENSION is {stated.text}", opening)
        if not rows:
            raise self.source.error(f"{section} is empty", opening)
        return rows

    def points(self, section: str, ids: list[int], width: int) -> Floats:
        rows, known, points = self.rows(section, width), set(ids), {}
        for node, (line, values) in rows.items():
            with self.source.at(line):
                if node not in known:
                    raise InputError(f"node {node} is in {section} but not in DEMAND_SECTION")
                points[node] = [_coordinate(value) for value in values]
        for node in sorted(known - rows.keys()):
            raise self.source.error(f"{section} has no row for node {node}", self.required(section).line)
        return np.array([points[node] for node in ids])

    def costs(self, ids: list[int], rounding: str | None) -> tuple[Floats, Floats | None]:
        """The matrix, and the points to draw."""
        headers = self.document.headers
        line, text = self.required("EDGE_WEIGHT_TYPE")
        if (kind := text.upper()) == "EXPLICIT":
            drawn = [name for name in ("DISPLAY_DATA_SECTION", "NODE_COORD_SECTION") if name in headers]
            costs = distances.rounded(self.matrix(len(ids)), rounding or "exact")
            return costs, self.points(drawn[0], ids, 2) if drawn else None
        if kind not in METRICS:
            cause = f"EDGE_WEIGHT_TYPE {quoted(text)} is not one of EXPLICIT, {', '.join(METRICS)}"
            raise self.source.error(cause, line)
        if "EDGE_WEIGHT_SECTION" in headers:
            cause = f"EDGE_WEIGHT_TYPE is {kind}, but the file also has a matrix; use EXPLICIT or remove it"
            raise self.source.error(cause, line)
        measure, rule, width = METRICS[kind]
        points = self.points("NODE_COORD_SECTION", ids, width)
        # TSPLIB's GEO adds 1 before it truncates, even between two nodes at one place.
        costs = measure(points) + (kind == "GEO" and rounding is None)
        drawn_at = distances.tsplib_degrees(points)[:, ::-1] if kind == "GEO" else points[:, :2]
        return distances.rounded(costs, rounding or rule, points), drawn_at

    def matrix(self, nodes: int) -> Floats:
        opening, weights = self.required("EDGE_WEIGHT_SECTION").line, self.document.weights
        line, text = self.required("EDGE_WEIGHT_FORMAT")
        if (layout := text.upper()) != "FULL_MATRIX" and layout not in _TRIANGLES:
            cause = f"EDGE_WEIGHT_FORMAT {quoted(text)} is not one of FULL_MATRIX, {', '.join(_TRIANGLES)}"
            raise self.source.error(cause, line)
        tails, heads = _places(layout, nodes)
        if len(weights.values) != len(tails):
            cause = f"has {len(weights.values):,} numbers, but {layout} needs {len(tails):,} for {nodes} nodes"
            raise self.source.error(f"EDGE_WEIGHT_SECTION {cause}", opening)
        values = np.where(tails == heads, 0.0, np.asarray(weights.values))
        for place in bad_costs(values):
            cause = f"the cost in row {tails[place] + 1}, column {heads[place] + 1} {cost_fault(values[place])}"
            raise self.source.error(cause, weights.line_of(place))
        if layout == "FULL_MATRIX":
            return values.reshape(nodes, nodes)
        costs = np.zeros((nodes, nodes))
        costs[tails, heads] = costs[heads, tails] = values
        return costs

    def depot(self, ids: list[int]) -> int:
        """The depot's position among `ids`."""
        # Only EOF shows that a file without the section did not lose it, with part of its last number.
        if "DEPOT_SECTION" not in self.document.headers and "EOF" in self.document.headers:
            return 0
        opening = self.required("DEPOT_SECTION").line
        depots: list[int] = []
        for line, text in self.document.rows["DEPOT_SECTION"]:
            for token in text.split(maxsplit=3):
                with self.source.at(line):
                    if (node := integer(token, "a depot")) == -1:
                        continue
                    if depots:
                        raise InputError("DEPOT_SECTION lists several depots, which laroute does not model")
                    if node not in ids:
                        raise InputError(f"the depot {node} is not one of the nodes")
                depots.append(node)
        if not depots:
            raise self.source.error("DEPOT_SECTION names no depot", opening)
        return ids.index(depots[0])

    def annotated(self, instance: Instance, line: int, text: str) -> Instance:
        """Restore what `write_instance` put in a comment."""
        with self.source.at(line):
            try:
                note = json.loads(text)
                unit = re.fullmatch(r"([0-9]+)(?:/([1-9][0-9]*))?", note.get("load_unit", "1"))
                if not unit:
                    raise ValueError(text)
                load_unit = instance.load_unit * Fraction(unit[0])
            except (ValueError, TypeError, RecursionError):
                raise InputError("the COMMENT that laroute wrote is damaged") from None
            given = {key: note[key] for key in ("ids", "name", "divisor") if key in note}
            return evolve(instance, load_unit=load_unit, **given)


def _places(layout: str, nodes: int) -> tuple[Ints, Ints]:
    """The row and the column of each number in the stream."""
    if layout == "FULL_MATRIX":
        return np.divmod(np.arange(nodes * nodes), nodes)
    upper, diagonal = _TRIANGLES[layout]
    return np.triu_indices(nodes, 1 - diagonal) if upper else np.tril_indices(nodes, diagonal - 1)

"""Splits a VRPLIB or TSPLIB file into headers and sections, and refuses what laroute does not model."""

import re
from array import array
from bisect import bisect_right
from typing import NamedTuple

from attrs import Factory, define

from laroute.errors import InputError
from laroute.io.source import Source, quoted
from laroute.problem import MAX_CUSTOMERS
from laroute.problem.validation import check_size

NOTE = "laroute "
"""Starts a COMMENT that holds, as JSON, what the format has no field for."""

_HEADERS = {
    "NAME", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT",
    "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE",
}  # fmt: skip
_REMARKS = {"COMMENT", "BEST_KNOWN", "OPTIMAL", "OPTIMAL_VALUE", "OPTIMUM", "AUTHOR", "SOURCE", "DATE"}
_SECTIONS = {
    "NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", "DEMAND_SECTION", "DEPOT_SECTION", "EDGE_WEIGHT_SECTION",
}  # fmt: skip
_UNMODELLED = {
    "TIME_WINDOW|TW$|RELEASE": "time windows",
    "DISTANCE|LENGTH": "a limit on a route's distance",
    "DURATION": "a limit on a route's duration",
    "SERVICE": "service times",
    "BACKHAUL|LINEHAUL|VRPB": "backhauls",
    "PICKUP|PD": "pickups and deliveries",
    "^MD|DEPOTS|VEHICLES_DEPOT": "several depots",
    "^OVRP": "open routes",
    "^HF|^HVRP|CAPACITY_SECTION|_COST": "vehicles that differ or have their own costs",
    "PRIZE": "optional customers",
    "FIXED_EDGES": "fixed edges",
    "TSP$": "a tour without demands",
}
_KEYWORD = re.compile(r"([A-Za-z][\w-]*)\s*[:=]?\s*(.*)", re.DOTALL)
_MAX_WEIGHTS = (MAX_CUSTOMERS + 1) ** 2


class Entry(NamedTuple):
    line: int
    text: str


@define
class Weights:
    """The matrix as a stream of numbers. Line `lines[k]` starts at number `starts[k]`."""

    values: "array[float]" = Factory(lambda: array("d"))
    starts: "array[int]" = Factory(lambda: array("q"))
    lines: "array[int]" = Factory(lambda: array("q"))

    def add(self, line: int, text: str) -> None:
        self.starts.append(len(self.values))
        self.lines.append(line)
        tokens = text.split(maxsplit=_MAX_WEIGHTS)
        if len(self.values) + len(tokens) > _MAX_WEIGHTS:
            raise InputError(f"the matrix exceeds the limit of {MAX_CUSTOMERS:,} customers")
        try:
            self.values.extend(map(float, tokens))
        except ValueError:
            raise not_a_number(tokens[len(self.values) - self.starts[-1]], "a cost") from None

    def line_of(self, place: int) -> int:
        return self.lines[bisect_right(self.starts, place) - 1]


@define
class Document:
    """`headers` also has an entry for the line that opens each section, for a `NOTE`, and for EOF."""

    headers: dict[str, Entry] = Factory(dict)
    rows: dict[str, list[Entry]] = Factory(dict)
    weights: Weights = Factory(Weights)


def not_a_number(token: str, what: str) -> InputError:
    hint = "; use a decimal point and separate values with spaces" if "," in token else ""
    return InputError(f"{what} must be a number, not {quoted(token)}{hint}")


def integer(token: str, what: str) -> int:
    if not (match := re.fullmatch(r"([+-]?[0-9]{1,30})(\.0*)?", token)):
        raise InputError(f"{what} must be a whole number, not {quoted(token)}")
    return int(match[1])


def parse(source: Source) -> Document:
    document, section, line = Document(), "", 0
    try:
        for line, raw in enumerate(source.lines(), 1):
            text = raw.strip()
            if not text or text[0] == "#":
                continue
            match = _KEYWORD.match(text)
            key = match[1].upper() if match else ""
            if "EOF" in document.headers:
                # Remarks may follow the end, but data there would be lost.
                if key in _HEADERS or key.endswith("_SECTION") or (":" in text and _refusal(key, key)):
                    raise InputError(f"{key} comes after EOF")
                continue
            if match and key not in ("INF", "INFINITY", "NAN"):
                section = _keyword(document, key, Entry(line, match[2]), match[0])
                if not (text := match[2] if section else ""):
                    continue
            _data(document, section, Entry(line, text))
    except InputError as error:
        raise source.error(str(error), line) from None
    return document


def _data(document: Document, section: str, entry: Entry) -> None:
    if not section:
        raise InputError(f"expected a VRPLIB keyword such as DIMENSION, not {quoted(entry.text)}")
    if section == "EDGE_WEIGHT_SECTION":
        document.weights.add(*entry)
    elif len(document.rows[section]) > MAX_CUSTOMERS:
        raise InputError(f"{section} exceeds the limit of {MAX_CUSTOMERS:,} customers")
    else:
        document.rows[section].append(entry)


def _keyword(document: Document, key: str, entry: Entry, whole: str) -> str:
    """Record a keyword's line, and return the section that it opens, if any."""
    if key == "COMMENT" and entry.text.startswith(NOTE + '{"'):
        document.headers[NOTE] = Entry(entry.line, entry.text.removeprefix(NOTE))
    if key in _REMARKS or (key == "SERVICE_TIME" and re.fullmatch(r"0+(\.0*)?", entry.text)):
        return ""
    if key not in _HEADERS | _SECTIONS | {"EOF"}:
        raise _refusal(key, key) or InputError(
            f"{quoted(whole)} is not a VRPLIB field that laroute knows. It may be a constraint, so it is "
            "not ignored: remove the line, or make it a COMMENT"
        )
    if (first := document.headers.get(key)) and (key in _SECTIONS or first.text != entry.text):
        raise InputError(f"{key} appears twice, first on line {first.line}")
    kind = entry.text.upper().partition(" ")[0]
    if key == "TYPE" and kind not in ("CVRP", "ACVRP", "VRP"):
        label = f"TYPE {quoted(entry.text)}"
        raise _refusal(kind, label) or InputError(f"{label} is not supported: laroute solves CVRP and ACVRP")
    if key == "DIMENSION":
        nodes = integer(entry.text, key)
        check_size(nodes)
    document.headers[key] = entry
    if key not in _SECTIONS:
        return ""
    document.rows[key] = []
    return key


def _refusal(word: str, label: str) -> InputError | None:
    for pattern, meaning in _UNMODELLED.items():
        if re.search(pattern, word):
            return InputError(f"{label[:80]} means {meaning}, which laroute does not model")
    return None

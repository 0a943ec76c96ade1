"""Writing a result as .sol, JSON or CSV."""

import csv
import io
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from laroute.files import PathLike, check_writable, file_error, write_atomic
from laroute.io.sheets import defused
from laroute.problem import Instance, Route
from laroute.problem.validation import route_indices


def _sol(instance: Instance, result: Mapping[str, Any]) -> str:
    routes = _routes(instance, result)
    lines = [f"Route #{number}: {' '.join(map(str, route))}" for number, route in enumerate(routes, 1)]
    if routes or not instance.size:
        lines.append(f"Cost {sum(map(instance.route_cost, routes)):.15g}")
    else:
        lines.append(f"Status {result.get('status', 'unsolved')}")
    return "\n".join(lines) + "\n"


def _json(instance: Instance, result: Mapping[str, Any]) -> str:
    return json.dumps(dict(result), indent=2, ensure_ascii=False) + "\n"


def _csv(instance: Instance, result: Mapping[str, Any]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    out.write("id,route,stop,demand,load,leg_cost,route_cost\r\n")
    for number, route in enumerate(_routes(instance, result), 1):
        load, cost = 0, instance.route_cost(route)
        for stop, (before, customer) in enumerate(zip((0, *route), route, strict=False), 1):
            name, demand = instance.ids[customer], int(instance.demands[customer])
            load += demand
            figures = (
                demand * instance.load_unit,
                load * instance.load_unit,
                instance.costs[before, customer],
                cost,
            )
            cells = [int(value) if value % 1 == 0 else float(f"{float(value):.15g}") for value in figures]
            writer.writerow([defused(name) if isinstance(name, str) else name, number, stop, *cells])
    text = out.getvalue()
    # Without a byte-order mark, Excel takes UTF-8 for its own code page.
    return text if text.isascii() else "\ufeff" + text


def _routes(instance: Instance, result: Mapping[str, Any]) -> Sequence[Route]:
    return route_indices(instance.ids, result.get("routes") or ())


_WRITERS = {".sol": _sol, ".json": _json, ".csv": _csv}


def _writer(path: PathLike) -> Callable[[Instance, Mapping[str, Any]], str]:
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise file_error(path, "a result's file name must end in .sol, .json or .csv")
    return _WRITERS[suffix]


def check_result_path(path: PathLike) -> None:
    """Raise `InputError` now if `write_result` would refuse the suffix or fail to create the file."""
    _writer(path)
    check_writable(path)


def write_result(path: PathLike, instance: Instance, result: Mapping[str, Any]) -> None:
    """Write `Result.to_dict()` atomically, in the format that the suffix names: .sol, .json or .csv."""
    write_atomic(path, _writer(path)(instance, result))

"""What the columns of a CSV of stops mean."""

import re

from laroute.errors import InputError
from laroute.io.sheets import folded
from laroute.io.source import quoted

_STOP = "(customer|client|cust|stop|node|location|site)"
# Each role's titles, best first, matched against a title's letters and digits without any unit in brackets.
_ROLES = {
    "id": ("id", f"{_STOP}(id|no|number|code)"),
    "name": ("name", f"{_STOP}name", f"{_STOP}|label"),
    "demand": ("demands?", "demand(kg|t|l|m3|units|pallets)|quantity|qty", "load|weight|weightkg"),
    "x": ("x|xcoord(inate)?|coordx", "easting"),
    "y": ("y|ycoord(inate)?|coordy", "northing"),
    "latitude": ("lat(itude)?",),
    "longitude": ("lon|lng|long(itude)?",),
    "type": ("type", f"{_STOP}type|kind|role"),
    "depot": ("(is)?depot",),
    "capacity": ("(vehicle)?capacity",),
    "vehicles": ("vehicles",),
}
_UNMODELLED = {
    "time windows": (
        ".*timewindow.*|(tw|window)(start|end|early|late|open|close|from|to)?|(ready|due|release)(time|date)?"
        "|(earliest|latest)(time|arrival|start|delivery)?|(open|opening|close|closing|start|end)time|deadline"
    ),
    "service times": "service(time|duration|min(ute)?s)",
    "backhauls or pickups": "(backhaul|pickup)s?(demand|quantity|qty)?",
    "a limit on a route's distance or duration": "max(imum)?(route)?(distance|length|duration|time)",
    "optional customers": "prize",
}


def _key(title: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", folded(title[:100]))


def _matches(cells: list[str]) -> dict[str, list[int]]:
    """For each role, the columns with its best title."""
    keys, found = [_key(cell) for cell in cells[:1000]], {}
    for role, patterns in _ROLES.items():
        for pattern in patterns:
            if places := [k for k, key in enumerate(keys) if re.fullmatch(pattern, key)]:
                found[role] = places
                break
    return found


def header_score(cells: list[str]) -> float:
    return len(_matches(cells))


def roles(titles: list[str]) -> dict[str, int]:
    """The column of each role that the header has."""
    found = _matches(titles)
    for role, places in found.items():
        if len(places) > 1:
            raise InputError(f"columns {places[0] + 1} and {places[1] + 1} both give the {role}; rename one")
    seen = ", ".join(quoted(title) for title in titles[:12] if title)
    if found.keys() <= {"depot"}:
        raise InputError(
            "this is neither VRPLIB nor a CSV of stops: no row names the columns, as in name,x,y,demand. "
            f"The first row has {seen}"
        )
    if "demand" not in found:
        raise InputError(f"there is no demand column; the header has {seen}")
    if not found.keys() & {"id", "name"}:
        raise InputError(f"there is no name or id column; the header has {seen}")
    return {role: places[0] for role, places in found.items()}


def unmodelled(title: str) -> str | None:
    """The constraint that a column stands for, if laroute does not model it."""
    return next((meaning for meaning, titles in _UNMODELLED.items() if re.fullmatch(titles, _key(title))), None)

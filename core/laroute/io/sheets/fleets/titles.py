"""The titles that the columns of a fleet go by."""

from laroute.io.sheets.times.columns import WINDOW_FIELDS
from laroute.io.sheets.titles import (
    LIMIT_TITLES,
    Titles,
)

_UNIT = "(min(ute)?s?|h(ours?)?)?"
TITLES: Titles = {
    "name": (
        "(vehicle|type|vehicletype)?name", "vehicle|(vehicle)?id", "(vehicle)?(type|kind)",
        "(number|licen[cs]e)?plate|registration",
    ),
    "count": ("(vehicle)?count|(num(ber)?(of)?)?(vehicles|available)", "number|quantity|qty"),
    "fixed_cost": ("fixed(costs?)?|costper(day|route|vehicle|use)",),
    "cost_per_distance": (
        "(costs?|rate)?per(km|kilomet(er|re)|mi(le)?|(unit)?distance)|costkm|(variable|(unit)?distance)costs?",
    ),
    "depot": ("(start|home|from)?depot|base|start(location|place)",),
    "end_depot": ("(end|return|to|finish)depot|end(location|place)",),
    "open_route": ("open(route|ended)s?",),
    "opens": (f"((shift)?start(s|time)?|earliest(start|departure)?|(available)?from|twearly){_UNIT}",),
    "closes": (f"((shift)?(end|finish)(s|time)?|latest(end|return)?|(available)?(to|until)|twlate){_UNIT}",),
    "window": (f"(shift|(working)?hours|(time)?window){_UNIT}",),
    "customers": ("(allowed)?(customers|clients)|allowedstops|(may)?serves?",),
    **LIMIT_TITLES,
}  # fmt: skip
FIELDS = (*TITLES, "capacity", "skills")
TIME_FIELDS = (*WINDOW_FIELDS, "max_duration")
ROUTE_FIELDS = (*WINDOW_FIELDS, *LIMIT_TITLES, "end_depot", "open_route")

"""What the pictures of a solution share: saving, the routes' colours, captions and the title."""

import io
import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from laroute.files import PathLike, check_writable, file_error, write_atomic
from laroute.presentation.text import is_itemized
from laroute.problem import Instance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
# Names are the user's text, so a "$" in one must not start mathematics.
_PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}


def check_plot_path(path: PathLike) -> None:
    """Raise `InputError` now if a plot would be refused for its suffix, or could not be created."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise file_error(path, f"a plot's file name must end in one of {', '.join(_SUFFIXES)}")
    check_writable(path)


def save(path: PathLike, draw: Callable[[], "Figure"]) -> None:
    """Write the figure that `draw` makes, in the format of the suffix. It is drawn with mathematics switched off."""
    from matplotlib import rc_context

    check_plot_path(path)
    picture = io.BytesIO()
    with rc_context(_PLAIN_TEXT), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw().savefig(picture, format=Path(path).suffix.lower()[1:], dpi=150, bbox_inches="tight")
    write_atomic(path, picture.getvalue())


def route_color(number: int) -> tuple[float, ...]:
    """The colour of a route, counted from 0. tab20 pairs a dark and a light shade, and the dark ones go first."""
    from matplotlib import colormaps

    return tuple(colormaps["tab20"](2 * number % 20 + number // 10 % 2))


def caption(name: int | str, length: int) -> str:
    """A name as printable text of at most `length` characters."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= length else text[: length - 1] + "…"


def title(instance: Instance, plan: Mapping[str, Any] | None) -> str:
    """The instance's name, and the number and the cost of the routes. `plan` is None without a solution."""
    summary = "no routes"
    if plan is not None:
        routes, parts = len(plan["schedules"]), plan["cost_parts"]
        summary = f"{routes} route{'s' * (routes != 1)}, cost {sum(parts.values()):.10g}"
        if is_itemized(parts):
            summary += "\n" + ", ".join(f"{name} {part:.8g}" for name, part in parts.items())
        if plan["unserved"]:
            summary += f" ({len(plan['unserved'])} left out)"
    return f"{caption(instance.name, 60)}: {summary}" if instance.name else summary


def solved(instance: Instance, plan: Mapping[str, Any]) -> bool:
    """Whether the plan is a solution. One without routes is so only if every customer is optional."""
    return bool(plan["schedules"]) or (instance.size > 0 and instance.penalties[1:].max() < math.inf)

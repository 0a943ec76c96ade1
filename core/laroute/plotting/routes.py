"""A picture of a solution's routes."""

import io
import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from laroute.files import PathLike, check_writable, file_error, write_atomic
from laroute.problem import Floats, Instance, Route
from laroute.problem.distances import great_circle
from laroute.problem.validation import route_indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MOST_NAMES, _MOST_LEGENDS = 80, 20
# Names are the user's text, so a "$" in one must not start mathematics.
_PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}


def check_plot_path(path: PathLike) -> None:
    """Raise `InputError` now if `plot_routes` would refuse the suffix or fail to create the file."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise file_error(path, f"a plot's file name must end in one of {', '.join(_SUFFIXES)}")
    check_writable(path)


def plot_routes(path: PathLike, instance: Instance, routes: Iterable[Iterable[int | str]] | None) -> None:
    """Draw routes of the instance's ids. Without coordinates, places are laid out from their costs."""
    from matplotlib import rc_context

    check_plot_path(path)
    picture = io.BytesIO()
    with rc_context(_PLAIN_TEXT), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _figure(instance, [route for route in route_indices(instance.ids, routes or ()) if route])
        figure.savefig(picture, format=Path(path).suffix.lower()[1:], dpi=150, bbox_inches="tight")
    write_atomic(path, picture.getvalue())


def _figure(instance: Instance, routes: list[Route]) -> "Figure":
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 8))
    axes = figure.add_subplot()
    points = _layout(instance.costs) if instance.coordinates is None else instance.coordinates
    for number, route in enumerate(routes):
        # tab20 pairs a dark and a light shade; the dark ones go first.
        color = colormaps["tab20"](2 * number % 20 + number // 10 % 2)
        load, cost = instance.load_text(instance.route_load(route)), instance.route_cost(route)
        label = f"{number + 1}: load {load}, cost {cost:.7g}"
        _draw_route(axes, points[[0, *route, 0]], color, label, instance.size <= _MOST_NAMES)
    axes.scatter(points[1:, 0], points[1:, 1], s=10 if instance.size <= 200 else 3, color="0.25", zorder=3)
    axes.scatter(points[0, 0], points[0, 1], s=90, marker="s", color="black", zorder=4, label="depot")
    if instance.size <= _MOST_NAMES:
        for name, (x, y) in zip(instance.ids, points, strict=True):
            axes.annotate(_shown(name, 24), (x, y), xytext=(5, 5), textcoords="offset points", fontsize=8)
    if len(routes) <= _MOST_LEGENDS:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    total = sum(map(instance.route_cost, routes))
    summary = f"{len(routes)} route{'s' * (len(routes) > 1)}, cost {total:.10g}" if routes else "no routes"
    axes.set_title(f"{_shown(instance.name, 60)}: {summary}" if instance.name else summary)
    axes.set_aspect(_aspect(instance), adjustable="datalim")
    axes.margins(0.08)
    if instance.coordinates is None:
        axes.set(xticks=[], yticks=[], xlabel="Places are estimated from the costs")
    return figure


def _draw_route(axes: "Axes", stops: Floats, color: tuple[float, ...], label: str, arrow: bool) -> None:
    axes.plot(*stops[1:-1].T, color=color, linewidth=1.6, label=label)
    for leg in (stops[:2], stops[-2:]):
        axes.plot(*leg.T, color=color, linewidth=0.9, linestyle="--", alpha=0.7)
    if arrow:
        start, tip = (tuple(stops[0] + share * (stops[1] - stops[0])) for share in (0.5, 0.55))
        axes.annotate("", tip, start, arrowprops={"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0})


def _shown(name: int | str, length: int) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= length else text[: length - 1] + "…"


def _aspect(instance: Instance) -> float:
    """Degrees of longitude are shorter than those of latitude. The costs show whether these are degrees."""
    points = instance.coordinates
    if points is None or not instance.size or (np.abs(points) > (360, 85)).any():
        return 1.0
    on_earth = np.allclose(great_circle(points[:20, ::-1]), instance.costs[:20, :20], rtol=0.01, atol=1.0)
    return 1 / math.cos(math.radians(points[:, 1].mean())) if on_earth else 1.0


def _layout(costs: Floats) -> Floats:
    """Points whose distances resemble the costs, by classical multidimensional scaling."""
    lengths = np.minimum(costs, costs.T)
    if np.isinf(lengths).any():
        # Shortest paths stand in for missing links. On a large graph, those through some of the nodes do.
        paths = lengths.copy()
        for middle in range(0, len(paths), 1 + len(paths) // 300):
            np.minimum(paths, paths[:, middle, None] + paths[middle], out=paths)
        paths[np.isinf(paths)] = 1.5 * paths[np.isfinite(paths)].max()
        lengths = np.where(np.isinf(lengths), paths, lengths)
    if len(lengths) < 2 or not lengths.any():
        angles = np.linspace(0, 2 * math.pi, len(lengths), endpoint=False)
        return np.column_stack((np.cos(angles), np.sin(angles)))
    squares = (lengths / lengths.max()) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    return np.asarray(vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0)))

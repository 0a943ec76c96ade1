"""Turns a study's rows into the report's figures."""

import math
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from laroute.experiments import tables
from laroute.experiments.results import Results
from laroute.experiments.summary import MEASURES, both_finished, grouped
from laroute.experiments.task import Record
from laroute.plotting.comparisons import Curve, Dots, plot_components, plot_convergence, plot_dots
from laroute.plotting.profiles import plot_profile

_CONVERGENCE_INSTANCES = 8


def _dots(rows: Sequence[Record], summary: Sequence[Record], column: str) -> dict[str, Dots]:
    runs = grouped((row for row in rows if row[column] is not None), "variant")
    return {
        line["variant"]: Dots(
            [row[column] for row in runs.get(line["variant"], []) if both_finished(row)],
            line[column],
            [row[column] for row in runs.get(line["variant"], []) if not both_finished(row)],
        )
        for line in tables.compared(summary)
    }


def speedups(rows: Sequence[Record], summary: Sequence[Record]) -> Figure:
    panels = {tables.TITLES[name]: _dots(rows, summary, f"speedup_{name}") for name in MEASURES}
    return plot_dots(panels, ratios=True)


def gaps(rows: Sequence[Record], summary: Sequence[Record]) -> Figure:
    return plot_dots({"": _dots(rows, summary, "gap_closed")}, ratios=False)


def times(summary: Sequence[Record]) -> Figure | None:
    seconds = {
        line["variant"] + (f" {tables.MARK}" if line["finished"] < line["runs"] else ""): (
            tables.component_seconds(line)
        )
        for line in summary
        if line["finished"]
    }
    return plot_components(seconds, tables.components(summary)) if seconds else None


def _contenders(rows: Sequence[Record]) -> list[Record]:
    """The run that only supplies the optimum has no reference, and is in no race."""
    return [row for row in rows if row["against"] is not None]


def profiles(rows: Sequence[Record]) -> Iterator[tuple[str, Figure]]:
    """Over the instances and seeds that have no missing run, since a missing run is not a lost one."""
    rows = _contenders(rows)
    names = list(grouped(rows, "variant"))
    races: list[Sequence[Record]] = []
    for peers in grouped(rows, "instance").values():
        by_variant = grouped(peers, "variant")
        if len(by_variant) == len(names):
            races += zip(*(by_variant[name] for name in names), strict=False)
    races = [race for race in races if all(row["outcome"] != "missing" for row in race)]
    if len(names) < 2 or not races:
        return
    for measure, column in MEASURES.items():
        values = {
            name: [race[k][column] if race[k]["outcome"] == "finished" else None for race in races]
            for k, name in enumerate(names)
        }
        yield tables.TITLES[measure], plot_profile(values, tables.TITLES[measure].lower())


def convergence(results: Results) -> Iterator[tuple[str, Figure]]:
    """A figure for each of a few instances, spread over the study, from each variant's first seed."""
    rows = _contenders(results.rows)
    order = list(grouped(rows, "variant"))
    instances = list(grouped((row for row in rows if row["outcome"] != "missing"), "instance").items())
    count = min(len(instances), _CONVERGENCE_INSTANCES)
    for k in range(count):
        name, peers = instances[k * (len(instances) - 1) // max(1, count - 1)]
        bounds = [row[key] for row in peers for key in ("lp_bound", "lower_bound") if row[key]]
        firsts = [runs[0] for runs in grouped(peers, "variant").values()]
        curves = {row["variant"]: _curve(results, row, max(bounds)) for row in firsts} if bounds else {}
        if drawn := {variant: curve for variant, curve in curves.items() if curve}:
            yield name, plot_convergence(drawn, order)


def _curve(results: Results, row: Record, best: float) -> Curve | None:
    trace = (results.run(row) or {}).get("trace")
    if not trace or not trace["seconds"]:
        return None
    seconds, values, bounds = trace["seconds"], trace["lp_value"], trace["lower_bound"]
    if row["seconds_total"] is not None:
        seconds = [*seconds, max(seconds[-1], row["seconds_total"])]
        values, bounds = [*values, row["lp_bound"] or values[-1]], [*bounds, row["lower_bound"]]
    # Thinned, to keep the page small.
    kept = [*range(0, len(seconds) - 1, len(seconds) // 200 + 1), len(seconds) - 1]
    final = row["lp_bound"] or best
    return Curve(
        [seconds[k] for k in kept],
        [math.nan if values[k] is None else values[k] / final - 1 for k in kept],
        [math.nan if bounds[k] is None else 1 - bounds[k] / best for k in kept],
        row["outcome"] == "finished",
    )

"""Writes a study's report."""

import base64
import json
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2
from attrs import evolve, frozen
from matplotlib.figure import Figure

from laroute.assembly.progress import printable
from laroute.experiments import figures, tables
from laroute.experiments.results import Results
from laroute.experiments.summary import ALL, grouped, sections
from laroute.experiments.tables import Table
from laroute.experiments.task import Record
from laroute.io import write_atomic
from laroute.plotting.style import svg

_LISTED_RUNS = 500
_DRAWN_GROUPS = 12


@frozen
class _Part:
    """One kind of comparison for one group of instances."""

    kind: str
    group: str
    table: Table
    image: str | None


def write_report(results: Results) -> list[Path]:
    """Write runs.csv, tables.md, tables.tex and report.html into the study's folder. Return the paths."""
    parts = list(_parts(results))
    overview = tables.overview(results.summary)
    listed = [overview] + [
        part.table if part.group == ALL else evolve(part.table, title=f"{part.table.title}: {part.group}")
        for kind in ("speedups", "gaps", "times")
        for part in parts
        if part.kind == kind
    ]
    contents = {
        "runs.csv": tables.runs_csv(results.rows),
        "tables.md": _markdown(results, listed),
        "tables.tex": _latex(results, listed),
        "report.html": _html(results, overview, parts),
    }
    for name, content in contents.items():
        write_atomic(results.folder / name, content.encode("utf-8", "backslashreplace"))
    return [results.folder / name for name in contents]


def _image(figure: Figure | None) -> str | None:
    # As an image, a plot can neither clash with another's ids nor run anything.
    return None if figure is None else "data:image/svg+xml;base64," + base64.b64encode(svg(figure)).decode()


def _parts(results: Results) -> Iterator[_Part]:
    summaries = grouped(results.summary, "group")
    for group, rows in sections(results.rows).items():
        summary = summaries[group]
        contenders = [line for line in summary if line["against"] is not None]
        drawn = group == ALL or len(summaries) <= _DRAWN_GROUPS + 1
        if tables.compared(summary):
            image = _image(figures.speedups(rows, summary)) if drawn else None
            yield _Part("speedups", group, tables.speedups(summary), image)
        if tables.compared(summary) and tables.moves_the_bound(results.summary):
            image = _image(figures.gaps(rows, summary)) if drawn else None
            yield _Part("gaps", group, tables.gaps(summary), image)
        image = _image(figures.times(contenders)) if drawn else None
        yield _Part("times", group, tables.times(contenders), image)


def _markdown(results: Results, listed: Sequence[Table]) -> str:
    escape = tables.escape_markdown
    blocks = [f"# {escape(results.title)}\n", *(f"**Warning:** {escape(w)}\n" for w in results.warnings)]
    blocks += [f"## {escape(t.title)}\n\n{escape(t.note)}\n\n{tables.markdown(t)}" for t in listed]
    return "\n".join(blocks)


def _latex(results: Results, listed: Sequence[Table]) -> str:
    comments = [
        "Needs the packages booktabs and graphicx.",
        *(f"Warning: {tables.escape_latex(w)}" for w in results.warnings),
    ]
    return "\n".join(["".join(f"% {line}\n" for line in comments), *map(tables.latex, listed)])


def _unfinished(rows: Sequence[Record]) -> Table:
    left = [row for row in rows if row["outcome"] not in ("finished", "missing")]
    cells = [
        [
            row["instance"], row["variant"], row["outcome"], (row["error"] or "")[:400], row["key"],
            str(row["seed"]), tables.figure(row["seconds_total"]),
            *(tables.NOTHING if row[key] is None else f"{row[key]:.8g}" for key in ("lower_bound", "cost")),
        ]
        for row in left[:_LISTED_RUNS]
    ]  # fmt: skip
    note = "A run's file is runs/KEY.json, which holds a failure's log."
    if len(left) > _LISTED_RUNS:
        note += f" These are the first {_LISTED_RUNS} of {len(left)}, and runs.csv has them all."
    header = ["Instance", "Variant", "Outcome", "Cause", "Key", "Seed", "Seconds", "Bound", "Cost"]
    return Table("Runs that did not finish", note, header, cells, words=5)


def _html(results: Results, overview: Table, parts: Sequence[_Part]) -> str:
    stored = grouped((row for row in results.rows if row["outcome"] != "missing"), "variant")
    samples = {name: run for name, rows in stored.items() if (run := results.run(rows[0]))}
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = (files("laroute.experiments") / "report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        results=results,
        instances=len(grouped(results.rows, "instance")),
        overview=overview,
        parts=parts,
        all=ALL,
        mark=tables.MARK,
        has_costs=any(row["cost"] is not None for row in results.rows),
        convergence=[(name, _image(figure)) for name, figure in figures.convergence(results)],
        profiles=[(name, _image(figure)) for name, figure in figures.profiles(results.rows)],
        unfinished=_unfinished(results.rows),
        configs={name: json.dumps(run["config"], indent=2, ensure_ascii=False) for name, run in samples.items()},
        versions={name: version for run in samples.values() for name, version in run["versions"].items()},
    )
    return printable(page)

"""The runs of a study as a table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

from attrs import field, frozen

from laroute.assembly.progress import printable
from laroute.experiments.agreement import contradictions
from laroute.experiments.store import Store
from laroute.experiments.summary import compare, summarize
from laroute.experiments.tables import overview, text
from laroute.experiments.task import CUT_OFF, FAILED, Record
from laroute.experiments.variants import OPTIMUM, name_of, references

_RESULT_COLUMNS = ("status", "lp_bound", "lower_bound", "cost", "gap", "pricing_calls", "lp_solves", "nodes")
_PAPER_SPLIT = ("total", "pricing", "rmp_lp", "family_paths", "separation", "ilp", "preprocessing")
_SHOWN_WARNINGS = 10


@frozen(eq=False)
class Results:
    """`rows` has a dict for each run, and `summary` one for each group of instances and variant.

    All dicts of a list have the same keys, so `pandas.DataFrame(results.rows)` takes them as they are.
    """

    title: str
    folder: Path
    rows: list[Record] = field(repr=False)
    summary: list[Record] = field(repr=False)
    warnings: list[str]

    def run(self, row: Record) -> Record | None:
        """The stored run behind a row, with its config, routes and trace. None if it is missing."""
        return Store(self.folder).run(row["key"])

    def __str__(self) -> str:
        lines = [text(overview(self.summary))]
        lines += [f"Warning: {warning}" for warning in self.warnings[:_SHOWN_WARNINGS]]
        if len(self.warnings) > _SHOWN_WARNINGS:
            lines.append(f"The report has {len(self.warnings) - _SHOWN_WARNINGS} more warnings.")
        return printable("\n".join(lines))


def load_results(folder: str | PathLike[str], *, compare_to: str | None = None) -> Results:
    """Read the runs of the study as it was last started in `folder`. Older runs there are left out."""
    store = Store(Path(folder))
    manifest = store.manifest()
    against = references(manifest["compare_to"] if compare_to is None else compare_to, manifest["variants"])
    # Traces and routes stay on disk, so that thousands of runs fit in memory.
    runs: dict[str, Record] = {}
    for place in manifest["runs"]:
        if place["key"] not in runs and (run := store.run(place["key"])):
            result = run.get("result", {})
            slim = {name: result.get(name) for name in (*_RESULT_COLUMNS, "versions")}
            runs[place["key"]] = run | {"trace": None, "result": slim, "seconds": result.get("seconds", {})}
    timed = {name for run in runs.values() for name in run["seconds"]} - {"compilation", *_PAPER_SPLIT}
    components = [*_PAPER_SPLIT, *sorted(timed)]
    rows = [_row(place, runs.get(place["key"]), components) for place in manifest["runs"]]
    compare(rows, against)
    configs = {key: run["config"] for key, run in runs.items()}
    warnings = [*contradictions(rows, configs, manifest["same_bound"]), *_caveats(rows, list(runs.values()))]
    order = [*map(name_of, manifest["variants"]), OPTIMUM]
    summary = summarize(sorted(rows, key=lambda row: order.index(row["variant"])))
    return Results(manifest["title"], store.folder, rows, summary, warnings)


def _row(place: Record, run: Record | None, components: Sequence[str]) -> Record:
    run = run or {"outcome": "missing", "result": {}, "seconds": {}}
    row = {name: place[name] for name in ("instance", "group", "variant", "seed")} | {"outcome": run["outcome"]}
    row |= {name: run["result"].get(name) for name in _RESULT_COLUMNS}
    row |= {f"seconds_{name}": run["seconds"].get(name, 0.0 if run["seconds"] else None) for name in components}
    return row | {name: run.get(name) for name in ("error", "host", "instance_hash")} | {"key": place["key"]}


def _caveats(rows: Sequence[Record], runs: Sequence[Record]) -> Iterator[str]:
    outcomes = Counter(row["outcome"] for row in rows)
    kinds = {
        CUT_OFF: "stopped at a limit. The means leave such runs out",
        FAILED: "failed. `laroute ablate --retry` runs them again",
        ("missing",): "are not stored yet. `laroute ablate` goes on with them",
    }
    for kind, what in kinds.items():
        if count := sum(outcomes[outcome] for outcome in kind):
            yield f"{count} of {len(rows)} runs {what}."
    if len(hosts := {run["host"] for run in runs if run.get("host")}) > 1:
        yield f"The runs come from {len(hosts)} hosts. Times compare only if those are alike."
    for package, planned, used in sorted(
        {
            (package, run["versions"][package], used)
            for run in runs
            for package, used in (run["result"]["versions"] or {}).items()
            if run["versions"].get(package, used) != used
        }
    ):
        yield f"The study was started with {package} {planned}, but a worker had {used}."

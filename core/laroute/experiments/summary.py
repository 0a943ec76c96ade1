"""Compares each run with its reference, and averages over instances."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, geometric_mean

from laroute.experiments.task import CUT_OFF, FAILED, Record

MEASURES = {"total": "seconds_total", "pricing": "seconds_pricing", "calls": "pricing_calls"}
COMPARED = (*(f"speedup_{name}" for name in MEASURES), "gap_closed")
ALL = "all"
_TIGHT = 1e-6


def grouped(rows: Iterable[Record], column: str) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return dict(groups)


def compare(rows: Sequence[Record], references: Mapping[str, str]) -> None:
    """Add to each row the best cost of its instance, and its figures against the reference's run."""
    for peers in grouped(rows, "instance").values():
        best = min((row["cost"] for row in peers if row["cost"] is not None), default=None)
        proved = any(row["status"] == "optimal" and math.isclose(row["cost"], best or 0) for row in peers)
        variants = grouped(peers, "variant")
        for row in peers:
            against = references.get(row["variant"])
            candidates = variants.get(against or "", [])
            other = next((c for c in candidates if c["seed"] == row["seed"] or len(candidates) == 1), None)
            row.update(best_cost=best, best_proved=proved, against=against, **dict.fromkeys(COMPARED))
            row["against_outcome"] = other["outcome"] if other else None
            if other:
                row.update(_speedups(row, other), gap_closed=_gap_closed(row, other, best))


def _speedups(row: Record, other: Record) -> Record:
    # Two runs that the same limit stopped say nothing about each other.
    if "finished" not in (row["outcome"], other["outcome"]):
        return {}
    pairs = {name: (other.get(column), row.get(column)) for name, column in MEASURES.items()}
    return {f"speedup_{name}": theirs / ours for name, (theirs, ours) in pairs.items() if theirs and ours}


def _gap_closed(row: Record, other: Record, best: float | None) -> float | None:
    if best is None or row["lp_bound"] is None or other["lp_bound"] is None:
        return None
    gap = best - other["lp_bound"]
    return float((row["lp_bound"] - other["lp_bound"]) / gap) if gap > _TIGHT * best else None


def both_finished(row: Record) -> bool:
    return bool(row["outcome"] == row["against_outcome"] == "finished")


def sections(rows: Sequence[Record]) -> dict[str, list[Record]]:
    """The rows of each group, after all of them together."""
    groups = {name or "files": members for name, members in grouped(rows, "group").items()}
    return {ALL: list(rows)} | (groups if len(groups) > 1 else {})


def summarize(rows: Sequence[Record]) -> list[Record]:
    return [
        {"group": group, "variant": variant, **_counts(runs), **_means(runs)}
        for group, members in sections(rows).items()
        for variant, runs in grouped(members, "variant").items()
    ]


def _counts(runs: Sequence[Record]) -> Record:
    kinds = {"finished": ("finished",), "cut_off": CUT_OFF, "failed": FAILED, "missing": ("missing",)}
    counts = {name: sum(run["outcome"] in outcomes for run in runs) for name, outcomes in kinds.items()}
    return {"against": runs[0]["against"], "runs": len(runs), **counts}


def _means(runs: Sequence[Record]) -> Record:
    finished = [run for run in runs if run["outcome"] == "finished"]
    pairs = [run for run in runs if both_finished(run)]
    # Had such a reference gone on, it would have taken longer still, so these ratios are lower bounds.
    capped = [run for run in finished if run["against_outcome"] in CUT_OFF]
    means: Record = {"pairs": len(pairs), "capped_pairs": len(capped)}
    for name in MEASURES:
        means[f"speedup_{name}"] = _geometric(pairs, f"speedup_{name}")
        means[f"capped_speedup_{name}"] = _geometric(pairs + capped, f"speedup_{name}") if capped else None
    gaps = [run for run in pairs if run["gap_closed"] is not None]
    means["gap_closed"] = fmean(run["gap_closed"] for run in gaps) if gaps else None
    means["gap_pairs"] = len(gaps)
    means["gap_closed_fully"] = sum(run["gap_closed"] > 1 - 1e-4 for run in gaps)
    means["gap_unproved"] = sum(not run["best_proved"] for run in gaps)
    for column in ["pricing_calls", *(column for column in runs[0] if column.startswith("seconds_"))]:
        means[column] = fmean(run[column] or 0 for run in finished) if finished else None
    return means


def _geometric(rows: Sequence[Record], column: str) -> float | None:
    values = [row[column] for row in rows if row[column]]
    return geometric_mean(values) if values else None

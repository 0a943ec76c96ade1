"""Looks for results that cannot all be right."""

import json
import math
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from laroute.experiments.summary import grouped
from laroute.experiments.task import Record

# Cut rounds end at a small violation, not at none, so their bounds agree less closely.
_TOLERANCE, _TOLERANCE_WITH_CUTS = 2e-6, 2e-5


@cache
def _facts() -> dict[str, Any]:
    return tomllib.loads((files("laroute.experiments") / "bounds.toml").read_text(encoding="utf-8"))


def relaxation(config: Mapping[str, Any]) -> str | None:
    """Two configs share this text only if their `lp_bound` must be equal. None if the path decides it."""
    cutting = config["options"].get("cutting", {})
    if config["stop_after"] == "optimal":
        return None
    if config["cuts"] and any(value for name, value in cutting.items() if name != "staged"):
        return None
    cuts = [_cuts(name, config) for name in sorted(config["cuts"])]
    routes = _routes(config)
    if None in cuts or routes is None:
        return None
    return json.dumps([routes, cuts, config["rows"], config["upper_bound"]], sort_keys=True)


def _routes(config: Mapping[str, Any]) -> object:
    name = config["pricing"]
    options, facts = config["options"].get(name, {}), _facts()["pricing"].get(name)
    if facts is None:
        # An outside pricer's routes are unknown, but no master or stabilizer should change them.
        return [name, options, config["la_neighbors"], config["seed"]]
    if "elementary_when" in facts and _holds(facts["elementary_when"], options):
        return "elementary"
    return _described(name, facts, config)


def _cuts(name: str, config: Mapping[str, Any]) -> object:
    facts = _facts()["cuts"].get(name)
    return None if facts is None else _described(name, facts, config)


def _described(name: str, facts: Mapping[str, Any], config: Mapping[str, Any]) -> object:
    options = config["options"].get(name, {})
    if not _holds(facts.get("exact_when", {}), options):
        return None
    decisive = {key: value for key, value in options.items() if key not in facts.get("speed_only", [])}
    return [name, decisive, [config[key] for key in facts.get("settings", [])]]


def _holds(wanted: Mapping[str, Any], options: Mapping[str, Any]) -> bool:
    return all(options.get(key) == value for key, value in wanted.items())


def contradictions(
    rows: Sequence[Record], configs: Mapping[str, Record], same_bound: Sequence[Sequence[str]]
) -> Iterator[str]:
    """`configs` holds the config of each stored run, by its key."""
    solved = [row for row in rows if row["status"] is not None]
    for instance, peers in grouped(solved, "instance").items():
        found = [*_disagreements(peers, configs, same_bound), *_bounds_above_costs(peers, configs)]
        yield from (f"On {instance}, {text}" for text in dict.fromkeys(found))


def _disagreements(
    rows: Sequence[Record], configs: Mapping[str, Record], same_bound: Sequence[Sequence[str]]
) -> Iterator[str]:
    # A run that stopped between cut rounds may state the bound of its last round.
    whole = [row for row in rows if row["outcome"] == "finished" or not configs[row["key"]]["cuts"]]
    converged = [row for row in whole if row["lp_bound"] is not None]
    classes = defaultdict(list)
    for row in converged:
        classes[relaxation(configs[row["key"]])].append(row)
    classes.pop(None, None)
    declared = [[row for row in converged if row["variant"] in names] for names in same_bound]
    for members in filter(None, [*classes.values(), *declared]):
        low, high = (pick(members, key=lambda row: row["lp_bound"]) for pick in (min, max))
        tolerance = _TOLERANCE_WITH_CUTS if any(configs[row["key"]]["cuts"] for row in members) else _TOLERANCE
        if not math.isclose(low["lp_bound"], high["lp_bound"], rel_tol=tolerance, abs_tol=1e-12):
            yield (
                f"variants that must share an LP bound disagree: {_who(low, rows)} has "
                f"{low['lp_bound']:.10g}, and {_who(high, rows)} has {high['lp_bound']:.10g}."
            )


def _bounds_above_costs(rows: Sequence[Record], configs: Mapping[str, Record]) -> Iterator[str]:
    best = min((row for row in rows if row["cost"] is not None), key=lambda row: row["cost"], default=None)
    if best is None:
        return
    routes = f"{_who(best, rows)} found routes that cost {best['cost']:.10g}."
    for row in rows:
        bounds = [row["lower_bound"]]
        # A search may rule out edges before its root ends, and that LP bounds only the better solutions.
        if configs[row["key"]]["stop_after"] != "optimal":
            bounds.append(row["lp_bound"])
        bound = max((value for value in bounds if value is not None), default=-math.inf)
        if row["status"] == "infeasible":
            yield f"{_who(row, rows)} claims infeasibility, but {routes}"
        elif bound > best["cost"] * (1 + _TOLERANCE) + 1e-12:
            yield f"a bound exceeds a cost: {_who(row, rows)} claims {bound:.10g}, but {routes}"


def _who(row: Record, peers: Sequence[Record]) -> str:
    seeded = any(peer["variant"] == row["variant"] and peer["seed"] != row["seed"] for peer in peers)
    return f"'{row['variant']}'" + (f" with seed {row['seed']}" if seeded else "")

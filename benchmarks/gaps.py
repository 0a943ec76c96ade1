"""How the gap closes over time on delivery days and on random mixes of features.

    python benchmarks/gaps.py [SET ...] [--seed FIRST] [--until GAP]

For each set it prints the share of instances within each gap, at several times. Each run goes to stderr. To measure
another release, run this file with that release's interpreter.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from generated import day, mix
from processes import print_row

import laroute
from laroute.api import Event, Progress

GAPS = (0.15, 0.08, 0.06, 0.04, 0.02, 0.0)
SHARES_OF_LIMIT = (0.1, 0.3, 1.0)


class Set(NamedTuple):
    makers: list[Callable[[int], laroute.Instance]]
    seeds: int
    seconds: float


def days(orders: int, seeds: int, seconds: float) -> Set:
    return Set([partial(day, orders, rich=rich) for rich in (False, True)], seeds, seconds)


SETS = {
    "days-30": days(30, 3, 10), "days-60": days(60, 2, 60), "days-200": days(200, 1, 60),
    "days-1000": days(1000, 1, 60), "mixes-40": Set([partial(mix, 40)], 30, 10),
    "mixes-150": Set([partial(mix, 150)], 10, 30),
}  # fmt: skip


def gaps_over_time(instance: laroute.Instance, seconds: float, until: float | None) -> list[float]:
    """The gap at each share of the time limit."""
    history = [(0.0, 1.0)]

    def hear(event: Event) -> None:
        if isinstance(event, Progress) and event.cost:
            history.append((event.seconds, 1 - event.lower_bound / event.cost))

    result = laroute.solve(instance, time_limit=seconds, gap_limit=until, on_event=hear)
    last = 0.0 if result.status == "optimal" else 1.0 if result.gap is None else result.gap
    history.append((min(seconds, result.seconds["total"]), last))
    print(f"  {instance.name}: {last:.2%} after {history[-1][0]:.1f} s", file=sys.stderr, flush=True)
    return [min(gap for time, gap in history if time <= share * seconds) for share in SHARES_OF_LIMIT]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sets", nargs="*", metavar="SET", help=", ".join(SETS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--until", type=float, help="stop a run at this gap, and leave out the narrower ones")
    arguments = parser.parse_args()
    shown = [gap for gap in GAPS if gap >= (arguments.until or 0)]
    laroute.solve(day(8, 0, rich=True))  # This loads the kernels.
    print_row("Set", "Instances", "Seconds", *(f"{gap:.0%}" if gap else "Proved" for gap in shown), "Worst gap")
    for name in arguments.sets or SETS:
        makers, seeds, seconds = SETS[name]
        instances = (make(seed) for seed in range(arguments.seed, arguments.seed + seeds) for make in makers)
        runs = [gaps_over_time(instance, seconds, arguments.until) for instance in instances]
        for share, gaps in zip(SHARES_OF_LIMIT, zip(*runs, strict=True), strict=True):
            within = [f"{sum(gap <= most + 1e-9 for gap in gaps) / len(gaps):.0%}" for most in shown]
            print_row(name, len(runs), f"{share * seconds:g}", *within, f"{max(gaps):.1%}")


if __name__ == "__main__":
    main()

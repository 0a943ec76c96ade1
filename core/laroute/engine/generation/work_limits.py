"""How much work one pricing call may take before the search falls back on an easier relaxation."""

import math

from laroute.engine.run import SECONDS_PER_STEP, Run

_STEPS_AN_EDGE = 300
"""Even the easiest relaxation looks at each edge many times."""
_LARGE = 300
"""With more customers, nothing but the easiest relaxation is worth trying at first."""
_HEADROOM = 2
"""Once an easy relaxation has given a bound, a harder one may take this many times the steps."""
_SHARE = 0.08
"""A call may also take this share of all the work so far, so that harder relaxations come within reach in time."""
_WIDE_GAP = 0.025
"""In a narrower gap a proof is near and a strong relaxation pays, so the limit grows with the square of the ratio."""


def pricing_limit(run: Run, bound: float) -> float:
    """The limit for one network at a node with this bound, or inf if the solve does not relax its pricing."""
    least = run.assembly.cutting.relax_above
    if not least or run.config.stop_after != "optimal":
        return math.inf
    steps, networks = least + _STEPS_AN_EDGE * min(run.instance.size, _LARGE) ** 2, run.fleet.real
    if run.relaxed:
        steps = (_HEADROOM * steps + _SHARE * run.work / SECONDS_PER_STEP) / math.sqrt(networks)
    else:
        steps = (steps + _SHARE / _HEADROOM**2 * run.work / SECONDS_PER_STEP) / networks**1.5
    target = run.incumbent.target
    gap = max(1e-9, (target - bound) / run.magnitude(target)) if 0 < target < math.inf else 1.0
    return float(steps * max(1.0, _WIDE_GAP / gap) ** 2)

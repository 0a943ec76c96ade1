"""Cut rounds: which plugins separate, which cuts stay, and when to stop."""

import numpy as np

from laroute.api import Cut, EdgeCut, Form, FractionalSolution
from laroute.api.tables import CutMatrix
from laroute.engine.colgen import Converged
from laroute.engine.columns import ROUTE
from laroute.engine.guard import checked_cuts
from laroute.engine.master import Master
from laroute.engine.run import Run
from laroute.problem import Floats

VIOLATED = 1e-6
_STALLS = 2


def slacks(run: Run, cuts: list[Cut], solution: FractionalSolution) -> Floats:
    """How far each cut is from its nearer bound; negative when violated."""
    totals = (CutMatrix(cuts, run.context)(solution.walks) * solution.values[:, None]).sum(axis=0)
    return np.minimum(totals - [cut.lower for cut in cuts], [cut.upper for cut in cuts] - totals)  # type: ignore[no-any-return]


class CutRounds:
    """The rounds of one node. Cuts in `fixed` are branching rows, which always stay.

    Edge cuts never make pricing harder, so they go on when the others had to stop.
    """

    def __init__(self, run: Run, fixed: tuple[Cut, ...]) -> None:
        self._run, self._options, self._fixed = run, run.assembly.cutting, frozenset(fixed)
        self._stage = 1 if self._options.staged and not fixed else len(run.separators)
        self._value = self._dropped_at = -np.inf
        self._stalls = 0
        self._too_hard = False
        self._last: list[Cut] = []
        self.retractable = False

    def restart(self) -> None:
        """Pricing got easier, so rounds may pay again."""
        self._stalls, self._value, self._stage = 0, -np.inf, len(self._run.separators)
        self._too_hard = self.retractable = False

    def take_back(self, master: Master) -> None:
        master.remove_cuts([cut for cut in self._last if not isinstance(cut, EdgeCut)])
        self._too_hard, self.retractable = True, False

    def strengthen(self, master: Master, state: Converged) -> bool:
        """One round: add cuts, and let the pricer forbid the cycles in use. Returns whether anything changed."""
        self.retractable = False
        if not self._worthwhile(state):
            return False
        listed, limit = state.solution.enumerated, self._options.work_limit
        may_harden = listed or not (self._too_hard or (limit and state.work > limit / 3))
        with self._run.deadline.timed("separation"):
            self._last = self._separate(master, state.solution, may_harden)
        if self._last:
            self.drop_slack(master, state)
            master.add_cuts(self._last)
        late = self._stage >= len(self._run.separators) or not self._last
        tightened = may_harden and late and not listed and self._tighten(master, state)
        harder = tightened or not all(isinstance(cut, EdgeCut) for cut in self._last)
        self.retractable = bool(limit) and harder and not listed
        return tightened or bool(self._last)

    def _worthwhile(self, state: Converged) -> bool:
        gain, self._value = state.value - self._value, state.value
        gap = min(self._run.incumbent.cutoff - state.value, 0.03 * abs(state.value))
        if self._options.tailing_off and gain <= self._options.tailing_off * max(0.0, gap):
            if self._stage < len(self._run.separators):
                self._stage += 1
            else:
                self._stalls += 1
        return self._stalls < _STALLS

    def _separate(self, master: Master, solution: FractionalSolution, may_harden: bool) -> list[Cut]:
        run, found = self._run, dict[Cut, None]()
        for stage, (separator, part) in enumerate(zip(run.separators, run.assembly.cuts, strict=True), 1):
            if stage > self._stage:
                if found:
                    break
                self._stage = stage
            if not may_harden and part.component.forms != {Form.EDGE}:
                continue
            offered = checked_cuts(separator, separator.separate(solution), run.instance)
            run.deadline.check()
            run.audit(dict.fromkeys(offered, separator))
            new = [cut for cut in offered if cut not in master.rows.cut_ids]
            found |= {
                cut: None for cut, slack in zip(new, slacks(run, new, solution), strict=True) if slack < -VIOLATED
            }
            run.work += 1e-4 * run.instance.size
        return list(found)

    def _tighten(self, master: Master, state: Converged) -> bool:
        pricer = self._run.pricer
        if not pricer.tighten(state.solution.routes):
            return False
        refused = ~np.array(pricer.admits(master.routes), np.bool_)
        master.remove_columns(np.flatnonzero(master.columns.kinds == ROUTE)[refused])
        return True

    def drop_slack(self, master: Master, state: Converged) -> None:
        """Cuts without a dual can go without changing the bound. Waiting for a rise rules out cycling."""
        if state.value <= self._dropped_at + 100 * state.request.tolerance:
            return
        self._dropped_at, duals = state.value, state.request.duals
        idle = [cut for cut, dual in zip(duals.cuts, duals.cut_values, strict=True) if not dual]
        idle = [cut for cut in idle if cut not in self._fixed and cut in master.rows.cut_ids]
        with self._run.deadline.timed("separation"):
            loose = slacks(self._run, idle, state.solution) > VIOLATED
        master.remove_cuts([cut for cut, is_loose in zip(idle, loose, strict=True) if is_loose])

"""Cut rounds: which plugins separate, which cuts stay, and when to stop."""

import numpy as np

from laroute.api import Cut, FractionalSolution
from laroute.api.tables import CutMatrix
from laroute.engine.colgen import Converged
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
    """The rounds of one node. Cuts in `fixed` are branching rows, which always stay."""

    def __init__(self, run: Run, fixed: tuple[Cut, ...]) -> None:
        self._run, self._options, self._fixed = run, run.assembly.cutting, frozenset(fixed)
        self._stage = 1 if self._options.staged and not fixed else len(run.separators)
        self._value = self._dropped_at = -np.inf
        self._stalls = 0
        self._spent = False
        self.last: list[Cut] = []

    def restart(self) -> None:
        """Pricing got easier, so rounds may pay again."""
        self._stalls, self._spent, self._value, self._stage = 0, False, -np.inf, len(self._run.separators)

    def take_back(self, master: Master) -> None:
        master.remove_cuts(self.last)
        self.last, self._spent = [], True

    def add(self, master: Master, state: Converged) -> bool:
        """Add one round's cuts, and say whether there were any."""
        self.last = []
        if self._worthwhile(state):
            with self._run.deadline.timed("separation"):
                self.last = self._separate(master, state.solution)
        if self.last:
            self.drop_slack(master, state)
            master.add_cuts(self.last)
        return bool(self.last)

    def _worthwhile(self, state: Converged) -> bool:
        gain, self._value = state.value - self._value, state.value
        gap = min(self._run.incumbent.cutoff - state.value, 0.03 * abs(state.value))
        if self._options.tailing_off and gain < self._options.tailing_off * (gap + gain):
            if self._stage < len(self._run.separators):
                self._stage += 1
            else:
                self._stalls += 1
        limit = self._options.work_limit
        hard = limit and not state.solution.enumerated and state.work > limit / 3
        return not (self._spent or hard or self._stalls >= _STALLS)

    def _separate(self, master: Master, solution: FractionalSolution) -> list[Cut]:
        run, found = self._run, {}
        for stage, separator in enumerate(run.separators, 1):
            if stage > self._stage:
                if found:
                    break
                self._stage = stage
            offered = checked_cuts(separator, separator.separate(solution), run.instance)
            run.deadline.check()
            run.audit(dict.fromkeys(offered, separator))
            new = [cut for cut in offered if cut not in master.rows.cut_ids]
            found |= {
                cut: None
                for cut, slack in zip(new, slacks(run, new, solution), strict=True)
                if slack < -VIOLATED
            }
        run.work += 2e-3
        return list(found)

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

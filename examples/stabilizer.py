"""A stabilizer registered inside a script, with no package: python examples/stabilizer.py"""

import sys
from collections import deque
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

import laroute
from laroute.api import Component, hookimpl
from laroute.testing import check_stabilizer


@frozen
class Options:
    window: int = 3


class MovingAverage:
    """Price at the mean of the last few customer duals."""

    def __init__(self, context, options):
        self.recent = deque(maxlen=options.window)

    def start(self, master):
        self.recent.clear()

    def choose_duals(self, duals):
        self.recent.append(duals.nodes)
        return evolve(duals, nodes=np.mean(self.recent, axis=0))


@hookimpl
def laroute_stabilization():
    yield Component("moving-average", "Prices at the mean of recent duals.", MovingAverage, Options)


if __name__ == "__main__":
    plugins = [sys.modules[__name__]]
    print(check_stabilizer("moving-average", plugins=plugins), "conformance cases passed")
    instance = laroute.read(Path(__file__).with_name("town.vrp"))
    for stabilization in ([], ["moving-average"]):
        settings = {"stabilization": stabilization, "cuts": [], "heuristic": [], "stop_after": "lp"}
        result = laroute.solve(instance, plugins=plugins, pricing="dssr", **settings)
        print(f"{stabilization}: LP bound {result.lp_bound:.2f} after {result.pricing_calls} pricing calls")

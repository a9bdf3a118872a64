"""Not an estimate but a ceiling: the resistance of an edge if no other path joined its ends."""

import numpy as np

from fastbiharm.methods._method import Options, PlainMethod
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._queries import PlainQuery
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System
from fastbiharm.results import Report


class BridgeBound(PlainMethod[Options]):
    name = "bound"
    options_type = Options
    truncates = True

    def plain_forms(self, system: System, k: float, query: PlainQuery, run: Run) -> Forms:
        assert k == 1 and query.is_every_edge
        log_scale = system.at_vertices(system.log_unit(1), query.first)
        return Forms(1 / system.w, np.zeros(system.m), log_scale, Report(method=self.name))


BRIDGE_BOUND = BridgeBound(Options())

"""The solver's stage, apart from the auctions that it runs."""

import sys

from structlog.testing import CapturingLogger

from gateway.service.stages import solver
from tests.support.tools import wait_for


def test_a_solver_that_cannot_be_loaded_is_an_error_in_the_log(closer, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    monkeypatch.setattr(solver, "log", log := CapturingLogger())
    closer(solver.Solver(None, int)).load()
    (call,) = wait_for(lambda: log.calls)
    assert (call.method_name, call.args) == ("error", ("solver.failed",))
    assert "highspy" in call.kwargs["error"]

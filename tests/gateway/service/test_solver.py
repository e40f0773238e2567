"""The solver's stage in a real `serve`."""

from pathlib import Path

from tests.support.tools import needs_linux, wait_for


def test_the_solver_is_loaded_before_any_auction_needs_it(new_site):
    needs_linux("a process's libraries in /proc")
    worker = new_site(1).serve()
    libraries = Path(f"/proc/{worker.process.pid}/maps")
    assert wait_for(lambda: "highspy" in libraries.read_text(), what="the solver")
    assert worker.stop() == 0

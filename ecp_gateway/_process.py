"""Calls the functions of `_worker` in a child process.

A process can hold only one module named `schemas`, `handlers` or `gateway`, and has only one
set-up for logging. A child leaves both to the caller. Starting one takes a few tenths of a second,
so it is kept for the next call. It ends when its input closes, as it does when the caller ends.
"""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

# The child takes the caller's search path, and so finds the same libraries.
_START = """\
import sys
sys.path[:] = sys.argv[1:]
from ecp_gateway.command import prefer_our_packages
prefer_our_packages()
from ecp_gateway._worker import serve
serve()
"""


class _Child:
    def __init__(self) -> None:
        self.output = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the child
        search_path = [str(Path(entry).absolute()) for entry in sys.path]
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *search_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.output,
            start_new_session=True,  # Ctrl-C is for the caller to handle.
        )
        assert self.process.stdin and self.process.stdout
        self._requests, self._answers = self.process.stdin, self.process.stdout

    def ask(self, request: object) -> object:
        try:
            self._requests.write(pickle.dumps(request))
            self._requests.flush()
            return pickle.load(self._answers)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            status = self.process.wait()
            self.output.seek(0)
            said = self.output.read().decode(errors="replace")
            raise RuntimeError(f"the gateway ended with status {status}:\n{said}") from None

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.let_go()

    def let_go(self) -> None:
        for stream in (self._requests, self._answers, self.output):
            with suppress(BrokenPipeError):  # A request that was cut short is still buffered.
                stream.close()


_idle: list[_Child] = []
"""A call takes a child out of this list, so threads never share one."""


def _idle_child() -> _Child | None:
    with suppress(IndexError):
        while (child := _idle.pop()).process.poll() is not None:
            child.close()
        return child
    return None


def call(function: str, *arguments: object) -> object:
    """Return the function's result, or raise its error. It runs in the caller's current folder."""
    request = (Path.cwd(), function, arguments)
    child = _idle_child() or _Child()
    try:
        answer = child.ask(request)
    except BaseException:  # After Ctrl-C or a timeout, the child would still be at work.
        child.close()
        raise
    _idle.append(child)
    if isinstance(answer, Exception):
        raise answer
    return answer


@atexit.register
def _close_all() -> None:
    while child := _idle_child():
        child.close()


def _leave_to_parent() -> None:
    """After a fork, the children are the parent's. Two processes on one pipe would mix answers."""
    while _idle:
        child = _idle.pop()
        child.let_go()
        child.process.poll()  # It finds no such child, and so does not warn that one still runs.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_parent)

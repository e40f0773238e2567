"""A child process that only reads documents, and the service's end of its pipes.

It holds no state and ends when its input closes, so it never outlives the service.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

from gateway.service.allocator import limit_heaps
from gateway.store.filing import Filing, filing_of
from schemas import wire
from schemas.versions import Validators

Read = tuple[wire.Reading, Filing]


class Reader:
    """Starts the child process, and talks to it by pickles over its standard input and output."""

    def __init__(self, validators: Validators) -> None:
        self._files = validators.files
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # A document that the child fails on is read again, or set aside.
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0,  # Out of reach of the terminal's Ctrl-C.
        )
        for pipe in (self._process.stdin, self._process.stdout):
            _widen(pipe)
        self._requests: Any = self._process.stdin
        self._answers: Any = self._process.stdout

    def read_and_file(self, bodies: list[bytes]) -> list[Read]:
        """Has the child parse each document, compress it and find its ids. It waits for that."""
        pickle.dump((self._files, bodies), self._requests)
        self._requests.flush()
        found: list[Read] = pickle.load(self._answers)
        return found

    def kill(self) -> None:
        """Kills the child, which also ends a call that another thread waits in."""
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(BrokenPipeError):  # What was left to write has no reader.
            self._requests.close()
        self._answers.close()
        self._process.wait()


def _widen(pipe: Any) -> None:
    """Enlarges a pipe, since each time that it is full or empty, a thread must get the GIL back.

    Only Linux can, and it refuses a user who has many wide pipes. A narrow one works too.
    """
    if sys.platform == "linux":
        import fcntl

        with suppress(PermissionError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Pickles a named tuple so that loading it skips its constructor, which is slow Python."""
        if isinstance(value, tuple):
            return tuple.__new__, (type(value), value[:])
        return NotImplemented


def _serve() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A stopping service still needs the child.
    gc.set_threshold(50_000)  # A large document makes a million tuples and no cycles.
    limit_heaps()
    validators = Validators()
    with suppress(EOFError):
        while True:
            validators.files, bodies = pickle.load(sys.stdin.buffer)
            found = [(wire.read(body, validators), filing_of(body)) for body in bodies]
            _Pickler(sys.stdout.buffer).dump(found)
            del bodies, found  # Free them before the next documents come.
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()

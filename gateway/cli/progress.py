"""One line on a terminal that shows how far a long command has come."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Self

import structlog

from gateway.pipeline.logs import log
from handlers.core.times import show

_FIRST_SECONDS, _EVERY_SECONDS, _LOG_SECONDS = 1, 0.2, 2


def _show(line: str) -> None:
    print(f"\x1b[K{line}\r", end="", file=sys.stderr, flush=True)


def _clear() -> None:
    print("\x1b[K", end="", file=sys.stderr, flush=True)


class Progress:
    """Shows how far a command has come in virtual time, on a terminal or else in the log.

    It stays silent in a short run, and clears its line at the end.
    """

    def __init__(self, name: str, start: datetime, end: datetime) -> None:
        self._name, self._start, self._end = name, start, end
        self._on_terminal, self._is_shown = sys.stderr.isatty(), False
        self._next = time.monotonic() + (_FIRST_SECONDS if self._on_terminal else _LOG_SECONDS)

    def tell(self, at: datetime) -> None:
        """Report that the command has reached this time.

        The display is updated only now and then.
        """
        if time.monotonic() < self._next or self._end <= self._start:
            return
        at = max(at, self._start)
        percent = int(100 * ((at - self._start) / (self._end - self._start)))
        self._next = time.monotonic() + (_EVERY_SECONDS if self._on_terminal else _LOG_SECONDS)
        if self._on_terminal:
            self._is_shown = True
            _show(f"{self._name[-40:]}: {percent}%, at {show(at.replace(second=0, microsecond=0))}")
        elif structlog.is_configured():  # Not every command sets up a log.
            log.info("progress", scenario=self._name, at=show(at), percent=percent)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_shown:
            _clear()


@contextmanager
def at_work(name: str) -> Iterator[None]:
    """Count the seconds on a terminal, during work that cannot tell how far it has come."""
    has_ended, began = threading.Event(), time.monotonic()

    def count() -> None:
        if has_ended.wait(_FIRST_SECONDS) or not sys.stderr.isatty():
            return
        while not has_ended.is_set():
            _show(f"{name}: at work for {time.monotonic() - began:.0f} s")
            has_ended.wait(_EVERY_SECONDS)
        _clear()

    counter = threading.Thread(target=count, name="progress")
    counter.start()
    try:
        yield
    finally:
        has_ended.set()
        counter.join()

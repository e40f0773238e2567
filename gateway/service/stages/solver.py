"""The stage that solves long auctions on snapshots, while the writer goes on with other inputs."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

from gateway.pipeline.auctions import Prepared
from gateway.pipeline.logs import cause, log
from gateway.pipeline.transaction import Job, Pipeline
from gateway.settings.errors import StoreUnavailableError
from handlers.core.milp import warm_up
from handlers.core.turn import Timer
from handlers.inputs import Due

_THREADS = 3
"""An auction, the mFRR market and an operator's action can each have a thread."""


def _warm_up() -> None:
    try:
        warm_up()
    except Exception as error:  # All else can be served. An auction that needs it is set aside.
        log.error("solver.failed", error=cause(error))


class Solver:
    """Runs long searches on threads. Call all but `close` on the event loop."""

    def __init__(self, pipeline: Pipeline, wake: Callable[[], None]) -> None:
        self._pipeline, self._wake = pipeline, wake
        self._threads = ThreadPoolExecutor(_THREADS, "solver")
        self._timers: dict[Timer, asyncio.Future[Job]] = {}

    def load(self) -> None:
        """Loads HiGHS in the background, so that no auction has to do so under the lock."""
        self._threads.submit(_warm_up)

    def prepare(self, job: Job) -> asyncio.Future[Job]:
        """Runs the job on a snapshot. The future gives it back with what its searches found."""
        return asyncio.wrap_future(self._threads.submit(self._pipeline.prepare, job))

    def begin(self, job: Job) -> None:
        """Starts solving for a timer, which fires once `auctions` has its outcome."""
        assert isinstance(job.given, Due)
        timer = job.given.timer
        log.info("solving", timer=timer.name, key=timer.key)
        self._timers[timer] = self.prepare(job)
        self._timers[timer].add_done_callback(lambda _: self._wake())

    def auctions(self) -> dict[Timer, Prepared | None]:
        """Returns the value for `Timers.auctions`. A search that met an outage starts over."""
        return {
            timer: solving.result().prepared if solving.done() else None
            for timer, solving in self._timers.items()
            if not (solving.done() and isinstance(solving.exception(), StoreUnavailableError))
        }

    @property
    def at_work(self) -> list[asyncio.Future[Job]]:
        """The searches for timers that have not ended yet."""
        return [solving for solving in self._timers.values() if not solving.done()]

    def fired(self, timer: Timer) -> None:
        self._timers.pop(timer, None)

    def keep_from(self, due: datetime | None) -> None:
        """Forgets timers before `due`, the store's first. They were dropped or have fired."""
        self._timers = {t: one for t, one in self._timers.items() if due and t.due >= due}

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

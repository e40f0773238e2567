"""The stage that judges heavy documents on snapshots, while the writer serves other parties."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from gateway.pipeline.transaction import Job, Pipeline
from gateway.service.inbound.intake import Waiting
from gateway.settings.errors import StoreUnavailableError

_THREADS = 2
"""A party has at most one document here, so with two threads it cannot hold up another."""


class OptimisticValidator:
    """Runs `pipeline.optimistic` on threads. Call all but `close` on the event loop."""

    def __init__(self, pipeline: Pipeline, wake: Callable[[], None]) -> None:
        self._pipeline, self._wake = pipeline, wake
        self._threads = ThreadPoolExecutor(_THREADS, "optimistic")
        self._begun: dict[int, asyncio.Future[Job]] = {}

    def begin(self, waiting: Waiting, job: Job) -> None:
        judging = asyncio.wrap_future(self._threads.submit(self._judge, job))
        judging.add_done_callback(lambda _: self._wake())
        self._begun[waiting.serial] = judging

    def _judge(self, job: Job) -> Job:
        try:
            return self._pipeline.prepare(job)
        except StoreUnavailableError:  # The writer reports the outage, and waits it out.
            return job._replace(rehearsals_left=job.rehearsals_left - 1)

    def __contains__(self, waiting: Waiting) -> bool:
        return waiting.serial in self._begun

    def is_ready(self, waiting: Waiting) -> bool:
        return self._begun[waiting.serial].done()

    def job(self, waiting: Waiting) -> Job | None:
        """Returns the job with its result, or None for a document that was never begun here."""
        judging = self._begun.get(waiting.serial)
        return judging.result() if judging else None

    def forget(self, waiting: Waiting) -> None:
        self._begun.pop(waiting.serial, None)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

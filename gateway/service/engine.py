"""The service's one loop. It moves work from stage to stage, and does none of it itself.

    stage      job                                        runs on
    links      a channel for each party                   the event loop
    intake     received documents wait, and take turns    the event loop
    large      reads large documents                      child processes
    rehearsals judges heavy documents, on snapshots       threads of its own
    writer     decides and stores; reads small documents  the store's thread
    solver     long auctions, on snapshots                threads of its own
    dispatch   from the outbox to the mailboxes           the event loop

Only values that never change pass between threads, as the arguments and results of calls. So the
event loop is always free to stamp arrivals with their time of receipt and keep connections alive.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from typing import TypeVar

from gateway.channels.channel import Channel, Mailbox
from gateway.pipeline.clock import Clock
from gateway.pipeline.logs import log_entry
from gateway.pipeline.transaction import NO_TIMERS, Job, Record, Step, Timers, through
from gateway.service import allocator
from gateway.service.inbound.intake import Intake, Waiting
from gateway.service.inbound.large import LargeDocuments
from gateway.service.inbound.read_ahead import ReadAhead
from gateway.service.stages.alarms import Alarms
from gateway.service.stages.dispatch import Dispatch, Survey
from gateway.service.stages.links import Links
from gateway.service.stages.optimistic import OptimisticValidator
from gateway.service.stages.solver import Solver
from gateway.service.stages.writer import Work, Writer
from gateway.settings.config import Config
from gateway.settings.errors import StoreUnavailableError
from gateway.simulation.timeline import Timeline
from gateway.store.database import Store
from handlers.core.times import EPOCH
from handlers.inputs import Due

T = TypeVar("T")

IDLE_SECONDS = 0.1
"""How often the service stores confirmations, and looks for what other processes have stored."""
_TRY_LOCK_SECONDS = 2
"""How often an idle service takes the write lock, to find out whether it still can."""
_STORE_RETRY_SECONDS = 0.5
_GATHER_SECONDS = 0.01
"""While the writer is busy, the reader is offered what has come within such a time."""
_TIDY_AFTER_SECONDS, _LIGHT_SECONDS = 0.5, 0.004
"""After so much of the writer's work, freed memory is given back once no document waits. That
holds everything up for a moment, so inputs too light to have freed any do not count."""


class Engine:
    def __init__(self, config: Config, store: Store, channel: Channel) -> None:
        self.config, self.store = config, store
        self.clock, self.timeline = Clock(config, store), Timeline(config, store)
        self.timeline.pipeline.is_lock_shared = True
        self._woken, self._turn = asyncio.Event(), asyncio.Lock()

        self.links = Links(channel, self.new_mailbox)
        self.large = LargeDocuments(config.validators, self.wake)
        self._optimistic = OptimisticValidator(self.timeline.pipeline, self.wake)
        self.intake = Intake(self._has_work, self._is_ready)
        self._read_ahead = ReadAhead(config.validators)
        self._will_read_ahead: asyncio.TimerHandle | None = None
        self._writer = Writer(self.timeline, self._read_ahead)
        self._thread = ThreadPoolExecutor(1, "store")
        self.solver = Solver(self.timeline.pipeline, self.wake)
        self._dispatch = Dispatch(self.links.mailboxes)
        self._alarms = Alarms(self.clock, self.links.mailboxes)

        self.holds_timers = False
        """Timers due at the virtual clock's very instant wait, as inputs may still come."""
        self.others_horizon: Callable[[], datetime | None] = lambda: None
        self.logs_outside_entries = True
        self.observers: list[Callable[[Record, float], None]] = []

        self.seen = Survey({}, None, 0, [])
        self.store_error: str | None = None
        self.busy_since: float | None = None
        """When the writer began the call that it is in."""
        self._last_write = self._last_look = self._worked_seconds = 0.0

    def new_mailbox(self, party: str) -> Mailbox:
        return Mailbox(party, self.clock.now, self.intake.add, self.wake, self.clock.is_virtual)

    async def in_store(self, work: Callable[[], T]) -> T:
        self.busy_since = time.monotonic()
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work)
        finally:
            self.busy_since = None

    def exclusively(self) -> asyncio.Lock:
        """Held around anything that moves the pipeline or the clock."""
        return self._turn

    def wake(self) -> None:
        self._woken.set()

    def _is_ready(self, waiting: Waiting) -> bool:
        stage = self._optimistic if waiting in self._optimistic else self.large
        return stage.is_ready(waiting)

    def _has_work(self) -> None:
        """What comes in while the writer is at a batch is read meanwhile, a few at a time."""
        self.wake()
        if self.busy_since and self._read_ahead.is_running and not self._will_read_ahead:
            later = asyncio.get_running_loop().call_later
            self._will_read_ahead = later(_GATHER_SECONDS, self._begin_reading)

    def _begin_reading(self) -> None:
        self._will_read_ahead = None
        self._read_ahead.offer(self.intake.coming())

    async def start(self) -> None:
        began = time.monotonic()
        self._report(await self.in_store(partial(self.timeline.start, self.clock.now())), began)
        await self._look()

    def forget(self) -> None:
        """After the store was erased, its numbers start over."""
        self._writer.forget()
        self.solver.keep_from(None)

    async def run(self) -> None:
        while True:
            await self._rest()
            async with self._turn:
                await self._round(is_thorough=False)

    async def _rest(self) -> None:
        seconds = IDLE_SECONDS
        if self.seen.next_due and not self.clock.is_virtual:
            until_due = (self.seen.next_due - self.clock.now()).total_seconds()
            seconds = min(seconds, until_due if until_due > 0 else seconds / 2)
        alarm = asyncio.get_running_loop().call_later(seconds, self.wake)
        await self._woken.wait()
        alarm.cancel()
        self._woken.clear()

    async def catch_up(self) -> None:
        """One batch, and the timers that are due. It waits out a store that is unavailable."""
        await self._round(is_thorough=True)

    async def _round(self, is_thorough: bool) -> None:
        while alarm := self._alarms.next_job():
            await self._patiently(partial(self._write, [alarm], NO_TIMERS))
        batch = self.intake.take()
        # Read together with the batch: whatever arrives from here on is later than `now`.
        now, horizon = self.clock.now(), self.intake.oldest(with_taken=False)
        self._read_ahead.start_for(batch)
        if coming := self.intake.coming():
            self._read_ahead.offer(coming)
            self.wake()
        if batch or is_thorough or self._must_write(now):
            await self._store_batch(batch, now, horizon)
        if is_thorough or self._must_look():
            await self._patiently(self._look)
            self.large.rest()
        if not self.intake and self._worked_seconds > _TIDY_AFTER_SECONDS:
            self._worked_seconds = 0
            allocator.give_back()

    def has_timer_before(self, instant: datetime) -> bool:
        due = self.seen.next_due
        return due is not None and due < instant and not self.seen.timers_are_held

    def _must_write(self, now: datetime) -> bool:
        is_due = self.has_timer_before(through(now))
        is_long_ago = time.monotonic() - self._last_write > _TRY_LOCK_SECONDS
        return is_due or is_long_ago or self.timeline.is_playing

    def _must_look(self) -> bool:
        return self._dispatch.is_behind or time.monotonic() - self._last_look >= IDLE_SECONDS

    async def _store_batch(
        self, batch: list[Waiting], now: datetime, horizon: datetime | None
    ) -> None:
        work: list[Work] = [self._optimistic.job(w) or self.large.take(w) or w for w in batch]

        async def next_step() -> Step:
            return await self._write(work, self._timers(now, horizon, bool(work)), batch)

        while True:
            step = await self._patiently(next_step)
            took = {(r.entry.at, r.entry.party): r.seconds for r in step.records}
            for waiting in batch[: step.jobs_done]:
                self.intake.done(waiting, took[waiting.at, waiting.mailbox.party])
                self._optimistic.forget(waiting)
                self._read_ahead.forget(waiting)
            del batch[: step.jobs_done], work[: step.jobs_done]
            if step.is_finished:
                return
            if step.unsolved and step.unsolved.rehearsals_left:
                self._optimistic.begin(batch[0], step.unsolved)
                self.intake.give_back()
                return
            if batch and step.jobs_done and not self.timeline.is_playing:
                self.intake.give_back()  # They are slow, and must not keep others waiting.
                return
            if self._must_look():
                await self._patiently(self._look)

    async def attempt(self, job: Job) -> Record | Job:
        """As `perform`, but a job that needs the solver comes back undone."""
        while True:
            timers = self._timers(job.given.at, self.intake.oldest(with_taken=True), True)
            step = await self._write([job], timers)
            self.wake()
            if step.jobs_done:
                return next(record for record in step.records if record.job is job)
            if step.unsolved is job:
                return job

    def _timers(self, now: datetime, waiting: datetime | None, has_jobs: bool) -> Timers:
        horizons = (waiting, self.others_horizon(), self.links.owed_since())
        horizon = min(filter(None, horizons), default=None)
        # What the gateway plays itself must come in the same order every time.
        auctions = None if self.timeline.is_playing else self.solver.auctions()
        if self.clock.is_virtual:
            before = now if self.holds_timers else through(now)
            return Timers(before, horizon, EPOCH, orders_go_ahead=has_jobs, auctions=auctions)
        return Timers(now, horizon, self.clock.now(), orders_go_ahead=True, auctions=auctions)

    async def _write(
        self, work: Sequence[Work], timers: Timers, received: Sequence[Waiting] = ()
    ) -> Step:
        """One transaction, and what follows from it. `received` is where the work came from."""
        began = self._last_write = time.monotonic()
        step = await self.in_store(partial(self._writer.write, tuple(work), timers))
        since = {(waiting.at, waiting.mailbox.party): waiting.since for waiting in received}
        for record in step.records:
            self._worked_seconds += record.seconds if record.seconds > _LIGHT_SECONDS else 0
            self._dispatch.hand_over(record.messages)
            if isinstance(record.job.given, Due):
                self.solver.fired(record.job.given.timer)
            if record.is_new:
                self._report(record, since.get((record.entry.at, record.entry.party), began))
        if step.unsolved and isinstance(step.unsolved.given, Due):
            self.solver.begin(step.unsolved)
        return step

    async def _look(self) -> None:
        progress = self._dispatch.progress()
        self.seen = seen = await self.in_store(partial(self._writer.look, progress))
        self._last_look = time.monotonic()
        self._dispatch.update(progress, seen)
        self.links.release()
        self.solver.keep_from(seen.next_due)
        if seen.latest:
            self.clock.keep_up_with(seen.latest)
        for entry in seen.from_outside if self.logs_outside_entries else ():
            log_entry(entry)

    async def _patiently(self, call: Callable[[], Awaitable[T]]) -> T:
        """Waits out a store that is unavailable."""
        while True:
            try:
                result = await call()
            except StoreUnavailableError as error:
                self.store_error = str(error)
                await asyncio.sleep(_STORE_RETRY_SECONDS)
            else:
                self.store_error = None
                return result

    def _report(self, record: Record, since: float) -> None:
        seconds = time.monotonic() - since
        log_entry(record.entry, seconds)
        for observe in self.observers:
            observe(record, seconds)

    async def close(self) -> None:
        await self.links.abandon()
        if self._will_read_ahead:
            self._will_read_ahead.cancel()
        for close in (
            self._thread.shutdown,
            self._read_ahead.close,
            self.large.close,
            self._optimistic.close,
            self.solver.close,
        ):
            await asyncio.to_thread(close)

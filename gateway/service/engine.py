"""The service's main loop, which moves work from stage to stage and does none of it itself.

The loop sleeps until a document arrives, a timer is due, or a tenth of a second has passed. Then it
runs one round. It takes a fair batch from the intake, and has the writer store it, with the timers
that fall between its documents, in as few transactions as it can. Only after each commit are the
senders confirmed, and the new messages handed to the mailboxes. An input that would hold the write
lock for long comes back unfinished, goes to a stage that works on a snapshot, and is offered again
with the result. No timer fires past the *horizon*, the earliest time of receipt of any document
that still waits here or at another worker. A round ends with a *look* at the store, which saves the
channels' confirmations and finds what other processes have written. Actions and moves of the clock
take turns with the rounds, by the lock `exclusively`.

    stage       job                                        runs on
    links       a channel for each party                   the event loop
    intake      received documents wait, and take turns    the event loop
    large       reads large documents                      child processes
    read_ahead  reads medium ones, under a backlog         a child process
    optimistic  judges heavy documents, on snapshots       threads of its own
    writer      decides and stores; reads small documents  the store's thread
    solver      long auctions, on snapshots                threads of its own
    dispatch    from the outbox to the mailboxes           the event loop

The writer steps a `Timeline`, which adds the inputs of simulated providers and the autopilot.
Values pass between threads as arguments and results, and are not changed afterwards. So the event
loop is always free to stamp arrivals with their time of receipt, and to keep connections alive.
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
"""While the writer is busy, arrivals are collected this long before they are read ahead."""
_TIDY_AFTER_SECONDS, _LIGHT_SECONDS = 0.5, 0.004
"""After this much work, freed memory is given back to the system once no document waits.

That pauses everything for a moment, so inputs lighter than `_LIGHT_SECONDS` do not count.
"""


class Engine:
    def __init__(self, config: Config, store: Store, channel: Channel) -> None:
        self.config, self.store = config, store
        self.clock, self.timeline = Clock(config, store), Timeline(config, store)
        self.timeline.pipeline.is_lock_shared = True
        self._woken, self._lock = asyncio.Event(), asyncio.Lock()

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
        """If set, timers due at the virtual clock's very instant wait, as inputs may still come."""
        self.others_horizon: Callable[[], datetime | None] = lambda: None
        self.logs_outside_entries = True
        self.observers: list[Callable[[Record, float], None]] = []

        self.seen = Survey({}, None, 0, [])
        """The store as the last look found it."""
        self.store_error: str | None = None
        self.busy_since: float | None = None
        """When the store's thread began its current call, if it is in one."""
        self._last_write = self._last_look = self._worked_seconds = 0.0

    def new_mailbox(self, party: str) -> Mailbox:
        return Mailbox(party, self.clock.now, self.intake.add, self.wake, self.clock.is_virtual)

    async def in_store(self, work: Callable[[], T]) -> T:
        """Runs `work` on the store's thread."""
        self.busy_since = time.monotonic()
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work)
        finally:
            self.busy_since = None

    def exclusively(self) -> asyncio.Lock:
        """Returns the lock to hold around anything that moves the pipeline or the clock."""
        return self._lock

    def wake(self) -> None:
        self._woken.set()

    def _is_ready(self, waiting: Waiting) -> bool:
        stage = self._optimistic if waiting in self._optimistic else self.large
        return stage.is_ready(waiting)

    def _has_work(self) -> None:
        """Wakes the loop for a new document. If the writer is busy, it schedules reading ahead."""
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
        """Drops what the stages know of the store, after that has been erased."""
        self._writer.forget()
        self.solver.keep_from(None)

    async def run(self) -> None:
        while True:
            await self._sleep()
            async with self._lock:
                await self._round(is_thorough=False)

    async def _sleep(self) -> None:
        """Sleeps until the loop is woken, the next timer is due, or `IDLE_SECONDS` have passed."""
        seconds = IDLE_SECONDS
        if self.seen.next_due and not self.clock.is_virtual:
            until_due = (self.seen.next_due - self.clock.now()).total_seconds()
            seconds = min(seconds, until_due if until_due > 0 else seconds / 2)
        alarm = asyncio.get_running_loop().call_later(seconds, self.wake)
        await self._woken.wait()
        alarm.cancel()
        self._woken.clear()

    async def catch_up(self) -> None:
        """Runs one whole round, even if nothing seems due. It waits out an unavailable store."""
        await self._round(is_thorough=True)

    async def _round(self, is_thorough: bool) -> None:
        while alarm := self._alarms.next_job():
            await self._retrying(partial(self._write, [alarm], NO_TIMERS))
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
            await self._retrying(self._look)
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
        """Stores the batch and the timers due, and gives back documents that must wait again."""
        work: list[Work] = [self._optimistic.job(w) or self.large.take(w) or w for w in batch]

        async def next_step() -> Step:
            return await self._write(work, self._timers(now, horizon, bool(work)), batch)

        while True:
            step = await self._retrying(next_step)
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
                self.intake.give_back()  # The rest of a slow batch must not hold up others.
                return
            if self._must_look():
                await self._retrying(self._look)

    async def attempt(self, job: Job) -> Record | Job:
        """Runs an action ahead of the waiting documents. One that needs the solver comes back."""
        while True:
            timers = self._timers(job.given.at, self.intake.oldest(with_taken=True), True)
            step = await self._write([job], timers)
            self.wake()
            if step.jobs_done:
                return next(record for record in step.records if record.job is job)
            if step.unsolved is job:
                return job

    def _timers(self, now: datetime, waiting: datetime | None, has_jobs: bool) -> Timers:
        """Works out which timers a step may fire. `waiting` is this worker's own horizon."""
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
        """Runs one step of the writer, logs its records, and hands its messages to the mailboxes.

        `received` has the documents behind `work`, whose waiting time counts in the log.
        """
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
        """Stores the confirmations, and catches up with what other processes have written."""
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

    async def _retrying(self, call: Callable[[], Awaitable[T]]) -> T:
        """Repeats the call until the store is available."""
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

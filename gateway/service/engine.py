"""The service's one loop: batches of received documents, actions and timers, into the pipeline.

All store work runs on one thread of its own. The event loop stays free to stamp arrivals with
their time of receipt and to keep connections alive, whatever the database or the solver is doing.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import TypeVar

from gateway.channels.channel import Channel, Mailbox
from gateway.pipeline.clock import Clock
from gateway.pipeline.logs import log, log_entry
from gateway.pipeline.transaction import Job, Record, Step, Timers, through
from gateway.service.dispatch import Survey, mark_sent, survey
from gateway.service.intake import Intake, Waiting
from gateway.service.links import Links
from gateway.service.read_ahead import ReadAhead
from gateway.settings.config import Config
from gateway.settings.mistakes import StoreUnavailableError
from gateway.simulation.timeline import Timeline
from gateway.store.database import Store
from handlers.core.state import Span
from handlers.core.times import EPOCH

T = TypeVar("T")

IDLE_SECONDS = 0.1
"""How often an idle service looks for what other processes have stored."""
_STORE_RETRY_SECONDS = 0.5


class Engine:
    def __init__(self, config: Config, store: Store, channel: Channel) -> None:
        self.config, self.store = config, store
        self.clock, self.timeline = Clock(config, store), Timeline(config, store)
        self.timeline.pipeline.is_lock_shared = True
        self._woken = asyncio.Event()
        self.intake = Intake(self._woken.set)
        self.links = Links(
            channel,
            lambda party: Mailbox(
                party, self.clock.now, self.intake.add, self._woken.set, self.clock.is_virtual
            ),
        )
        self.store_is_up = True
        self.holds_timers = False
        """Timers due at the virtual clock's very instant wait, as inputs may still come."""
        self.others_horizon: Callable[[], datetime | None] = lambda: None
        self.logs_outside_entries = True
        self.observers: list[Callable[[Record, float], None]] = []
        self._thread = ThreadPoolExecutor(1, "store")
        self._reader = ReadAhead(config.validators)
        self._turn = asyncio.Lock()
        self._last_marking = 0.0
        self._next_due: datetime | None = None
        self._last_entry: int | None = None
        self._unseen: list[Span] = []

    async def in_store(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def exclusively(self) -> asyncio.Lock:
        """Held around anything that moves the pipeline or the clock."""
        return self._turn

    def wake(self) -> None:
        self._woken.set()

    async def start(self) -> None:
        self._report([await self.in_store(partial(self.timeline.start, self.clock.now()))], {})

    def forget(self) -> None:
        """After the store was erased, its numbers start over."""
        self._last_entry = None

    async def run(self) -> None:
        while True:
            if not self.intake:
                await self._rest()
            self._woken.clear()
            async with self._turn:
                await self.catch_up()

    async def _rest(self) -> None:
        seconds = IDLE_SECONDS
        if self._next_due and not self.clock.is_virtual:
            seconds = min(seconds, max(0.01, (self._next_due - self.clock.now()).total_seconds()))
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._woken.wait()

    async def catch_up(self) -> None:
        """One batch, and the timers that are due. It waits out a store that is unavailable."""
        batch = self.intake.take()
        # Read together with the batch: whatever arrives from here on is later than `now`.
        now, waiting = self.clock.now(), self.intake.oldest(with_taken=False)
        self._reader.begin(self.intake.coming())
        jobs: deque[Job] = deque()
        left = deque(batch)
        is_finished = False
        while not is_finished:
            try:
                step = await self._advance(jobs, left, self._timers(now, waiting))
            except StoreUnavailableError as error:
                if self.store_is_up:
                    log.error("store.down", error=str(error))
                self.store_is_up = False
                await asyncio.sleep(_STORE_RETRY_SECONDS)
                continue
            if not self.store_is_up:
                log.info("store.up")
            self.store_is_up, is_finished = True, step.is_finished

    def _timers(self, now: datetime, waiting: datetime | None) -> Timers:
        horizon = min(filter(None, (waiting, self.others_horizon())), default=None)
        if self.clock.is_virtual:
            return Timers(now if self.holds_timers else through(now), horizon, EPOCH)
        return Timers(now, horizon, self.clock.now())

    async def perform(self, job: Job) -> Record:
        """An action, ahead of the waiting documents. If the store is down it fails at once."""
        jobs, records = deque([job]), list[Record]()
        while jobs:
            timers = self._timers(job.given.at, self.intake.oldest(with_taken=True))
            records += (await self._advance(jobs, deque(), timers)).records
        self.wake()
        return next(record for record in records if record.job is job)

    async def _advance(self, jobs: deque[Job], left: deque[Waiting], timers: Timers) -> Step:
        """One transaction, then the hand-over of what it and others have put in the outbox."""
        boxes = self.links.mailboxes
        confirmed = {p: set(box.confirmed) for p, box in boxes.items() if box.confirmed}
        is_busy = bool(left) and time.monotonic() - self._last_marking < IDLE_SECONDS
        handed = {party: box.handed for party, box in boxes.items() if box.has_room}
        is_due = self._next_due is not None and self._next_due < timers.before
        must_write = bool(jobs or left or is_due or self.timeline.is_playing)
        started = time.monotonic()
        work = partial(
            self._work, jobs, list(left), timers, must_write, {} if is_busy else confirmed, handed
        )
        step, seen = await self.in_store(work)
        durations = {}
        for _ in range(step.jobs_done):
            job = jobs.popleft()
            if left:
                durations[id(job)] = left[0].since
                self.intake.done(left.popleft())
        self._report(step.records, durations, started)
        if isinstance(seen, StoreUnavailableError):
            if step.jobs_done and not jobs:
                return step  # The jobs are stored; the next round meets the outage.
            raise seen
        for party, messages in seen.messages.items():
            if party in boxes and boxes[party].handed == handed[party]:
                boxes[party].hand(messages)
        if confirmed and not is_busy:
            for party in confirmed.keys() & boxes.keys():
                boxes[party].confirmed -= confirmed[party]
            self._last_marking = time.monotonic()
        for entry in seen.from_outside if self.logs_outside_entries else ():
            log_entry(entry)
        self._next_due = seen.next_due
        self.links.release()
        is_due = seen.next_due is not None and seen.next_due < timers.before
        return step if must_write else step._replace(is_finished=not is_due)

    def _work(
        self,
        jobs: deque[Job],
        left: Sequence[Waiting],
        timers: Timers,
        must_write: bool,
        confirmed: dict[str, set[int]],
        handed: dict[str, int],
    ) -> tuple[Step, Survey | StoreUnavailableError]:
        """On the store's thread. Parsing comes first, outside the lock that workers share."""
        for waiting in left[len(jobs) :]:
            jobs.append(Job(self._reader.read(waiting), waiting.reply))
        step = self.timeline.step(list(jobs), timers) if must_write else Step([], 0, True)
        own = [record.entry.number for record in step.records]
        if self._last_entry is not None and own:
            if own[0] > self._last_entry + 1:
                self._unseen.append(Span(self._last_entry + 1, own[0]))
            self._last_entry = own[-1]
        try:
            if confirmed:
                with self.store.bookkeeping() as session:
                    mark_sent(session, confirmed)
            newer = [] if own or self._last_entry is None else [Span(self._last_entry + 1)]
            with self.store.reading() as session:
                seen = survey(session, handed, self._unseen + newer)
        except StoreUnavailableError as error:
            return step, error
        self._unseen = []
        if not own or self._last_entry is None:
            self._last_entry = seen.last_entry
        return step, seen

    def _report(
        self, records: list[Record], since: dict[int, float], started: float | None = None
    ) -> None:
        now = time.monotonic()
        for record in records:
            seconds = now - since.get(id(record.job), started or now)
            log_entry(record.entry, seconds)
            for observe in self.observers:
                observe(record, seconds)

    async def close(self) -> None:
        await self.links.abandon()
        await asyncio.to_thread(self._thread.shutdown)
        await asyncio.to_thread(self._reader.close)

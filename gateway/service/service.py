"""`serve`: the engine with its channel and its fellow workers, from start to clean stop."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import datetime
from functools import partial
from typing import TypeVar

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception, wait_exponential

from gateway.channels.channel import Channel, Mailbox
from gateway.pipeline.logs import log
from gateway.pipeline.transaction import Record, through
from gateway.service.actions import Actions
from gateway.service.channels import endpoint_in, open_channels, usual_channel
from gateway.service.crew import BEAT_SECONDS, Crew, hold_alone
from gateway.service.engine import Engine
from gateway.service.health import Health, tell_systemd_that_we_live
from gateway.settings.config import Config
from gateway.settings.errors import StoreUnavailableError, UsageError
from gateway.store.database import MEMORY, Store
from gateway.store.maintenance import erase, hold_timers
from gateway.store.records import Reply
from handlers.core.fields import Action
from handlers.core.times import DAY, show

T = TypeVar("T")

STOP_SECONDS = 15
"""How long a stopping service works on what it has received. The rest is delivered again."""
LONGEST_LEAP = 400 * DAY
_ALWAYS = ("store", "channel")
_ROUND_SECONDS = 0.02


def check_servable(config: Config) -> None:
    if not config.file.provider:
        raise UsageError(f"{config.source}: provider: `serve` needs a register; add a [[provider]]")
    if config.file.store.url == MEMORY:
        raise UsageError(
            f"{config.source}: store.url: `serve` keeps its promises in a file; name one"
        )
    if config.file.clock and not config.store_url.startswith("sqlite"):
        raise UsageError(f"{config.source}: clock: a virtual clock is for one worker; use SQLite")
    if config.file.simulate and not config.store_url.startswith("sqlite"):
        raise UsageError(f"{config.source}: simulate: simulation is for one worker; use SQLite")
    if config.file.autopilot and not config.store_url.startswith("sqlite"):
        raise UsageError(f"{config.source}: autopilot: it is for one worker; use SQLite")


class Service:
    def __init__(self, config: Config, store: Store, channel: Channel) -> None:
        self.config, self.store = config, store
        self.endpoint = endpoint_in(channel)
        self.engine = Engine(config, store, channel)
        self.clock, self.health = self.engine.clock, Health(self.engine)
        self.parties = set(config.parties) - self.engine.timeline.simulator.parties
        self.is_stopping = False
        self.tasks: list[asyncio.Task[None]] = []
        """They never end, but by a fault of ours."""
        self._actions = Actions(self.engine)
        self._uploads: dict[str, Mailbox] = {}
        self._others_horizon: datetime | None = None
        self._moving_clock = asyncio.Lock()

    def readiness(self) -> dict[str, bool]:
        """Whether the store and the channel work, and any other part that does not."""
        parts = self.health.parts()
        parts["channel"] &= not self.is_stopping
        return {part: works for part, works in parts.items() if part in _ALWAYS or not works}

    async def act(self, action: Action, by: str, key: str | None = None) -> Record:
        return await self._actions.take(action, by, key)

    async def receive(self, party: str, body: bytes) -> Record:
        """A document that came by upload. It takes its turn as if from the party's outbox."""
        engine, reply, stored = self.engine, Reply(), asyncio.Event()
        if engine.store_error:
            raise StoreUnavailableError(engine.store_error)
        mailbox = self._uploads.setdefault(party, engine.new_mailbox(party))
        await mailbox.room_to_receive()
        own: list[Record] = []

        def observe(record: Record, _: float) -> None:
            if record.job.reply is reply:
                own.append(record)

        engine.observers.append(observe)
        try:
            mailbox.receive(body, reply, stored.set)
            await stored.wait()
        finally:
            engine.observers.remove(observe)
        return own[0]

    async def set_clock(self, instant: datetime, hold: bool = False) -> None:
        """Returns when all that was received is stored, and all timers on the way have fired."""
        engine = self.engine
        async with self._moving_clock:
            now = self.clock.now()
            if not now <= instant <= now + LONGEST_LEAP:
                raise UsageError(
                    f"the clock shows {show(now)}; it moves forward, by 400 days at most, unless "
                    "it is reset"
                )
            await self._catch_up_while(lambda: bool(engine.intake or engine.solver.at_work))
            async with engine.exclusively():
                await engine.in_store(lambda: self.clock.set(instant))
                engine.holds_timers = hold
                await engine.catch_up()
            await self._catch_up_while(
                lambda: engine.has_timer_before(instant if hold else through(instant))
            )

    async def _catch_up_while(self, is_behind: Callable[[], bool]) -> None:
        """Between rounds others get their turn, as an auction or a large document may take long."""
        while is_behind():
            async with self.engine.exclusively():
                await self.engine.catch_up()
            if is_behind():
                await asyncio.sleep(_ROUND_SECONDS)

    async def reset(self, instant: datetime) -> None:
        """Erases everything, once what is in hand has been delivered."""
        engine = self.engine

        def start_over() -> None:
            with self.store.writing() as session:
                erase(session)
            self.clock.set(instant)

        async with self._moving_clock, engine.exclusively():
            engine.links.serve(set())
            while engine.links.mailboxes or engine.intake:
                await engine.catch_up()
                await asyncio.sleep(0.01)
            await engine.in_store(start_over)
            engine.forget()
            await engine.start()
            engine.links.serve(self.parties)

    async def _keep_crew(self, crew: Crew, thread: ThreadPoolExecutor) -> None:
        engine, members = self.engine, list[str]()
        while True:
            owed = (engine.intake.oldest(with_taken=True), engine.links.owed_since())
            horizon = min([self.clock.now(), *filter(None, owed)])
            # `Health` logs the outage, and `Crew` holds the timers back until it is over.
            with suppress(StoreUnavailableError):
                await asyncio.get_running_loop().run_in_executor(thread, crew.beat, horizon)
                share = set() if self.is_stopping else crew.share(list(self.parties))
                engine.links.serve(share, crew.orphans(list(self.parties), self.clock.now()))
                engine.logs_outside_entries = crew.members[0] == crew.id
                if members != crew.members:
                    members = crew.members
                    log.info("workers", worker=crew.id, workers=len(members), parties=sorted(share))
            # Only now, with a dead worker's links opened, may its horizon stop holding the timers.
            self._others_horizon = crew.horizon
            await asyncio.sleep(BEAT_SECONDS)

    async def join_crew(self, stack: AsyncExitStack, member: Crew | None = None) -> None:
        crew = member or Crew(self.store)
        thread = stack.enter_context(ThreadPoolExecutor(1, "crew"))
        self._others_horizon = crew.horizon
        self.engine.others_horizon = lambda: self._others_horizon

        def leave() -> None:
            with suppress(StoreUnavailableError):  # Then its lease runs out instead.
                crew.leave()

        stack.callback(thread.submit, leave)
        self.tasks.append(asyncio.create_task(self._keep_crew(crew, thread)))

    async def stop(self) -> None:
        self.is_stopping = True
        self.engine.links.serve(set())
        with suppress(TimeoutError):
            async with asyncio.timeout(STOP_SECONDS):
                while self.engine.links.mailboxes and not any(task.done() for task in self.tasks):
                    self.engine.wake()
                    await asyncio.sleep(0.02)
        for task in self.tasks:
            task.cancel()
        await asyncio.gather(*self.tasks, return_exceptions=True)
        await self._actions.close()
        self.health.close()
        await self.engine.close()


@asynccontextmanager
async def running(config: Config, timers_held: bool = False) -> AsyncIterator[Service]:
    check_servable(config)
    usual = usual_channel(config)
    async with AsyncExitStack() as stack:
        store = Store(config.store_url)
        stack.callback(store.close)
        await _patiently(store, partial(asyncio.to_thread, store.open))
        crew = Crew(store, is_for_one=bool(config.file.endpoint and config.file.endpoint.party))
        if store.path:
            stack.enter_context(hold_alone(store.path))
        elif crew.is_for_one:
            await _patiently(store, partial(_wait_until_alone, crew))
        channel = await open_channels(usual, config, store, stack)

        async def start() -> Service:
            service = Service(config, store, channel)
            service.clock.check_store()
            if timers_held:
                with store.writing() as session:
                    hold_timers(session, service.clock.now())
            await service.engine.start()
            return service

        service = await _patiently(store, start)
        if store.path:
            service.engine.links.serve(service.parties)
        else:
            await service.join_crew(stack, crew)
        for part in (service.engine.run, service.health.keep_probing, service.health.keep_watch):
            service.tasks.append(asyncio.create_task(part()))
        stack.push_async_callback(service.stop)
        yield service


async def _wait_until_alone(crew: Crew) -> None:
    while not await asyncio.to_thread(crew.is_alone):  # noqa: ASYNC110 - only the store can tell
        await asyncio.sleep(BEAT_SECONDS)


async def _patiently(store: Store, work: Callable[[], Awaitable[T]]) -> T:
    """A database server may start after us, and a neighbour may hold the lock for a while."""

    def report(state: RetryCallState) -> None:
        log.error("store.down", error=str(state.outcome and state.outcome.exception()))
        tell_systemd_that_we_live()

    retrying = AsyncRetrying(
        retry=retry_if_exception(store.may_pass),
        wait=wait_exponential(0.25, 5),
        before_sleep=report,
        reraise=True,
    )
    return await retrying(work)

"""`serve`: the engine with its channel and its fellow workers, from start to clean stop."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import datetime

from tenacity import AsyncRetrying, retry_if_exception_type, wait_exponential

from gateway.channels.channel import Channel
from gateway.pipeline.logs import log
from gateway.pipeline.transaction import Job, Record
from gateway.service.channels import endpoint_in, open_channels, usual_channel
from gateway.service.crew import BEAT_SECONDS, Crew, hold_alone
from gateway.service.engine import Engine
from gateway.settings.config import Config
from gateway.settings.mistakes import StoreUnavailableError, UsageError
from gateway.store.database import MEMORY, Store
from gateway.store.maintenance import erase
from handlers.core.fields import Action
from handlers.core.times import DAY, show
from handlers.inputs import Command, arrival

STOP_SECONDS = 15
"""How long a stopping service works on what it has received. The rest is delivered again."""
LONGEST_LEAP = 400 * DAY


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
        self.engine = Engine(config, store, channel)
        self.clock = self.engine.clock
        self.parties = set(config.parties) - self.engine.timeline.simulator.parties
        self.endpoint = endpoint_in(channel)
        self.is_stopping = False
        self.tasks: list[asyncio.Task[None]] = []
        """They never end, but by a fault of ours."""

    def readiness(self) -> dict[str, bool]:
        boxes = self.engine.links.mailboxes.values()
        return {
            "store": self.engine.store_is_up,
            "channel": all(box.is_up for box in boxes) and not self.is_stopping,
        }

    async def act(self, action: Action, by: str) -> Record:
        if not self.engine.store_is_up:
            raise StoreUnavailableError("it is down, locked or full")
        async with self.engine.exclusively():
            return await self.engine.perform(Job(Command(self.clock.now(), action, by)))

    async def receive(self, party: str, body: bytes) -> Record:
        """A document that came by upload, taken as from the party's outbox."""
        if not self.engine.store_is_up:
            raise StoreUnavailableError("it is down, locked or full")
        given = await asyncio.to_thread(
            arrival, self.clock.now(), party, body, self.config.validators
        )
        async with self.engine.exclusively():
            return await self.engine.perform(Job(given._replace(at=self.clock.now())))

    async def set_clock(self, instant: datetime, hold: bool = False) -> None:
        """Returns when all that was received is stored, and all timers on the way have fired."""
        engine = self.engine
        async with engine.exclusively():
            now = self.clock.now()
            if not now <= instant <= now + LONGEST_LEAP:
                raise UsageError(
                    f"the clock shows {show(now)}; it moves forward, by 400 days at most, unless "
                    "it is reset"
                )
            while engine.intake:
                await engine.catch_up()
            await engine.in_store(lambda: self.clock.set(instant))
            engine.holds_timers = hold
            await engine.catch_up()

    async def reset(self, instant: datetime) -> None:
        """Erases everything, once what is in hand has been delivered."""
        engine = self.engine

        def start_over() -> None:
            with self.store.writing() as session:
                erase(session)
            self.clock.set(instant)

        async with engine.exclusively():
            engine.links.serve(set())
            while engine.links.mailboxes:
                await engine.catch_up()
                await asyncio.sleep(0.01)
            await engine.in_store(start_over)
            engine.forget()
            await engine.start()
            engine.links.serve(self.parties)

    async def _keep_crew(self, crew: Crew, thread: ThreadPoolExecutor) -> None:
        engine, members = self.engine, list[str]()
        while True:
            horizon = engine.intake.oldest(with_taken=True) or self.clock.now()
            # The engine logs the outage, and `Crew` holds the timers back until it is over.
            with suppress(StoreUnavailableError):
                await asyncio.get_running_loop().run_in_executor(thread, crew.beat, horizon)
                share = set() if self.is_stopping else crew.share(list(self.parties))
                engine.links.serve(share)
                engine.logs_outside_entries = crew.members[0] == crew.id
                if members != crew.members:
                    members = crew.members
                    log.info("workers", worker=crew.id, workers=len(members), parties=sorted(share))
            await asyncio.sleep(BEAT_SECONDS)

    async def join_crew(self, stack: AsyncExitStack) -> None:
        crew, thread = Crew(self.store), stack.enter_context(ThreadPoolExecutor(1, "crew"))
        self.engine.others_horizon = lambda: crew.horizon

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
        await self.engine.close()


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[Service]:
    check_servable(config)
    usual = usual_channel(config)
    async with AsyncExitStack() as stack:
        store = Store(config.store_url)
        stack.callback(store.close)
        await _open(store)
        if store.path:
            stack.enter_context(hold_alone(store.path))
        service = Service(config, store, await open_channels(usual, config, store, stack))
        service.clock.check_store()
        await service.engine.start()
        if store.path:
            service.engine.links.serve(service.parties)
        else:
            await service.join_crew(stack)
        service.tasks.append(asyncio.create_task(service.engine.run()))
        stack.push_async_callback(service.stop)
        yield service


async def _open(store: Store) -> None:
    """A database server may start after us. A SQLite file that will not open is a mistake."""
    retrying = AsyncRetrying(
        retry=retry_if_exception_type(() if store.path else StoreUnavailableError),
        wait=wait_exponential(0.25, 5),
        before_sleep=lambda state: log.error(
            "store.down", error=str(state.outcome and state.outcome.exception())
        ),
    )
    await retrying(asyncio.to_thread, store.open)

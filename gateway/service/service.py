"""The life of a `serve` process, from its start to a clean stop, and what the web layer calls."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import datetime
from functools import partial

from gateway.channels.channel import Channel, Mailbox
from gateway.pipeline.transaction import Record
from gateway.service.control.actions import Actions
from gateway.service.control.clock import ClockControl
from gateway.service.engine import Engine
from gateway.service.health import Health
from gateway.service.startup import (
    check_servable,
    endpoint_in,
    open_channels,
    retrying_store,
    usual_channel,
    wait_until_alone,
)
from gateway.service.workers.cluster import Cluster, hold_alone
from gateway.service.workers.membership import Membership
from gateway.settings.config import Config
from gateway.settings.errors import StoreUnavailableError
from gateway.store.database import Store
from gateway.store.maintenance import check_operator, hold_timers
from gateway.store.records import Reply
from handlers.core.fields import Action

STOP_SECONDS = 15
"""How long a stopping service works on what it has received. The rest is delivered again."""
_ALWAYS = ("store", "channel")


class Service:
    def __init__(self, config: Config, store: Store, channel: Channel) -> None:
        self.config, self.store = config, store
        self.endpoint = endpoint_in(channel)
        self.engine = Engine(config, store, channel)
        self.clock, self.health = self.engine.clock, Health(self.engine)
        self.parties = set(config.parties) - self.engine.timeline.simulator.parties
        self.is_stopping = False
        self.tasks: list[asyncio.Task[None]] = []
        """The background tasks. One that ends has met a bug, and the process then stops."""
        self._actions = Actions(self.engine)
        self._uploads: dict[str, Mailbox] = {}
        self._clock_control = ClockControl(self.engine)

    def readiness(self) -> dict[str, bool]:
        """Tells whether the store and the channel work, and lists any other part that does not."""
        parts = self.health.parts()
        parts["channel"] &= not self.is_stopping
        return {part: works for part, works in parts.items() if part in _ALWAYS or not works}

    async def act(self, action: Action, by: str, key: str | None = None) -> Record:
        """Runs an operator's action. `by` says where it came from; `key` makes it idempotent."""
        return await self._actions.take(action, by, key)

    async def receive(self, party: str, body: bytes) -> Record:
        """Processes an uploaded document, which takes its turn as if from the party's outbox."""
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
        """Moves the virtual clock, and returns when all timers on the way have fired."""
        await self._clock_control.move(instant, hold)

    async def reset(self, instant: datetime) -> None:
        """Erases everything, once what is in hand has been delivered."""
        await self._clock_control.reset(instant, self.parties)

    async def join_cluster(self, stack: AsyncExitStack, member: Cluster | None = None) -> None:
        """Shares the parties with the store's other workers, until `stack` is closed."""
        membership = Membership(member or Cluster(self.store), self.engine, self.parties)
        stack.callback(membership.leave)
        self.tasks.append(asyncio.create_task(membership.keep(lambda: self.is_stopping)))

    async def stop(self) -> None:
        """Finishes what is received and held, for at most `STOP_SECONDS`, and then closes down."""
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
    """Opens the store and the channels, and serves for the length of the block."""
    check_servable(config)
    usual = usual_channel(config)
    async with AsyncExitStack() as stack:
        store = Store(config.store_url)
        stack.callback(store.close)
        await retrying_store(store, partial(asyncio.to_thread, store.open))
        await retrying_store(store, partial(asyncio.to_thread, check_operator, store, config))
        cluster = Cluster(
            store, is_for_one=bool(config.file.endpoint and config.file.endpoint.party)
        )
        if store.path:
            stack.enter_context(hold_alone(store.path))
        elif cluster.is_for_one:
            await retrying_store(store, partial(wait_until_alone, cluster))
        channel = await open_channels(usual, config, store, stack)

        async def start() -> Service:
            service = Service(config, store, channel)
            service.clock.check_store()
            if timers_held:
                with store.writing() as session:
                    hold_timers(session, service.clock.now())
            await service.engine.start()
            return service

        service = await retrying_store(store, start)
        if store.path:
            service.engine.links.serve(service.parties)
        else:
            await service.join_cluster(stack, cluster)
        for part in (service.engine.run, service.health.keep_probing, service.health.keep_watch):
            service.tasks.append(asyncio.create_task(part()))
        stack.push_async_callback(service.stop)
        yield service

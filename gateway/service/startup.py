"""The steps of starting `serve`: checking the configuration, opening channels, and waiting."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from functools import partial
from typing import TYPE_CHECKING, TypeVar, cast

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception, wait_exponential

from gateway.channels.channel import ByParty, Channel
from gateway.channels.folder import FolderChannel, ecp_name
from gateway.pipeline.logs import log
from gateway.service.health import tell_systemd_that_we_live
from gateway.service.workers.cluster import BEAT_SECONDS, Cluster
from gateway.settings.config import Config
from gateway.settings.errors import UsageError
from gateway.store.database import MEMORY, Store

if TYPE_CHECKING:
    from gateway.channels.endpoint.channel import EndpointChannel

T = TypeVar("T")


def usual_channel(config: Config) -> Channel:
    """Makes the channel for the parties that are not on the endpoint: RabbitMQ, or folders."""
    if config.file.amqp:
        from gateway.channels.amqp import AmqpChannel

        return AmqpChannel(config, config.file.amqp)
    root = config.folder / config.file.folder.path
    if config.file.folder.ecp_names:
        return FolderChannel(root, partial(ecp_name, sender_code=config.file.gateway.id))
    return FolderChannel(root)


async def open_channels(
    usual: Channel, config: Config, store: Store, stack: AsyncExitStack
) -> ByParty:
    """Adds the endpoint, if there is one. Its ports stay open until `stack` is closed."""
    own: dict[str, Channel] = {}
    if table := config.file.endpoint:
        from gateway.channels.endpoint.channel import EndpointChannel

        endpoint = EndpointChannel(config, table, store)
        await stack.enter_async_context(endpoint.listening())
        own |= dict.fromkeys(table.party, endpoint)
    return ByParty(usual, own)


def endpoint_in(channel: Channel) -> "EndpointChannel | None":
    own = channel.own.values() if isinstance(channel, ByParty) else ()
    return cast("EndpointChannel | None", next(iter(own), None))


def check_servable(config: Config) -> None:
    """Refuses a configuration that `replay` could play but `serve` cannot."""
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


async def wait_until_alone(cluster: Cluster) -> None:
    """Waits until no other worker is listed as alive. The endpoint allows only one."""
    while not await asyncio.to_thread(cluster.is_alone):  # noqa: ASYNC110 - only the store can tell
        await asyncio.sleep(BEAT_SECONDS)


async def retrying_store(store: Store, work: Callable[[], Awaitable[T]]) -> T:
    """Retries `work` while the store is down or locked, as its server may start after us."""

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

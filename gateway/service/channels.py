"""Which channel carries each party's documents."""

from contextlib import AsyncExitStack
from functools import partial
from typing import TYPE_CHECKING, cast

from gateway.channels.channel import ByParty, Channel
from gateway.channels.file_names import ecp_name
from gateway.settings.config import Config
from gateway.store.database import Store

if TYPE_CHECKING:
    from gateway.channels.endpoint.channel import EndpointChannel


def usual_channel(config: Config) -> Channel:
    if config.file.amqp:
        from gateway.channels.amqp import AmqpChannel

        return AmqpChannel(config, config.file.amqp)
    from gateway.channels.folder import FolderChannel

    root = config.folder / config.file.folder.path
    if config.file.folder.ecp_names:
        return FolderChannel(root, partial(ecp_name, sender_code=config.file.gateway.id))
    return FolderChannel(root)


async def open_channels(
    usual: Channel, config: Config, store: Store, stack: AsyncExitStack
) -> ByParty:
    """What is put on the stack is closed after the service has stopped."""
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

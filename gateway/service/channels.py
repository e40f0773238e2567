"""Which channel carries each party's documents."""

from contextlib import AsyncExitStack

from gateway.channels.channel import ByParty, Channel
from gateway.settings.config import Config
from gateway.store.database import Store


def usual_channel(config: Config) -> Channel:
    if config.file.amqp:
        from gateway.channels.amqp import AmqpChannel

        return AmqpChannel(config, config.file.amqp)
    from gateway.channels.folder import FolderChannel

    return FolderChannel(config.folder / config.file.folder.path)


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

"""The baseline for `serving`: it parses, validates, publishes with confirms, and acknowledges.

Its arguments are the broker's URL, the XSD, the outbox and the inbox.
"""

import asyncio
import sys

import aio_pika
from lxml import etree

url, xsd, outbox, inbox = sys.argv[1:]
schema = etree.XMLSchema(etree.parse(xsd))


async def main():
    channel = await (await aio_pika.connect(url)).channel()
    await channel.set_qos(200)

    async def handle(message):
        schema.assertValid(etree.fromstring(message.body))
        answer = aio_pika.Message(
            b"x" * 1200, delivery_mode=2, correlation_id=message.correlation_id
        )
        await channel.default_exchange.publish(answer, inbox)
        await message.ack()

    await (await channel.get_queue(outbox)).consume(handle)
    print("ready", flush=True)
    await asyncio.Future()


asyncio.run(main())

"""`serve` through its own endpoint, against `serve` through RabbitMQ: documents a second.

Either way a client keeps 200 documents on their way, has each confirmed, and confirms each answer.
RabbitMQ is also measured with no client: its queue is filled first, and nobody reads the answers.
"""

import asyncio
import time
import tomllib
from contextlib import closing
from functools import partial
from statistics import median

import aiormq
import tomli_w

from benchmarks.serving import ROUNDS, documents, new_run, running, top_rate
from gateway.channels.endpoint.amqp.sections import AmqpMessage
from gateway.channels.endpoint.limits import CREDIT
from gateway.harness.endpoint_clients import AmqpClient
from tests.support.tools import free_port


def from_a_full_queue(bench, size, count):
    site, commands = new_run(bench, is_ours=True)
    return site, asyncio.run(top_rate(bench.broker().url, site, commands, count, size)).a_second


def _rate(marks):
    """Returns the rate as `top_rate` takes it, from the first fifth answered to the last."""
    first = len(marks) // 5
    return (len(marks) - 1 - first) / (marks[-1] - marks[first])


async def _stream(url, site, commands, bodies):
    (party,), marks, room = site.parties, [], asyncio.Semaphore(CREDIT)
    outbox, inbox = f"ecp.{party}.outbox", f"ecp.{party}.inbox"
    persistent = aiormq.spec.Basic.Properties(delivery_mode=2)
    async with await aiormq.connect(f"{url}?heartbeat=0") as connection:
        channel = await connection.channel()

        async def take(answer):
            await channel.basic_ack(answer.delivery_tag, wait=False)
            marks.append(time.perf_counter())
            room.release()

        for queue in (outbox, inbox):
            await channel.queue_declare(queue, durable=True)
        consumer = await channel.basic_consume(inbox, take)
        publish = partial(channel.basic_publish, routing_key=outbox, properties=persistent)
        with running(site, commands):
            async with asyncio.TaskGroup() as unconfirmed:
                for body in bodies:
                    await room.acquire()
                    unconfirmed.create_task(publish(body))
            for _ in range(CREDIT):
                await room.acquire()
        await channel.basic_cancel(consumer.consumer_tag)
        for queue in (outbox, inbox):
            await channel.queue_delete(queue)
    return _rate(marks)


def through_rabbitmq(bench, size, count):
    site, commands = new_run(bench, is_ours=True)
    bodies = documents(site.parties[0], count, size)
    return site, asyncio.run(_stream(bench.broker().url, site, commands, bodies))


def through_endpoint(bench, size, count):
    site, commands = new_run(bench, is_ours=True)
    (party,), address, marks = site.parties, f"127.0.0.1:{free_port()}", []
    tables = tomllib.loads(site.config.read_text()) | {"endpoint": {"party": {party: {}}}}
    tables["endpoint"]["party"][party]["amqp"] = address
    site.config.write_text(tomli_w.dumps(tables))
    bodies = documents(party, count, size)
    with running(site, commands), closing(AmqpClient(f"amqp://{address}")) as client:
        arrived = client.listen()

        def take():
            client.confirm(client.receive())
            marks.append(time.perf_counter())

        for body in bodies:
            client.post(AmqpMessage(body, {"receiverCode": "SERVICE-ANY"}))
            while arrived:
                take()
        while len(marks) < count:
            take()
    return site, _rate(marks)


def measure(bench, loads=((4, 6000), (96, 1000))):
    for size, count in loads:
        rates = {through_endpoint: [], through_rabbitmq: [], from_a_full_queue: []}
        for way in list(rates) * ROUNDS:
            site, rate = way(bench, size, count)
            with closing(site):
                assert [entry.verdict for entry in site.journal()] == ["accepted"] * count
            rates[way].append(rate)
        work = f"AMQP 1.0 endpoint against RabbitMQ, documents of {size} bids"
        ours, with_client, without = map(median, rates.values())
        bench.report(work, ours, with_client, "a second", at_least=1)
        bench.report("the same, where RabbitMQ has no client", ours, without, "a second")

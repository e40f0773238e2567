"""`serve` through its own endpoint, against `serve` through RabbitMQ: documents a second.

RabbitMQ's queue is filled beforehand and nobody reads its answers, so no client takes time from it.
The endpoint's client sends as its credit allows, and reads and confirms each answer meanwhile.
"""

import asyncio
import time
import tomllib
from contextlib import closing
from statistics import median

import tomli_w

from gateway.channels.endpoint.amqp.sections import Letter
from gateway.harness.endpoint_clients import AmqpClient
from tests.benchmarks.serving import ROUNDS, documents, new_run, running, top_rate
from tests.support.tools import free_port


def through_rabbitmq(bench, size, count):
    site, commands = new_run(bench, is_ours=True)
    return site, asyncio.run(top_rate(bench.broker().url, site, commands, count, size)).a_second


def through_endpoint(bench, size, count):
    """The rate is taken as `top_rate` takes it, from the first fifth answered to the last."""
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
            client.post(Letter(body, {"receiverCode": "SERVICE-ANY"}))
            while arrived:
                take()
        while len(marks) < count:
            take()
    first = count // 5
    return site, (count - 1 - first) / (marks[-1] - marks[first])


def measure(bench, loads=((4, 6000), (96, 1000))):
    for size, count in loads:
        rates = {through_endpoint: [], through_rabbitmq: []}
        for way in list(rates) * ROUNDS:
            site, rate = way(bench, size, count)
            with closing(site):
                assert [entry.verdict for entry in site.journal()] == ["accepted"] * count
            rates[way].append(rate)
        work = f"AMQP 1.0 endpoint against RabbitMQ, documents of {size} bids"
        bench.report(work, *map(median, rates.values()), "a second", at_least=1)

"""`serve` against a bare consumer: top rate, and the time to acknowledge below that rate."""

import asyncio
import os
import random
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from operator import sub
from pathlib import Path
from statistics import median_low, quantiles
from typing import NamedTuple

import aio_pika

from schemas.documents import ReserveBid
from schemas.versions import version_of
from tests.support.load import simple_document
from tests.support.site import Site, coming_hour
from tests.support.tools import COMMAND, ROOT, official_file

ROUNDS, LATENCY_SECONDS, LATENCY_RATE = 5, 8, 100
DICE = random.Random(1)


def documents(party, count, size):
    first, now = coming_hour(), datetime.now(UTC)
    return [simple_document(DICE, party, first, now, size) for _ in range(count)]


@contextmanager
def running(site, commands):
    """Runs the commands for the length of the block. Logs go to a file, as in production."""
    with (site.folder / "log").open("ab") as log:
        processes = [
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, cwd=ROOT)
            for command in commands
        ]
        try:
            for process in processes:
                process.stdout.readline()
            yield processes
        finally:
            for process in processes:
                process.terminate()
                process.communicate()


def new_run(bench, is_ours, parties=1, workers=1, **tables):
    site = Site(bench.folder(), parties, amqp={"url": bench.broker().url}, **tables)
    if is_ours:
        site.run(
            "act",
            "day-ahead",
            "zone=NO2",
            f"start={coming_hour().isoformat()}",
            "prices=" + "50," * 26,
        ).check_returncode()
        return site, [[*COMMAND, "serve", "--config", site.config]] * workers
    queues = [f"ecp.{site.parties[0]}.{box}" for box in ("outbox", "inbox")]
    xsd = official_file(version_of(ReserveBid).namespace)
    return site, [
        [sys.executable, "-m", "benchmarks.bare_consumer", bench.broker().url, xsd, *queues]
    ]


async def _declare(channel, site, quorum=False):
    for party in site.parties:
        for box in ("outbox", "inbox"):
            arguments = (
                {"x-queue-type": "quorum", "x-single-active-consumer": True} if quorum else {}
            )
            await channel.declare_queue(f"ecp.{party}.{box}", durable=True, arguments=arguments)


async def _remove(channel, site):
    for party in site.parties:
        for box in ("outbox", "inbox"):
            await channel.queue_delete(f"ecp.{party}.{box}")


def processor_seconds(pid):
    """Returns the processor time of the process itself, and that of its children."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [child for one in lists for child in one.read_text().split()]
    own = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
    return own, sum(processor_seconds(child)[0] for child in children)


class TopRate(NamedTuple):
    a_second: float
    own_ms: float
    """Processor time for a document, in the first worker's own process."""
    children_ms: float


async def top_rate(url, site, commands, count, size, quorum=False):
    """The queues are filled first. The rate is taken from the first fifth answered to the last."""
    async with await aio_pika.connect(f"{url}?heartbeat=0") as connection:
        channel = await connection.channel()
        await _declare(channel, site, quorum)
        for party in site.parties:
            bodies = documents(party, count // len(site.parties), size)
            publish = partial(channel.default_exchange.publish, routing_key=f"ecp.{party}.outbox")
            for at in range(0, len(bodies), 200):
                await asyncio.gather(
                    *(
                        publish(aio_pika.Message(body, delivery_mode=2))
                        for body in bodies[at : at + 200]
                    )
                )
        marks = [(0, 0)]
        with running(site, commands) as (worker, *_):
            while marks[-1][1] < count:
                await asyncio.sleep(0.05)
                queues = [
                    await channel.declare_queue(f"ecp.{party}.inbox", passive=True)
                    for party in site.parties
                ]
                answered = sum(queue.declaration_result.message_count for queue in queues)
                if answered > marks[-1][1]:
                    marks.append((time.perf_counter(), answered, *processor_seconds(worker.pid)))
        await _remove(channel, site)
    first = next(mark for mark in marks if mark[1] >= count / 5)
    seconds, answered, own, children = map(sub, marks[-1], first)
    return TopRate(answered / seconds, 1000 * own / answered, 1000 * children / answered)


async def slowest_percent(url, site, commands, rate, size):
    """Documents go out on a fixed schedule, and each is timed from its place in it."""
    (party,) = site.parties
    bodies, due, waits = documents(party, int(rate * LATENCY_SECONDS), size), [], []

    async def collect(message):
        waits.append(time.perf_counter() - due[int(message.correlation_id)])

    async with await aio_pika.connect(f"{url}?heartbeat=0") as connection:
        channel = await connection.channel(publisher_confirms=False)
        await _declare(channel, site)
        inbox = await channel.get_queue(f"ecp.{party}.inbox")
        consumer = await inbox.consume(collect, no_ack=True)
        with running(site, commands):
            began = time.perf_counter() + 1
            for n, body in enumerate(bodies):
                due.append(began + n / rate)
                await asyncio.sleep(due[-1] - time.perf_counter())
                message = aio_pika.Message(body, delivery_mode=2, correlation_id=str(n))
                await channel.default_exchange.publish(message, f"ecp.{party}.outbox")
            while len(waits) < len(bodies):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        await inbox.cancel(consumer)
        await _remove(channel, site)
    return 1000 * quantiles(waits[len(waits) // 8 :], n=100)[98]


def _once(bench, is_ours, work):
    site, commands = new_run(bench, is_ours)
    with closing(site):
        figure = asyncio.run(work(bench.broker().url, site, commands))
        assert not is_ours or {entry.verdict for entry in site.journal()} == {"accepted"}
    return figure


def _round(bench, size, count):
    top = partial(top_rate, count=count, size=size)
    ours, bare = _once(bench, True, top), _once(bench, False, top)
    slowest = partial(slowest_percent, rate=LATENCY_RATE, size=size)
    our_ms, bare_ms = _once(bench, True, slowest), _once(bench, False, slowest)
    rates = f"{ours.a_second:.0f} against {bare.a_second:.0f} a second"
    print(f"{size} bids: {rates}; {our_ms:.0f} against {bare_ms:.0f} ms", file=sys.stderr)
    return ours, bare, our_ms, bare_ms


def measure(bench):
    for size, count, share in ((4, 6000, 0.45), (96, 1000, 0.35)):
        rounds = [_round(bench, size, count) for _ in range(ROUNDS)]
        ours, bare, *slowest = map(median_low, zip(*rounds, strict=True))
        work = f"`serve`, documents of {size} bids"
        bench.report(work, ours.a_second, bare.a_second, "a second", at_least=share)
        for whose, ms in (("its own process", ours.own_ms), ("its reader", ours.children_ms)):
            bench.report(f"processor time for each in {whose}", 1000 * ms, 1000 * bare.own_ms, "µs")
        work = f"99th percentile at {LATENCY_RATE} documents a second, {size} bids"
        bench.report(work, *slowest, "ms", at_most=5 if size == 4 else None)


def measure_workers(bench):
    def rate(workers, size, count):
        site, commands = new_run(
            bench, True, 4, workers, store={"url": bench.postgres().database()}
        )
        measuring = top_rate(bench.broker().url, site, commands, count, size, quorum=True)
        return asyncio.run(measuring).a_second

    for size, count in ((4, 6000), (96, 1000)):
        bench.report(
            f"two workers against one on PostgreSQL, {size} bids",
            rate(2, size, count),
            rate(1, size, count),
            "a second",
        )

"""Providers stream bids while things break. Then the promises are checked against the store.

The seed fixes the documents, the faults and where in the stream they strike. The operating system
still decides what each fault interrupts.
"""

import asyncio
import random
import resource
import sqlite3
import sys
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

import aio_pika
import psycopg

from gateway.simulation.drafts import id_from
from handlers.mfrr.records import BIDS
from tests.support.servers import Broker, Cable, Postgres
from tests.support.site import Site, bids, coming_hour
from tests.support.tools import texts, wait_for

PROVIDERS, BIDS_EACH, IN_FLIGHT = 4, 7, 25


class Report(NamedTuple):
    faults: Counter
    repeats: int
    resent: int
    violations: list


class Provider:
    """Document n sets bid n % 7 to 10 + n MW, so the stored bids show the last effect."""

    def __init__(self, url, party, count):
        self.url, self.party, self.count, self.hour = url, party, count, coming_hour()
        self.sent, self.allowed, self.answers, self._bodies = 0, 0, defaultdict(list), {}

    def _body(self, n):
        if n not in self._bodies:
            self._bodies[n] = bids(self.party, n, self.hour, id=f"bid-{n % BIDS_EACH}", mw=10 + n)
        return self._bodies[n]

    async def _collect(self, message):
        (about,) = texts(message.body, "received_MarketDocument.mRID")
        self.answers[about].append((message.message_id, message.body))
        await message.ack()

    async def _session(self):
        async with await aio_pika.connect(self.url, timeout=5) as connection:
            channel = await connection.channel(on_return_raises=True)
            tag = await (await channel.get_queue(f"ecp.{self.party}.inbox")).consume(self._collect)
            while tag in (await channel.get_underlay_channel()).consumers:
                if self.sent < self.allowed:
                    message = aio_pika.Message(self._body(self.sent), delivery_mode=2)
                    await channel.default_exchange.publish(
                        message, f"ecp.{self.party}.outbox", timeout=10
                    )
                    self.sent += 1
                else:
                    await asyncio.sleep(0.01)

    async def run(self):
        """What the broker has not confirmed, it sends again."""
        while True:
            session = asyncio.create_task(self._session())
            try:
                await asyncio.wait([session])
            finally:
                session.cancel()
                await asyncio.gather(session, return_exceptions=True)
            await asyncio.sleep(0.2)


async def until(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"stuck, waiting for {what}"
        await asyncio.sleep(0.005)


class Saboteur:
    def __init__(self, site, broker, cable, postgres, store_url, providers, dice):
        self.site, self.broker, self.cable, self.postgres, self.store_url = (
            site,
            broker,
            cable,
            postgres,
            store_url,
        )
        self.providers, self.dice = providers, dice
        self.kinds = [
            "kill",
            "terminate",
            "restart_broker",
            "cut",
            "delete_inbox",
            "delete_outbox",
            "lock_store",
            "fill_store",
        ]
        self.kinds += ["restart_store"] if postgres else []

    def _worker(self):
        return self.dice.choice([w for w in self.site.workers if w.process.poll() is None])

    def _outages(self):
        return sum(
            "store.down" in line for worker in self.site.workers for line in list(worker.log)
        )

    def _more(self):
        for provider in self.providers:
            provider.allowed = min(provider.count, provider.allowed + 2)

    def kill(self):
        self._worker().kill()
        self.site.serve()

    def terminate(self):
        assert self._worker().stop() == 0
        self.site.serve()

    def restart_broker(self):
        self.broker.kill()
        self.broker.start()

    def cut(self):
        self.cable.cut()

    def restart_store(self):
        self.postgres.kill()
        time.sleep(1)
        self.postgres.start()

    def lock_store(self):
        """Now and then for longer than the gateway waits for a lock."""
        connection = (
            psycopg.connect(self.store_url)
            if self.postgres
            else sqlite3.connect(self.site.folder / "gateway.db", 30)
        )
        with closing(connection):
            connection.execute("LOCK journal" if self.postgres else "BEGIN IMMEDIATE")
            self._more()
            time.sleep(self.dice.choice([1, 1, 11]))

    def fill_store(self):
        """SQLite meets a file size limit. PostgreSQL is made to raise its own disk_full error."""
        before = self._outages()
        with ExitStack() as stack:
            if self.postgres:
                connection = stack.enter_context(psycopg.connect(self.store_url, autocommit=True))
                connection.execute(
                    "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE "
                    "disk_full; END';"
                    "CREATE TRIGGER no_room BEFORE INSERT ON outbox EXECUTE FUNCTION no_room()"
                )
                stack.callback(connection.execute, "DROP FUNCTION no_room CASCADE")
            else:
                pid, no_limit = self._worker().process.pid, resource.RLIM_INFINITY
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (4096, no_limit))
                stack.callback(resource.prlimit, pid, resource.RLIMIT_FSIZE, (no_limit, no_limit))
            self._more()
            wait_for(lambda: self._outages() > before, what="the full store to be noticed")

    async def strike(self, kind):
        if not kind.startswith("delete"):
            return await asyncio.to_thread(getattr(self, kind))
        # What lies in a queue goes with it, by the deleter's doing. So it is emptied first.
        provider = self.dice.choice(self.providers)
        await until(lambda: len(provider.answers) == provider.allowed, "an empty queue")
        async with await aio_pika.connect(self.broker.url) as connection:
            await (await connection.channel()).queue_delete(f"ecp.{provider.party}.{kind[7:]}")
        return None


async def fault_run(folder, database, seed, documents, faults):
    """`faults` None: each kind once."""
    dice, each = random.Random(seed), documents // PROVIDERS
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker())).start()
        cable = stack.enter_context(closing(Cable(broker.port)))
        postgres = (
            stack.enter_context(closing(Postgres())).start() if database == "postgresql" else None
        )
        store_url = postgres.database() if postgres else "sqlite:///gateway.db"
        url = broker.url.replace(str(broker.port), str(cable.port))
        site = stack.enter_context(
            closing(Site(folder, PROVIDERS, amqp={"url": url}, store={"url": store_url}))
        )
        for _ in range(2 if postgres else 1):
            site.serve()
        providers = [Provider(broker.url, party, each) for party in site.parties]
        tasks = [asyncio.create_task(provider.run()) for provider in providers]
        saboteur = Saboteur(site, broker, cable, postgres, store_url, providers, dice)
        plan = (saboteur.kinds * (faults or 1))[: faults or len(saboteur.kinds)]
        dice.shuffle(plan)
        try:
            for index, kind in enumerate(plan, 1):
                for provider in providers:
                    provider.allowed = max(provider.allowed, each * index // (len(plan) + 1))
                # It strikes while documents are on their way, at a seeded point among them.
                point = sum(p.allowed for p in providers) - dice.randint(5, 3 * IN_FLIGHT)
                await until(
                    lambda point=point: sum(len(p.answers) for p in providers) >= point, kind
                )
                await saboteur.strike(kind)
                print(f"  {index}: {kind}", file=sys.stderr, flush=True)
            for provider in providers:
                provider.allowed = each
            with suppress(AssertionError):  # The check below says what is missing.
                await until(
                    lambda: all(len(p.answers) == each for p in providers), "the last answers"
                )
        except AssertionError as stuck:
            for p in providers:
                stuck.add_note(f"{p.party}: {p.sent} sent, {len(p.answers)} answered")
            for worker in site.workers[-2:]:
                notable = [line for line in worker.log if '"info"' not in line]
                stuck.add_note("".join(notable[-15:] + list(worker.log)[-3:]))
            raise
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        entries = site.journal()
        resent = sum(len(copies) - 1 for p in providers for copies in p.answers.values())
        found = [f"{p.party}: {fault}" for p in providers for fault in violations(site, p, entries)]
        return Report(Counter(plan), sum(entry.is_repeat for entry in entries), resent, found)


def violations(site, provider, entries):
    sent = [id_from(provider.party, n) for n in range(provider.count)]
    effects = [e for e in entries if e.party == provider.party and not e.is_repeat]
    if [entry.document for entry in effects] != sent:
        yield "the documents did not take effect once each, in the order sent"
    if any(entry.verdict != "accepted" for entry in effects):
        yield "a document was not accepted"
    if provider.answers.keys() != set(sent):
        yield f"{len(provider.answers)} of {len(sent)} documents were answered"
    if any(len(set(copies)) > 1 for copies in provider.answers.values()):
        yield "a resent answer had other bytes or another id"
    if len({copies[0][0] for copies in provider.answers.values()}) != len(provider.answers):
        yield "two answers shared an id"
    with site.session() as session:
        stored = {
            bid.id: bid.mw for bid in session.rows(BIDS, {}) if bid.provider == provider.party
        }
    if stored != {f"bid-{n % BIDS_EACH}": 10 + n for n in range(provider.count)}:
        yield "the stored bids are not the last ones sent"

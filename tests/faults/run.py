"""Providers stream bids while things break. Then the promises are checked against the store.

The seed fixes the documents, the faults and where in the stream they strike. The operating system
still decides what each fault interrupts.
"""

import asyncio
import random
import sys
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from hashlib import sha256
from typing import NamedTuple

import aio_pika

from gateway.simulation.drafts import id_from
from handlers.mfrr.records import BIDS
from tests.faults.saboteur import Saboteur, until
from tests.support.servers import Broker, Cable, Postgres
from tests.support.site import CONSOLE, Site, bids, coming_hour
from tests.support.tools import texts

PROVIDERS, BIDS_EACH, IN_FLIGHT = 4, 7, 25


class Report(NamedTuple):
    faults: Counter
    repeats: int
    resent: int
    violations: list


def offer(n):
    """Returns the MW and the price of document n, which no other document has."""
    return 10 + n % 400, 60 + n // 400


class Provider:
    """Document n gives bid n % 7 the offer `offer(n)`, so the stored bids show the last effect."""

    def __init__(self, url, party, count):
        self.url, self.party, self.count, self.hour = url, party, count, coming_hour()
        self.sent, self.allowed, self.answers = 0, 0, defaultdict(list)
        self._template = bids(party, "N", self.hour, id="BID").decode()

    def _body(self, n):
        mw, price = offer(n)
        body = self._template.replace(id_from(self.party, "N"), id_from(self.party, n))
        body = body.replace(">BID<", f">bid-{n % BIDS_EACH}<").replace("y>20<", f"y>{mw}<")
        return body.replace(">60.00<", f">{price}.00<").encode()

    async def _collect(self, message):
        (about,) = texts(message.body, "received_MarketDocument.mRID")
        self.answers[about].append((message.message_id, sha256(message.body).digest()))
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
        """Streams the documents, and sends again whatever the broker has not confirmed."""
        while True:
            session = asyncio.create_task(self._session())
            try:
                await asyncio.wait([session])
            finally:
                session.cancel()
                await asyncio.gather(session, return_exceptions=True)
            await asyncio.sleep(0.2)


async def fault_run(folder, database, seed, documents, faults, kinds=None):
    """Streams documents through faults. By default all kinds strike, and each of them once."""
    dice, each = random.Random(seed), documents // PROVIDERS
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker())).start()
        cable = stack.enter_context(closing(Cable(broker.port)))
        postgres = (
            stack.enter_context(closing(Postgres())).start() if database == "postgresql" else None
        )
        store_url = postgres.database() if postgres else "sqlite:///gateway.db"
        url = broker.url.replace(str(broker.port), str(cable.port))
        tables = {"amqp": {"url": url}, "store": {"url": store_url}, "console": CONSOLE}
        site = stack.enter_context(closing(Site(folder, PROVIDERS + 1, **tables)))
        site.set_time(datetime.now(UTC))
        providers = [Provider(broker.url, party, each) for party in site.parties[:PROVIDERS]]
        saboteur = Saboteur(site, broker, cable, postgres, store_url, providers, dice)
        await asyncio.to_thread(saboteur.narrow_own_inbox)
        for worker in [site.serve(wait=False) for _ in range(2 if postgres else 1)]:
            worker.ready()

        def linked():
            return {one["party"] for worker in site.workers for one in worker.events("channel.up")}

        await until(lambda: linked() == set(site.parties), "every party's queues")
        tasks = [asyncio.create_task(provider.run()) for provider in providers]
        plan = saboteur.plan(faults, kinds)
        try:
            for index, kind in enumerate(plan, 1):
                for provider in providers:
                    provider.allowed = max(provider.allowed, each * index // (len(plan) + 1))
                # It strikes while documents are on their way, at a seeded point among them.
                point = sum(p.allowed for p in providers) - dice.randint(5, 3 * IN_FLIGHT)
                await until(
                    lambda point=point: sum(len(p.answers) for p in providers) >= point, kind
                )
                began = time.monotonic()
                await saboteur.strike(kind)
                took = f"{time.monotonic() - began:.1f} s"
                print(f"  {database} {index}/{len(plan)}: {kind}, {took}", file=sys.stderr)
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
        found += saboteur.violations(entries)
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
            bid.id: (bid.mw, bid.price)
            for bid in session.rows(BIDS, {})
            if bid.provider == provider.party
        }
    if stored != {f"bid-{n % BIDS_EACH}": offer(n) for n in range(provider.count)}:
        yield "the stored bids are not the last ones sent"

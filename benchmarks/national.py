"""A national day: 50 providers, 500 groups, 96,000 mFRR bids, auctions, orders, settlement."""

import json
import os
import random
import re
import sys
import time
from contextlib import closing
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

from gateway.simulation import drafts
from gateway.simulation.drafts import BidDraft, Envelope, PlanDraft, id_from
from gateway.store.database import Store
from gateway.store.records import JOURNAL, OUTBOX
from handlers.core.state import Span
from handlers.core.times import start_of_day
from handlers.fcr.profile import PRODUCTS
from handlers.operators.statnett import NORWAY
from handlers.settlement.records import LEDGER
from schemas import wire
from tests.support.desk import Desk
from tests.support.load import QUARTER, mfrr_document
from tests.support.site import CONSOLE, Client, Site, provider
from tests.support.tools import wait_for, xml_of

DAY, HOUR = timedelta(days=1), timedelta(hours=1)
FIRST_DAY, GROUPS = date(2024, 1, 8), 10
MEMORY_DAYS = int(os.environ.get("BENCH_DAYS", "30"))
"""At least five. Each takes about half a minute."""


def parties_of(providers):
    return [str(7080000100000 + n) for n in range(providers)]


def register(providers):
    return [provider(party, GROUPS, NORWAY.zones) for party in parties_of(providers)]


class InProcess:
    """The pipeline on a SQLite file, in this process. Only the gateway's own work is timed."""

    def __init__(self, file, providers, start):
        self.store, self.seconds = Store(f"sqlite:///{file}").open(), 0
        self.desk = Desk(start, tables={"provider": register(providers)}, store=self.store)

    def _timed(self, work, /, *arguments, **keys):
        began = time.perf_counter()
        work(*arguments, **keys)
        self.seconds += time.perf_counter() - began

    def send(self, documents):
        for party, body in documents:
            self._timed(self.desk.send, party, body)

    def act(self, name, **keys):
        self._timed(self.desk.must, name, **keys)

    def advance(self, to):
        self._timed(self.desk.advance, to)


class Served:
    """A real `serve` on a virtual clock, over RabbitMQ."""

    def __init__(self, site, url):
        self.worker, self.store = site.serve(), Store(f"sqlite:///{site.folder}/gateway.db")
        self.worker.wait_for("channel.up", len(site.parties))
        self.api, self.client, self._waiting = self.worker.api(), Client(url, ""), 0

    def _all_are_answered(self):
        """Tells whether all are answered, and empties the log, which a month would make long."""
        log, count = self.worker.log, len(self.worker.log)
        self._waiting -= sum('"event": "document"' in line for line in log[:count])
        del log[:count]
        return not self._waiting

    def send(self, documents):
        for party, body in list(documents):
            self.client.outbox = f"ecp.{party}.outbox"
            self.client.send(body)
            self._waiting += 1
        wait_for(self._all_are_answered, 300)

    def act(self, name, **keys):
        self.api.post(
            f"/api/actions/{name}", content=json.dumps(keys, default=str)
        ).raise_for_status()

    def advance(self, to):
        self.api.post("/api/clock", json={"to": to.isoformat()}).raise_for_status()


def _fcr(dice, party, day, auction, now):
    """Each group bids one product, for the whole day, and plans to deliver some of it."""
    places = [
        {"group": f"G{party}-{n}", "zone": NORWAY.zones[n % 5], "start": start_of_day(day)}
        for n in range(GROUPS)
    ]
    envelope, products = (
        Envelope(party, party, now, id_from(party, day, auction)),
        list(PRODUCTS) * 4,
    )
    if auction == "plan":
        plans = [
            PlanDraft(
                **place, end=start_of_day(day + DAY), values={products[n]: dice.randint(0, 8)}
            )
            for n, place in enumerate(places)
        ]
        return party, xml_of(drafts.plan_document(envelope, plans))
    bids = [
        BidDraft(
            **place,
            id=id_from(party, day, auction, n),
            product=products[n],
            mw=Decimal(dice.randint(10, 140)) / 10,
            price=[Decimal(dice.randint(200, 4000)) / 100 for _ in range(24)],
            divisible=dice.random() > 1 / 3,
        )
        for n, place in enumerate(places)
    ]
    return party, xml_of(drafts.bid_document(envelope, "fcr", bids))


def mfrr_bids(dice, party, group, day, now):
    area = NORWAY.eic_of[NORWAY.zones[group % 5]]
    offers = [(group, area, quarter, is_up) for is_up in (True, False) for quarter in range(96)]
    return party, mfrr_document(dice, party, start_of_day(day), now, offers)


def _responses(gateway, after, now):
    with gateway.store.reading() as session:
        orders = [
            m
            for m in session.rows(OUTBOX, {"number": Span(after + 1)})
            if m.message_type.endswith("A40")
        ]
    for order in orders:
        envelope = Envelope(order.party, order.party, now, id_from(order.id))
        yield order.party, xml_of(drafts.response_to(envelope, wire.read(order.body).document))


def play_days(gateway, providers, days, after_each=lambda: None):
    """Each calendar day has the bidding for the next two, and its own delivery."""
    dice, parties = random.Random(1), parties_of(providers)
    delivered = [FIRST_DAY + n * DAY for n in range(days)]
    for today in (FIRST_DAY + n * DAY for n in range(-2, days + 1)):
        for quarter in range(96):
            gateway.advance(now := start_of_day(today) + quarter * QUARTER)
            for auction, day in (("D-2", today + 2 * DAY), ("D-1", today + DAY)):
                if quarter == 40 and day in delivered:
                    minima = {"NO1": providers, "NO4": providers}
                    for product in PRODUCTS:
                        gateway.act(
                            "fcr-need",
                            auction=auction,
                            day=day,
                            product=product,
                            mw=4 * providers,
                            zone_minimum=minima,
                        )
                    gateway.send(_fcr(dice, party, day, auction, now) for party in parties)
            if quarter == 52 and today + DAY in delivered:
                for zone in NORWAY.zones:
                    gateway.act(
                        "day-ahead", zone=zone, start=start_of_day(today + DAY), prices=[50] * 24
                    )
                gateway.send(
                    mfrr_bids(dice, p, group, today + DAY, now)
                    for p in parties
                    for group in range(GROUPS)
                )
            if quarter == 76 and today + DAY in delivered:
                gateway.send(_fcr(dice, party, today + DAY, "plan", now) for party in parties)
            if quarter == 24 and today - DAY in delivered:
                rows = (
                    f"{(start_of_day(today - DAY) + n * HOUR / 360).isoformat()},"
                    f"{dice.randint(49_900, 50_100) / 1000}"
                    for n in range(8640)
                )
                gateway.act(
                    "frequency", file={"name": "f.csv", "text": "\n".join(["time,hz", *rows])}
                )
            if today in delivered:
                with gateway.store.reading() as session:
                    before = session.highest(OUTBOX)
                gateway.act(
                    "activate",
                    direction=dice.choice(["up", "down"]),
                    mw=providers * dice.randint(2, 10),
                )
                gateway.send(_responses(gateway, before, now))
        if today in delivered:
            after_each()
    gateway.advance(start_of_day(delivered[-1] + 3 * DAY))
    with gateway.store.reading() as session:
        assert {
            verdict for (verdict,) in session.query(f"SELECT DISTINCT verdict FROM {JOURNAL.name}")
        } == {"accepted", "done"}
        assert {book for (book,) in session.query(f"SELECT DISTINCT book FROM {LEDGER.name}")} == {
            "fcr-capacity",
            "fcr-energy",
            "mfrr-energy",
        }


def measure_scale(bench):
    def seconds(providers):
        gateway = InProcess(
            bench.folder() / "gateway.db", providers, start_of_day(FIRST_DAY - 2 * DAY)
        )
        with closing(gateway.store):
            play_days(gateway, providers, 1)
        return gateway.seconds

    before, large, after = seconds(50), seconds(500), seconds(50)
    bench.report(
        "a national day at ten times its size", large, (before + after) / 2, "s", at_most=12
    )


def measure_memory(bench):
    url, clock, peaks = bench.broker().url, {"start": start_of_day(FIRST_DAY - 2 * DAY)}, []
    with closing(
        Site(
            bench.folder(),
            parties_of(50),
            provider=register(50),
            amqp={"url": url},
            clock=clock,
            console=CONSOLE,
        )
    ) as site:
        gateway = Served(site, url)

        def note_peak():
            pids = [gateway.worker.process.pid, *gateway.worker.children()]
            status = "".join(Path(f"/proc/{pid}/status").read_text() for pid in pids)
            peaks.append(sum(map(int, re.findall(r"VmHWM:\s*(\d+)", status))) * 1024 / 10**6)
            print(f"peak after day {len(peaks)}: {peaks[-1]:.1f} MB", file=sys.stderr)

        with closing(gateway.client):
            play_days(gateway, 50, MEMORY_DAYS, note_peak)
        note_peak()
    work = f"peak memory of `serve` over {MEMORY_DAYS} national days"
    bench.report(work, peaks[-1], 300, "MB", at_most=1)
    bench.report("against the peak after the fifth day", peaks[-1], peaks[4], "MB", at_most=1.02)

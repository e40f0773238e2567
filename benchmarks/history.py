"""A document, an activation and a start, with 30 national days in the store and with none."""

import random
from contextlib import closing
from statistics import median

from benchmarks import national
from benchmarks.national import DAY, FIRST_DAY, GROUPS, HOUR, InProcess
from gateway.pipeline.clock import Clock
from gateway.settings.config import load_config
from handlers.core.times import start_of_day
from handlers.operators.statnett import NORWAY
from tests.support.load import QUARTER, timed
from tests.support.site import Site

DAYS, PROVIDERS = 30, 50


def measure(bench):
    today, parties = FIRST_DAY + (DAYS + 3) * DAY, national.parties_of(PROVIDERS)
    tables = {
        "provider": national.register(PROVIDERS),
        "clock": {"start": start_of_day(today + 2 * DAY)},
    }
    sites = [Site(bench.folder(), parties, **tables) for _ in range(2)]
    full = InProcess(sites[0].folder / "gateway.db", PROVIDERS, start_of_day(FIRST_DAY - 2 * DAY))
    national.play_days(full, PROVIDERS, DAYS)
    both = [full, InProcess(sites[1].folder / "gateway.db", PROVIDERS, start_of_day(today))]
    for gateway in both:
        gateway.advance(now := start_of_day(today) + 13 * HOUR)
        for zone in NORWAY.zones:
            gateway.act("day-ahead", zone=zone, start=start_of_day(today + DAY), prices=[50] * 24)

    def compare(work, rounds):
        """The two stores take turns, with the same inputs. Means, so that checkpoints count."""
        for gateway in both:
            gateway.seconds = 0
        for one in rounds:
            for gateway in both:
                one(gateway)
        means = [1000 * gateway.seconds / len(rounds) for gateway in both]
        bench.report(f"{work}, with 30 days of history", *means, "ms", at_most=1.3)

    dice = random.Random(2)
    documents = [
        national.mfrr_bids(dice, p, group, today + DAY, now)
        for p in parties
        for group in range(GROUPS)
    ]
    sending = [lambda gateway, one=one: gateway.send([one]) for one in documents]
    compare("a document of 192 bids", sending)
    starts = [start_of_day(today + DAY) + n * QUARTER for n in range(96)]
    activating = [
        lambda gateway, at=at: gateway.act("activate", at=at, direction="up", mw=300)
        for at in starts
    ]
    for gateway in both:
        gateway.advance(starts[0])
    compare("an activation", activating)
    for site, gateway in zip(sites, both, strict=True):
        Clock(load_config(site.config), gateway.store).set(gateway.desk.now)
        gateway.store.close()

    def start(site):
        with closing(site):
            return 1000 * timed(site.serve)

    rounds = [[start(site) for site in sites] for _ in range(7)]
    bench.report(
        "start-up, with 30 days of history",
        *map(median, zip(*rounds, strict=True)),
        "ms",
        at_most=1.3,
    )

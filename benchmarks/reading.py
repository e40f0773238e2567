"""Read, validate and judge 2,000 bids in this process."""

import random
import subprocess
from statistics import median

from lxml import etree

from handlers.decide import decide
from handlers.inputs import arrival
from tests.support.desk import A, Desk, utc
from tests.support.load import simple_document, timed
from tests.support.site import provider
from tests.support.tools import official_schema, peer


def measure(bench):
    now, first = utc("2024-01-16T13:00"), utc("2024-01-16T23:00")
    desk = Desk(now, tables={"provider": [provider(A)]})
    desk.must("day-ahead", zone="NO2", start=first, prices=[50] * 24)
    body, setup = simple_document(random.Random(1), A, first, now, 2000), desk.config.setup()
    (file := bench.folder() / "bids.xml").write_bytes(body)
    schema = official_schema(etree.QName(etree.fromstring(body)).namespace)

    def ours():
        with desk.store.reading() as session:
            assert decide(setup, session, 9, arrival(now, A, body)).verdict == "accepted"

    rounds = []
    with subprocess.Popen(
        [*peer("nexa_read.py"), file], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as nexa:
        for _ in range(21):
            print(file=nexa.stdin, flush=True)
            theirs = float(nexa.stdout.readline())
            rounds.append(
                (timed(ours), theirs, timed(lambda: schema.assertValid(etree.fromstring(body))))
            )
    own, library, floor = (1000 * median(column) for column in zip(*rounds, strict=True))
    bench.report("2,000 bids, against nexa only reading them", own, library, "ms", at_most=0.667)
    bench.report("2,000 bids, against lxml with the official XSD", own, floor, "ms")

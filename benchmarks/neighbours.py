"""One party's acknowledgement and activation order: in quiet, beside a flood, and in an auction."""

import random
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from datetime import timedelta
from itertools import count
from pathlib import Path
from statistics import median

from tests.support.hard_auction import CLOSES, GROUPS, NEED, hard_bids
from tests.support.load import simple_document
from tests.support.site import CONSOLE, Client, Site, act, bids
from tests.support.tools import ROOT, texts, wait_for

HOUR, SECONDS = timedelta(hours=1), 12
OPEN, CREATED = CLOSES + 8 * HOUR, CLOSES - 3 * HOUR


def _simple(count, first=OPEN):
    return lambda party: simple_document(random.Random(1), party, first, CREATED, count)


def _widest(party):
    """Makes fourteen bids of 10,000 quarters, which is about what fits in a document."""
    return bids(party, 1, OPEN, 14, created=CREATED, end=OPEN + 2500 * HOUR)


FLOODS = {
    "4 bids": (_simple(4), "accepted"),
    "1 MiB": (_simple(800), "accepted"),
    "31 MiB and 25,000 series": (_simple(25_000), "accepted"),
    "as many, all too late": (_simple(25_000, CLOSES - 48 * HOUR), "rejected"),
    "140,000 quarters": (_widest, "accepted"),
}


def flood(url, party, kind):
    """Runs in a process of its own, and keeps the outbox from ever being empty."""
    body = FLOODS[kind][0](party)
    is_small = len(body) < 2**16
    name, client = (
        texts(body[: body.index(b"<Bid_")] + body[body.rindex(b"</") :], "mRID")[0],
        Client(url, party),
    )
    for serial in count():
        # Every id is new, so that each document is judged and stored in full.
        fresh = body.replace(name.encode(), f"{serial:08}{name[8:]}".encode())
        client.send(fresh.replace(b"    <mRID>", b"    <mRID>%d-" % serial))
        while not is_small or serial % 100 == 0:
            list(iter(client.poll, None))
            queue = client.call(client.channel.declare_queue(client.outbox, passive=True))
            if queue.declaration_result.message_count < (300 if is_small else 2):
                break
            time.sleep(0.05)


class Prober:
    def __init__(self, site, api, client):
        self.site, self.api, self.client, self._serials = site, api, client, count()

    def _until(self, ending):
        while not ((one := self.client.poll()) and one.headers["messageType"].endswith(ending)):
            time.sleep(0.002)

    def once(self):
        """Seconds from a bid to its acknowledgement, and from an action to its order."""
        serial = next(self._serials)
        start = CLOSES + 2 * HOUR + HOUR * (serial % 6)
        body = bids(self.client.party, serial, start, created=self.site.now())
        began = time.perf_counter()
        self.client.send(body)
        self._until("ACK")
        acknowledged = time.perf_counter()
        keys = {"bid": f"{serial}-0", "provider": self.client.party, "start": start}
        act(self.api, "activate", direction="up", mw=20, **keys)
        self._until("A40")
        return acknowledged - began, time.perf_counter() - acknowledged

    def during(self, goes_on):
        samples = []
        while goes_on() or not samples:
            samples.append(self.once())
            time.sleep(random.uniform(0.05, 0.25))
        return samples


@contextmanager
def peak_memory(worker):
    """Samples the memory of the worker and its children together, fifty times a second."""
    peak, done = [0], threading.Event()

    def resident(pid):
        with suppress(OSError, IndexError):
            return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024
        return 0

    def look():
        while not done.wait(0.02):
            with suppress(OSError):
                peak[0] = max(peak[0], sum(map(resident, [worker.process.pid, *worker.children()])))

    threading.Thread(target=look, daemon=True).start()
    try:
        yield peak
    finally:
        done.set()


@contextmanager
def market(bench):
    """Starts a market under mfrr-2023, where an order goes out at once, whenever it starts."""
    url = bench.broker().url
    tables = {"amqp": {"url": url}, "console": CONSOLE, "terms": {"mfrr": "mfrr-2023"}}
    with closing(Site(bench.folder(), 2, GROUPS, **tables)) as site:
        site.set_time(CLOSES - 2 * HOUR)
        worker = site.serve()
        worker.wait_for("channel.up", 2)
        with closing(Client(url, site.parties[1])) as client, closing(worker.api()) as api:
            prober = Prober(site, api, client)
            prober.once()
            yield site, worker, prober, prober.during(_for(SECONDS / 4))
            worker.kill()
            client.call(client.channel.queue_delete(f"ecp.{site.parties[0]}.outbox"))


def _for(seconds):
    ends = time.monotonic() + seconds
    return lambda: time.monotonic() < ends


def _report(bench, case, loaded, quiet):
    """Reports the slowest answer against three times the quiet median, or else a second."""
    for at, what in enumerate(("an acknowledgement", "an order")):
        calm, times = 1000 * median(one[at] for one in quiet), [1000 * one[at] for one in loaded]
        bench.report(f"{what} {case}: median, against quiet", median(times), calm, "ms")
        name = f"{what} {case}: slowest of {len(times)}, against the limit"
        bench.report(name, max(times), max(3 * calm, 1000), "ms", at_most=1)


def _beside_flood(site, worker, prober):
    """Measures from the flood's first stored document, for `SECONDS` and two more documents."""

    def stored():
        return sum(site.parties[0] in line for line in worker.log if '"document"' in line)

    first, goes_on = wait_for(stored, 180), _for(SECONDS)
    return prober.during(lambda: goes_on() or stored() < first + 2)


def measure_flood(bench):
    for name, (_, verdict) in FLOODS.items():
        with market(bench) as (site, worker, prober, quiet), peak_memory(worker) as peak:
            command = [sys.executable, "-m", __name__, bench.broker().url, site.parties[0]]
            flooder = subprocess.Popen([*command, name], cwd=ROOT)
            try:
                loaded = _beside_flood(site, worker, prober)
            finally:
                flooder.kill()
                flooder.wait()
            verdicts = [e.verdict for e in site.journal() if e.party == site.parties[0]]
            assert set(verdicts) == {verdict} and len(verdicts) > 1, verdicts
        _report(bench, f"beside a flood of {name}", loaded, quiet)
        bench.report(
            f"memory in that flood, of {len(verdicts)} documents", peak[0], 500, "MB", at_most=1
        )


def measure_auction(bench):
    with market(bench) as (site, worker, prober, quiet):
        act(prober.api, "fcr-need", **NEED)
        with closing(Client(bench.broker().url, site.parties[0])) as bidder:
            bidder.send(hard_bids(bidder.party))
            assert texts(bidder.receive().body, "code") == ["A01"]
        site.set_time(CLOSES - timedelta(seconds=0.1))
        loaded = prober.during(lambda: not worker.events("fcr.cleared"))
        assert worker.events("solving")
    _report(bench, "during the hardest auction", loaded, quiet)


if __name__ == "__main__":
    flood(sys.argv[1], sys.argv[2], sys.argv[3])

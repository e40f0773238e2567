"""A configuration in a folder, real `serve` processes on it, and providers that talk to them."""

import asyncio
import json
import random
import signal
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aio_pika
import httpx
import tomli_w

from gateway.settings.config import load_config
from gateway.simulation.drafts import BidDraft, Envelope, bid_document, id_from
from gateway.store.database import Store
from gateway.store.records import JOURNAL
from tests.support.tools import COMMAND, ROOT, needs_linux, not_when_quick, wait_for, xml_of

TOKEN = "console-secret"
CONSOLE = {"listen": "127.0.0.1:0", "token": TOKEN}
SHIFTED = [sys.executable, "-m", "tests.support.shifted_gateway"]


def provider(party, groups=1, zones=("NO2",)):
    prequalified = {"fcr-n": 70, "fcr-d-up": 30, "fcr-d-down": 30, "mfrr": 500}
    dates = {"prequalified_on": "2020-01-01", "dispensation_until": "2099-01-01"}
    return {
        "id": party,
        "group": [
            {
                "id": f"G{party}-{n}",
                "zone": zones[n % len(zones)],
                "object": [
                    {
                        "id": f"O{party}-{n}",
                        "technology": "hydro",
                        "prequalified": prequalified,
                        **dates,
                    }
                ],
            }
            for n in range(groups)
        ],
    }


def coming_hour():
    return datetime.now(UTC).replace(minute=0, second=0, microsecond=0) + timedelta(hours=6)


def bids(party, serial, start=None, count=1, market="mfrr", created=None, **keys):
    start, keys = start or coming_hour(), {"mw": 20, "price": 60} | keys
    drafts = [
        BidDraft.model_validate(
            {"id": f"{serial}-{n}", "group": f"G{party}-0", "zone": "NO2", "start": start} | keys
        )
        for n in range(count)
    ]
    envelope = Envelope(party, party, created or datetime.now(UTC), id_from(party, serial))
    return xml_of(bid_document(envelope, market, drafts))


def metric(api, name):
    """The value of one line of /metrics, or None."""
    values = dict(line.rsplit(" ", 1) for line in api.get("/metrics").text.splitlines())
    return float(values[name]) if name in values else None


class Site:
    """A configured gateway in a folder. Its parties' ids are new each time, to share a broker."""

    def __init__(self, folder, parties=2, groups=1, **tables):
        if isinstance(parties, int):
            parties = [str(random.SystemRandom().randrange(10**12, 10**13)) for _ in range(parties)]
        self.folder, self.parties, self.config, self.workers = (
            folder,
            parties,
            folder / "gateway.toml",
            [],
        )
        register = [provider(party, groups) for party in parties]
        self.config.write_text(tomli_w.dumps({"provider": register} | tables))
        self.command, self._offset = COMMAND, timedelta()

    def set_time(self, instant):
        """Set the system clock of the commands that start after the first call of this."""
        self.command, self._offset = SHIFTED, instant - datetime.now(UTC)
        (self.folder / "draft").write_text(str(self._offset.total_seconds()))
        (self.folder / "draft").replace(self.folder / "clock-offset")

    def now(self):
        return datetime.now(UTC) + self._offset

    @contextmanager
    def locked(self):
        """Hold the store's write lock, as another worker would."""
        with closing(Store(load_config(self.config).store_url)) as store, store.writing():
            yield

    def serve(self, *arguments, command=None, wait=True):
        command = command or self.command
        self.workers.append(Worker([*command, "serve", "--config", self.config, *arguments]))
        return self.workers[-1].ready() if wait else self.workers[-1]

    def run(self, *arguments):
        return subprocess.run(
            [*self.command, *map(str, arguments), "--config", self.config],
            capture_output=True,
            text=True,
            cwd=ROOT,
        )

    @contextmanager
    def session(self):
        with (
            closing(Store(load_config(self.config).store_url)) as store,
            store.reading() as session,
        ):
            yield session

    def journal(self, kind="document"):
        with self.session() as session:
            return [entry for entry in session.heads(JOURNAL, {}, "ASC") if entry.kind == kind]

    def close(self):
        for worker in self.workers:
            worker.kill()


class Worker:
    """A running `serve`, whose output and log are collected."""

    def __init__(self, command):
        not_when_quick("a gateway that serves")
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=ROOT
        )
        self.output, self.log = [], []
        self._readers = [
            threading.Thread(
                target=lambda s=stream, into=into: [into.append(line) for line in s], daemon=True
            )
            for stream, into in (
                (self.process.stdout, self.output),
                (self.process.stderr, self.log),
            )
        ]
        for reader in self._readers:
            reader.start()

    def ready(self):
        wait_for(lambda: self.output or self.process.poll() is not None, 120, "serve to start")
        assert self.process.poll() is None, "".join(self.log)
        return self

    def events(self, name):
        return [event for event in map(json.loads, list(self.log)) if event["event"] == name]

    def wait_for(self, name, count=1):
        wait_for(
            lambda: len(self.events(name)) >= count,
            what=f"{count} of {name}, after {self.log[-5:]}",
        )
        return self.events(name)

    @property
    def url(self):
        line = wait_for(
            lambda: next((line for line in self.output if line.startswith("Console")), None)
        )
        return line.split()[-1]

    def api(self):
        return httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {TOKEN}"},
            timeout=60,
            trust_env=False,
        )

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def children(self):
        needs_linux("a process's children in /proc")
        listings = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        return [int(pid) for listing in listings for pid in listing.read_text().split()]

    def _end(self, number):
        self.process.send_signal(number)
        status = self.process.wait(40)
        for reader in self._readers:
            reader.join()
        return status

    def stop(self):
        return self._end(signal.SIGTERM)

    def kill(self):
        self._end(signal.SIGKILL)


class Client:
    """A provider's system, with blocking calls."""

    def __init__(self, url, party, outbox=None, inbox=None):
        self.party, self.outbox, self.inbox = (
            party,
            outbox or f"ecp.{party}.outbox",
            inbox or f"ecp.{party}.inbox",
        )
        self._runner = asyncio.Runner()
        self._connection = None
        try:
            self._connection = self.call(
                aio_pika.connect(url + ("&" if "?" in url else "?") + "heartbeat=0")
            )
        except BaseException:
            self._runner.close()
            raise
        self.reopen()

    def call(self, awaitable):
        async def wait():
            return await awaitable

        return self._runner.run(wait())

    def reopen(self):
        async def channel():
            return await self._connection.channel(on_return_raises=True)

        self.channel = self.call(channel())

    def send(self, *bodies, **properties):
        for body in bodies:
            message = aio_pika.Message(body, delivery_mode=2, **properties)
            self.call(self.channel.default_exchange.publish(message, self.outbox))

    def poll(self):
        queue = self.call(self.channel.get_queue(self.inbox, ensure=False))
        return self.call(queue.get(no_ack=True, fail=False))

    def receive(self, ending=""):
        while (
            not (message := wait_for(self.poll, what="a message"))
            .headers["messageType"]
            .endswith(ending)
        ):
            pass
        return message

    def close(self):
        self.call(self._connection.close())
        self._runner.close()


def act(api, name, **keys):
    answer = api.post(f"/api/actions/{name}", content=json.dumps(keys, default=str))
    assert answer.status_code == 200, answer.text
    return answer.json()


def shows(worker, api, part, event):
    """Waits until the trouble is in the log, in readiness and in the metrics."""
    worker.wait_for(event)
    answer = api.get("/health/ready")
    assert (answer.status_code, answer.json()[part]) == (503, False)
    assert metric(api, f'ecp_up{{part="{part}"}}') == 0


def becomes_ready(api):
    wait_for(lambda: api.get("/health/ready").status_code == 200, what="readiness")

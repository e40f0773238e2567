"""The fault run through the endpoint. It checks the same promises as `run`, by the same code.

At each new connection a provider picks AMQP 1.0 or MADES. An answer counts only when the provider
confirms it, which over AMQP it does late and out of order: so one that is lost before that shows.
"""

import asyncio
import random
import threading
from collections import Counter
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from hashlib import sha256
from urllib.parse import urlsplit

from gateway.channels.endpoint.amqp.sections import AmqpMessage
from gateway.harness.endpoint_clients import PATIENCE_SECONDS, AmqpClient, MadesClient
from tests.faults.run import IN_FLIGHT, PROVIDERS, Provider, Report, violations
from tests.faults.saboteur import Saboteur, until
from tests.support.endpoint import EndpointSite, login
from tests.support.servers import Cable, Postgres
from tests.support.site import CONSOLE
from tests.support.tools import texts

KINDS = ("kill", "terminate", "cut", "lock_store", "fill_store", "restart_store", "hang_store")
KINDS += ("step_clock",)


class EndpointProvider(Provider):
    """`sent` counts what the endpoint has settled. Only the rest is ever sent again."""

    def __init__(self, ports, party, count, dice):
        super().__init__(None, party, count)
        self.ports, self.dice, self.stopping = ports, dice, threading.Event()

    def work(self):
        while not self.stopping.wait(0.1):
            ways = [(AmqpClient, self._by_amqp), (MadesClient, self._by_mades)]
            (kind, session), port = self.dice.choice(list(zip(ways, self.ports, strict=True)))
            url = f"//127.0.0.1:{port}"
            with suppress(OSError), closing(kind(url, login(self.party))) as client:
                session(client)

    def _confirm(self, client, message):
        (about,) = texts(message.body, "received_MarketDocument.mRID")
        self.answers[about].append((message.id, sha256(message.body).digest()))
        client.confirm(message)

    def _by_amqp(self, client):
        first = posted = self.sent
        arrived, held = client.listen(), []
        while not self.stopping.is_set():
            if posted < self.allowed and len(client.unsettled) < IN_FLIGHT:
                client.post(AmqpMessage(self._body(posted), {}))
                posted += 1
                continue
            is_quiet = not _hears(client)
            self.sent = first + min(client.unsettled, default=posted - first)
            held += [arrived.popleft() for _ in range(len(arrived))]
            while len(held) > (0 if is_quiet else 5):
                self._confirm(client, held.pop(self.dice.randrange(len(held))))

    def _by_mades(self, client):
        """Uses MADES for a short while only, as each call waits for the disk."""
        for _ in range(200):
            if self.sent < self.allowed:
                client.send(self._body(self.sent), conversation=str(self.sent))
                self.sent += 1
            if message := client.receive():
                self._confirm(client, message)
            elif self.stopping.wait(0.01):
                return


def _hears(client):
    client.socket.settimeout(0.05)
    try:
        client.next_frame()
    except TimeoutError:
        return False
    finally:
        client.socket.settimeout(PATIENCE_SECONDS)
    return True


class Cables:
    def __init__(self, stack, *urls):
        self._cables = [stack.enter_context(closing(Cable(urlsplit(url).port))) for url in urls]
        self.ports = [cable.port for cable in self._cables]

    def cut(self):
        for cable in self._cables:
            cable.cut()


async def endpoint_run(folder, database, seed, documents, faults, kinds=None):
    """Runs as `fault_run` does, with the kinds of fault that need no broker."""
    dice, each = random.Random(seed), documents // PROVIDERS
    with ExitStack() as stack:
        has_server = database == "postgresql"
        postgres = stack.enter_context(closing(Postgres())).start() if has_server else None
        store_url = postgres.database() if postgres else "sqlite:///gateway.db"
        parties = [f"70800000001{n:02}" for n in range(PROVIDERS)]
        site = EndpointSite(folder, parties, store={"url": store_url}, console=CONSOLE)
        stack.callback(site.close)
        site.set_time(datetime.now(UTC))
        cables = Cables(stack, site.amqp_url, site.mades_url)
        providers = [
            EndpointProvider(cables.ports, party, each, random.Random(f"{seed} {party}"))
            for party in parties
        ]
        saboteur = Saboteur(site, None, cables, postgres, store_url, providers, dice)
        site.serve()
        for provider in providers:
            thread = threading.Thread(target=provider.work, daemon=True)
            thread.start()
            stack.callback(thread.join, 5)
            stack.callback(provider.stopping.set)

        def answered():
            return sum(len(provider.answers) for provider in providers)

        plan = saboteur.plan(faults, [kind for kind in KINDS if kind in (kinds or KINDS)] or KINDS)
        for index, kind in enumerate([*plan, None], 1):
            for provider in providers:
                provider.allowed = max(provider.allowed, each * index // (len(plan) + 1))
            early = dice.randint(5, 3 * IN_FLIGHT) if kind else 0
            point = sum(provider.allowed for provider in providers) - early
            try:
                await until(lambda point=point: answered() >= point, kind)
            except AssertionError:
                plan = plan[: index - 1]
                break  # The check below says what is missing.
            if kind:
                await asyncio.to_thread(getattr(saboteur, kind))
        entries = site.journal()
        resent = sum(len(copies) - 1 for p in providers for copies in list(p.answers.values()))
        found = [f"{p.party}: {fault}" for p in providers for fault in violations(site, p, entries)]
        found += [
            line for worker in site.workers for line in worker.log if "endpoint.failed" in line
        ]
        return Report(Counter(plan), sum(entry.is_repeat for entry in entries), resent, found)

"""The faults. Each method of `Saboteur` that is named in a table below is one kind."""

import asyncio
import resource
import sqlite3
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import aio_pika
import httpx
import psycopg

from tests.support.site import Client, bids
from tests.support.tools import wait_for

# How often each comes in a long run. Those that take many seconds come seldom.
BREAKING = {
    "kill": 6,
    "terminate": 3,
    "restart_broker": 1,
    "cut": 8,
    "delete_inbox": 2,
    "delete_outbox": 4,
    "lock_store": 3,
    "fill_store": 4,
    "restart_store": 2,
}
STALLING = {
    "freeze": 2,
    "hang_store": 1,
    "memory_alarm": 1,
    "fill_inbox": 3,
    "bad_header": 3,
    "large_document": 2,
    "step_clock": 2,
    "late_action": 1,
    "repeat_action": 2,
}
_POSTGRESQL_ONLY = ("restart_store", "hang_store")
_PRICES = {"zone": "NO1", "start": "2020-01-01T00:00Z"}


async def until(condition, what):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, f"stuck, waiting for {what}"
        await asyncio.sleep(0.005)


class Saboteur:
    """Causes the faults. It also plays the site's last party, and the operator."""

    def __init__(self, site, broker, cable, postgres, store_url, providers, dice):
        self.site, self.broker, self.cable = site, broker, cable
        self.postgres, self.store_url = postgres, store_url
        self.providers, self.dice = providers, dice
        self.party, self.sent, self.answers, self.actions = site.parties[-1], 0, set(), 0

    def plan(self, faults, kinds=None):
        """Chooses the faults: each kind once, and the rest by their weights."""
        weights = {
            kind: weight
            for kind, weight in (BREAKING | STALLING).items()
            if (kinds is None or kind in kinds) and (self.postgres or kind not in _POSTGRESQL_ONLY)
        }
        plan = list(weights)[:faults]
        plan += self.dice.choices(
            list(weights), weights.values(), k=(faults or len(plan)) - len(plan)
        )
        self.dice.shuffle(plan)
        return plan

    async def strike(self, kind):
        if not kind.startswith("delete"):
            return await asyncio.to_thread(getattr(self, kind))
        # What lies in a queue goes with it, by the deleter's doing. So it is emptied first.
        provider = self.dice.choice(self.providers)
        await until(lambda: len(provider.answers) == provider.allowed, "an empty queue")
        async with await aio_pika.connect(self.broker.url) as connection:
            await (await connection.channel()).queue_delete(f"ecp.{provider.party}.{kind[7:]}")
        return None

    def violations(self, entries):
        own = sum(entry.party == self.party and not entry.is_repeat for entry in entries)
        if not own == len(self.answers) == self.sent:
            yield f"of {self.sent} odd messages, {own} had effect and {len(self.answers)} an answer"
        if (ran := len(self.site.journal("action"))) != self.actions:
            yield f"{ran} actions ran, and {self.actions} were answered as done"

    def _live(self):
        return [worker for worker in self.site.workers if worker.process.poll() is None]

    def _worker(self):
        return self.dice.choice(self._live())

    def _noticed(self, event):
        """Returns a function that waits until some worker logs this event, from now on."""
        marks = [(worker, len(worker.log)) for worker in self.site.workers]

        def is_logged():
            return any(f'"{event}"' in line for worker, mark in marks for line in worker.log[mark:])

        return partial(wait_for, is_logged, 90, event)

    def _more(self):
        for provider in self.providers:
            provider.allowed = min(provider.count, provider.allowed + 2)

    # The gateway.

    def kill(self):
        self._worker().kill()
        self.site.serve()

    def terminate(self):
        assert self._worker().stop() == 0
        self.site.serve()

    def freeze(self):
        """One of two workers stays frozen until the other has given up on it, or longer."""
        worker, noticed = self._worker(), self._noticed("worker.lost")
        wait_for(lambda: not self.postgres or self._is_cluster_whole(), what="two workers")
        worker.freeze()
        self._more()
        if self.postgres:
            noticed()
        time.sleep(self.dice.choice([0.5, 0.5, 8] if self.postgres else [1]))
        worker.thaw()

    def _is_cluster_whole(self):
        last = [
            next((one for one in reversed(w.log) if '"workers"' in one), "") for w in self._live()
        ]
        return all('"workers": 2' in line for line in last)

    def step_clock(self):
        noticed = self._noticed("clock.behind")
        self.site.set_time(datetime.now(UTC) - timedelta(minutes=45))
        self._more()
        noticed()
        self.site.set_time(datetime.now(UTC))

    # The broker.

    def restart_broker(self):
        self.broker.kill()
        self.broker.start()

    def cut(self):
        self.cable.cut()

    def memory_alarm(self):
        with self.broker.memory_alarm():
            self._more()
            time.sleep(1)

    # The store.

    def restart_store(self):
        self.postgres.kill()
        time.sleep(1)
        self.postgres.start()

    def hang_store(self):
        noticed = self._noticed("store.down")
        with self.postgres.frozen():
            self._more()
            noticed()

    def lock_store(self):
        """Locks the store, now and then for longer than the gateway waits for a lock."""
        connection = (
            psycopg.connect(self.store_url)
            if self.postgres
            else sqlite3.connect(self.site.folder / "gateway.db", 30)
        )
        with closing(connection):
            connection.execute("LOCK journal" if self.postgres else "BEGIN IMMEDIATE")
            self._more()
            time.sleep(self.dice.choice([1, 1, 1, 1, 11]))

    def fill_store(self):
        """SQLite meets a file size limit. PostgreSQL is made to raise its own disk_full error."""
        wait_for(self._is_store_up, 90, "the last outage to end")
        noticed = self._noticed("store.down")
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
            noticed()

    def _is_store_up(self):
        last = [
            next((one for one in reversed(w.log) if '"store.' in one), "") for w in self._live()
        ]
        return not any('"store.down"' in line for line in last)

    # A party.

    def narrow_own_inbox(self):
        with closing(Client(self.broker.url, self.party)) as client:
            full = {"x-max-length": 3, "x-overflow": "reject-publish"}
            client.call(client.channel.declare_queue(client.inbox, durable=True, arguments=full))

    def _exchange(self, bodies, before_reading=lambda: None, **properties):
        with closing(Client(self.broker.url, self.party)) as client:
            client.send(*bodies, **properties)
            self.sent += len(bodies)
            before_reading()
            while len(self.answers) < self.sent:
                self.answers.add(client.receive().message_id)

    def fill_inbox(self):
        bodies = [b"junk %d" % (self.sent + n) for n in range(12)]
        self._exchange(bodies, partial(wait_for, self._is_refused, 90, "the inbox to refuse"))

    def _is_refused(self):
        """Copies that were resent may have filled it already, so the log need not say it anew."""
        for worker in self._live():
            with closing(worker.api()) as api:
                if api.get("/health").json().get("delivery") is False:
                    return True
        return False

    def bad_header(self):
        value = self.dice.choice([300_000_000, [None] * 50_000, "\0\xd1" * 9])
        self._exchange([b"junk %d" % self.sent], headers={"x-amqp-1.0-app-properties": value})

    def large_document(self):
        self._exchange([bids(self.party, self.sent, count=self.dice.choice([500, 4000]))])

    # The operator.

    def _post(self, key):
        with closing(self._worker().api()) as api:
            body, headers = _PRICES | {"prices": [self.actions]}, {"Idempotency-Key": key}
            return api.post("/api/actions/day-ahead", json=body, headers=headers).status_code

    def late_action(self):
        with self.site.locked():
            assert self._post("never") == 503

    def repeat_action(self):
        """Sends the same action before and after its worker is killed."""

        def is_done():
            with suppress(httpx.TransportError):
                return self._post(f"key-{self.actions}") == 200
            return False

        wait_for(is_done, 90)
        self.kill()
        wait_for(is_done, 90)
        self.actions += 1

"""The pipeline in this process, driven with a scenario's keys from Python."""

from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from gateway.harness.replay import InProcess
from gateway.harness.sending import SENDINGS, Scene
from gateway.pipeline.actions import action_from
from gateway.pipeline.transaction import Job
from gateway.pipeline.view import viewing
from gateway.settings.config import config_from, load_config
from gateway.settings.errors import parse
from gateway.store.database import Store
from gateway.store.records import OUTBOX
from handlers.inputs import Command, arrival
from handlers.settlement.ledger import decided
from tests.support.tools import CONFORMANCE

A, B = "7080000000012", "7080000000029"


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


class Desk:
    """A market in this process, with the conformance register unless `tables` gives another."""

    def __init__(self, start, *terms, tables=None, store=None):
        self.config = (
            load_config(CONFORMANCE / "register.toml", terms)
            if tables is None
            else config_from(tables, "test", Path(), terms)
        )
        self.store, self.now, self._count = store or Store().open(), start, 0
        self.driver = InProcess(self.store)
        self.driver.start(self.config, start)

    def send(self, party, body, at=None):
        self.now = at or self.now
        return self.driver.submit(Job(arrival(self.now, party, body)))

    def do(self, step, at=None, **keys):
        self.now, self._count = at or self.now, self._count + 1
        scene = Scene(self.config.setup(), self.store, CONFORMANCE, self.now, self._count, None)
        if step not in SENDINGS:
            action = scene.resolved(action_from(step, keys, step, CONFORMANCE))
            return self.driver.submit(Job(Command(self.now, action, "test")))
        return self.send(*parse(SENDINGS[step], keys, step).message(scene))

    def must(self, step, at=None, **keys):
        record = self.do(step, at, **keys)
        assert record.entry.verdict in ("accepted", "done"), (
            record.entry.summary,
            record.entry.findings,
        )
        return record

    def advance(self, to):
        self.now = to
        self.driver.advance(to)

    @contextmanager
    def view(self):
        with viewing(self.config.setup(), self.store, self.now) as (view, _):
            yield view

    def find(self, table, **where):
        with self.view() as view:
            return view.find(table, **where)

    def sent(self, *endings):
        return [m for m in self.find(OUTBOX) if m.message_type.endswith(endings or "")]

    def lines(self):
        with self.view() as view:
            return [entry.line for book in decided(view) for entry in book.issued + book.pending]

"""Plays scenario steps one by one, and shows the referee what each input changed.

The imports here are the released paths, so that the same weeks can be played against a release.
"""

from collections import defaultdict
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import tomli_w
from gateway.actions import action_from
from gateway.config import config_from
from gateway.mistakes import parse
from gateway.view import viewing

from gateway.harness.replay import InProcess
from gateway.harness.sending import SENDINGS, Scene
from gateway.pipeline import Job
from gateway.store.database import Store
from gateway.store.records import JOURNAL, OUTBOX
from handlers.core.state import Span
from handlers.core.times import TICK
from handlers.inputs import Command, arrival
from tests.stateful.world import EDITIONS_BY_DATE


class Event(NamedTuple):
    """One input of the journal."""

    entry: Any
    messages: list
    changes: dict[str, list[tuple]]
    """By table: each row before and after. None stands for no row."""
    keys: dict
    """The step's, or none for a timer."""

    def changed(self, table):
        return self.changes.get(table, ())


class _WatchedStore(Store):
    """Keeps what each input of a committed transaction wrote to the markets' tables."""

    def __init__(self):
        super().__init__()
        self.written = []

    @contextmanager
    def writing(self):
        written = []
        with super().writing() as session:
            apply = session.apply

            def watched(changed):
                written.append(changed)
                apply(changed)

            session.apply = watched
            yield session
        self.written += written


class Game:
    def __init__(self, folder, tables, referee=None):
        self.folder, self.referee = folder, referee
        self.store = _WatchedStore().open()
        self.driver = InProcess(self.store)
        self.first_tables = tables
        self.tables, self.config = tables, config_from(tables, "the week", folder)
        self.script, self.events, self.now = [], [], None
        self.state = defaultdict(dict)
        """The markets' tables, by name and key."""
        self._previous = None

    def rows(self, table):
        return list(self.state[table].values())

    def touched_by(self, action, table):
        """The ids of the rows that this action has changed."""
        events = (event for event in self.events if event.entry.name == action)
        return {new.id for event in events for _, new in event.changed(table)}

    def edition(self, market, day):
        if kept := self.state["edition_day"].get((market, day)):
            return kept.edition
        name, calendar = self.tables["terms"][market], EDITIONS_BY_DATE[market]
        return calendar[max(d for d in calendar if d <= day)] if name == "by-date" else name

    @contextmanager
    def view(self):
        with viewing(self.config.setup(), self.store, self.now) as (view, session):
            yield view, session

    def wait(self, until):
        """Up to that instant, but not its timers: inputs come first."""
        if self.now is None:
            self.driver.start(self.config, until)
        self.driver.advance(until - TICK)
        self.now = until
        self._observe({})

    def play(self, step):
        """Gives the step's journal entry. A restart's `config` is the tables themselves."""
        self.wait(step["at"])
        do, keys = step["do"], {k: v for k, v in step.items() if k not in ("at", "do")}
        if do == "outage":
            self.script.append(step)
            self.driver.go_down(self.now, keys["until"])
            self.now = keys["until"]
            return None
        if do == "start":
            config = config_from(keys["config"], "the week", self.folder)
        else:
            job = self._job(do, keys)
        self.script.append(step)
        with self.referee.around(self, step) if self.referee else nullcontext():
            if do == "start":
                self.tables, self.config = keys["config"], config
                self.driver.start(config, self.now)
            else:
                self.driver.submit(job)
            self._observe(step)
            entry = self.events[-1].entry
            self.driver.advance(self.now)
            self._observe({})
        return entry

    def _job(self, do, keys):
        number = len(self.script) + 1
        scene = Scene(
            self.config.setup(), self.store, self.folder, self.now, number, self._previous
        )
        if do not in SENDINGS:
            return Job(Command(self.now, action_from(do, keys, do, self.folder), "scenario"))
        self._previous = parse(SENDINGS[do], keys, do).message(scene)
        return Job(arrival(self.now, *self._previous))

    def _observe(self, step):
        written, self.store.written = self.store.written, []
        if not written:
            return
        with self.store.reading() as session:
            entries = session.rows(JOURNAL, {"number": Span(len(self.events) + 1)}, "ASC")
            sent = sum(len(event.messages) for event in self.events)
            messages = session.rows(OUTBOX, {"number": Span(sent + 1)}, "ASC")
        for entry, changed in zip(entries, written, strict=True):
            own = [message for message in messages if message.entry == entry.number]
            event = Event(entry, own, self._follow(changed), {} if entry.kind == "timer" else step)
            self.events.append(event)
            if self.referee:
                self.referee.see(self, event)

    def _follow(self, changed):
        changes = {}
        for table, rows in changed.items():
            known = self.state[table.name]
            if pairs := [(known.get(k), new) for k, new in rows.items() if known.get(k) != new]:
                changes[table.name] = pairs
            for key, new in rows.items():
                known[key] = new
                if new is None:
                    del known[key]
        return changes

    def write_scenario(self, folder, comment):
        """All that has been played, for `ecp-gateway replay`."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "gateway.toml").write_text(tomli_w.dumps(self.first_tables))
        verdicts = {id(event.keys): event.entry.verdict for event in self.events}
        steps = []
        for number, step in enumerate(self.script, 1):
            if step["do"] == "start":
                (folder / f"gateway-{number}.toml").write_text(tomli_w.dumps(step["config"]))
                steps.append(step | {"config": f"gateway-{number}.toml"})
            else:
                steps.append(
                    step | ({"expect": verdicts[id(step)]} if id(step) in verdicts else {})
                )
        head = "".join(f"# {line}\n" for line in comment.splitlines())
        text = tomli_w.dumps({"config": "gateway.toml", "until": self.now, "step": steps})
        (folder / "scenario.toml").write_text(head + text, encoding="utf-8")
        return folder / "scenario.toml"

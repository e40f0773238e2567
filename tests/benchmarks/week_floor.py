"""What a week costs with no rule, no search and no simulated provider: writing and storing it."""

import time
from contextlib import closing

from gateway.store import mentions
from gateway.store.database import Store
from gateway.store.records import JOURNAL, OUTBOX
from handlers.markets import TABLES
from schemas import wire

ROWS_AT_ONCE = 400


class Stopwatch:
    seconds = 0

    def __enter__(self):
        self._began = time.perf_counter()

    def __exit__(self, *_):
        self.seconds += time.perf_counter() - self._began


def _documents(entry, sent):
    """A price document goes to everyone, and is counted once."""
    prices = [one.body for one in sent if one.message_type.endswith(("MTA84", "MTB34"))]
    bodies = [one.body for one in sent if one.body not in prices] + prices[:1]
    return [wire.read_own(body) for body in bodies + [entry.body] * (entry.kind == "document")]


def floor_seconds(week):
    """From the store that the week left. Each row is stored once, though many were changed."""
    watch = Stopwatch()
    with closing(Store(f"sqlite:///{week}").open()) as old, closing(Store().open()) as new:
        with old.reading() as source:
            for number in range(1, source.highest(JOURNAL) + 1):
                entry = source.last(JOURNAL, {"number": number})
                sent = source.rows(OUTBOX, {"entry": number}, "ASC")
                documents = _documents(entry, sent)
                with watch, new.writing() as session:
                    for document in documents:
                        wire.write(document)
                    session.put(JOURNAL, [entry])
                    session.put(OUTBOX, sent)
                    mentions.note(session, entry, sent)
            for table in TABLES:
                rows = source.rows(table, {})
                for at in range(0, len(rows), ROWS_AT_ONCE):
                    with watch, new.writing() as session:
                        session.put(table, rows[at : at + ROWS_AT_ONCE])
        with watch:
            new.copy_to(week.with_name("floor.db"))
    return watch.seconds

"""The one way through: an input is stored with its changes and its answers, or not at all."""

import time
import traceback
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.store import mentions
from gateway.store.database import Store
from gateway.store.records import (
    JOURNAL,
    LAST_START,
    OUTBOX,
    SET_ASIDE,
    UNSENT,
    Entry,
    Kind,
    LastStart,
    Message,
    Reply,
    SetAside,
    Unsent,
)
from gateway.store.session import Session
from handlers.core.setup import Setup
from handlers.core.times import EPOCH, TICK
from handlers.core.turn import TIMERS, Outbound
from handlers.decide import Decision, decide, set_aside
from handlers.inputs import Arrival, Command, Due, Input, Start
from handlers.intake import name_of
from schemas.values import printable

# One transaction holds the write lock about this long, plus its last input.
_TRANSACTION_SECONDS = 0.2
_NO_REPLY = Reply()


class Job(NamedTuple):
    given: Input
    reply: Reply = _NO_REPLY
    retry_of: int | None = None
    failure: str | None = None
    """Why it is to be set aside instead of decided."""


class Record(NamedTuple):
    """What became of one input."""

    job: Job
    entry: Entry
    messages: list[Message]
    seconds: float
    """What deciding and storing it took."""
    not_applied: set[str]


class Timers(NamedTuple):
    """Which timers a step fires. Each fires before any job that is later than it."""

    before: datetime = EPOCH
    """After the last job, those due before this."""
    horizon: datetime | None = None
    """None due at or after this: something received by then is still waiting."""
    not_before: datetime = EPOCH
    """The time at which overdue ones fire."""
    one_at_a_time: bool = False


NO_TIMERS = Timers(horizon=EPOCH)


class Step(NamedTuple):
    records: list[Record]
    jobs_done: int
    is_finished: bool


class _CrashError(Exception):
    def __init__(self, position: object, failure: str) -> None:
        self.position, self.failure = position, failure


class Pipeline:
    def __init__(self, setup: Setup, store: Store) -> None:
        self.setup, self.store = setup, store

    def step(self, jobs: Sequence[Job], timers: Timers = NO_TIMERS) -> Step:
        """One transaction: as many of the jobs as fit, in order, and the timers between them."""
        failures: dict[object, str] = {}
        while True:
            try:
                with self.store.writing() as session:
                    return _Transaction(self, session, failures).run(jobs, timers)
            except _CrashError as crash:
                failures[crash.position] = crash.failure

    def run(self, job: Job) -> Record:
        """The job alone, leaving the timers to whoever serves the store."""
        return self.step([job]).records[0]


class _Transaction:
    def __init__(self, pipeline: Pipeline, session: Session, failures: dict[object, str]) -> None:
        self.pipeline, self.session, self.failures = pipeline, session, failures
        self._began = 0.0
        self.entries, self.messages = session.highest(JOURNAL), session.highest(OUTBOX)

    def run(self, jobs: Sequence[Job], timers: Timers) -> Step:
        records: list[Record] = []
        done, timer = 0, self.session.next_timer()
        deadline = time.monotonic() + _TRANSACTION_SECONDS
        while not records or time.monotonic() < deadline:
            # At one instant, inputs come before timers.
            before = jobs[done].given.at if done < len(jobs) else timers.before
            is_timer = timer is not None and timer.due < min(before, timers.horizon or before)
            position: object
            if timer and is_timer:
                job, position = Job(Due(max(timer.due, timers.not_before), timer)), timer
            elif done < len(jobs):
                job, position = jobs[done], done
                done += 1
            else:
                return Step(records, done, True)
            record, changes_timers = self._process(job, position)
            records.append(record)
            if is_timer and timers.one_at_a_time:
                break
            if changes_timers:
                timer = self.session.next_timer()
        return Step(records, done, False)

    def _process(self, job: Job, position: object) -> tuple[Record, bool]:
        setup, number, self._began = self.pipeline.setup, self.entries + 1, time.monotonic()
        if failure := job.failure or self.failures.get(position):
            decision = set_aside(setup, self.session, number, job.given)
            decision = decision._replace(summary=f"{decision.summary}\n{failure}")
            self.session.put(SET_ASIDE, [SetAside(number, job.reply)])
            return self._store(job, decision), True
        try:
            decision = decide(setup, self.session, number, job.given)
            return self._store(job, decision), TIMERS in decision.turn.changed
        except Exception as error:
            if self.pipeline.store.is_outage(error):
                raise
            # Part of it may be written already, so the transaction starts over without it.
            failure = traceback.format_exc().replace("\0", "").encode(errors="replace").decode()
            raise _CrashError(position, failure) from error

    def _store(self, job: Job, decision: Decision) -> Record:
        session, turn = self.session, decision.turn
        self.entries += 1
        outbound = turn.outbound
        if turn.resent and (old := session.message(turn.resent)):
            outbound = [Outbound(old.party, old.id, old.message_type, old.body, old.trace)]
        # Only the answer repeats the sender's headers: what else it causes may go to others.
        answer = outbound[0] if outbound and isinstance(job.given, Arrival) else None
        messages = [
            Message(
                number,
                self.entries,
                one.party,
                one.id,
                one.message_type,
                one.trace,
                job.reply if one is answer else _NO_REPLY,
                one.body,
            )
            for number, one in enumerate(outbound, self.messages + 1)
        ]
        self.messages += len(messages)
        entry = _entry(self.entries, job, decision)
        session.apply(turn.changed)
        session.put(JOURNAL, [entry])
        session.put(OUTBOX, messages)
        mentions.note(session, entry, messages)
        session.put(UNSENT, [Unsent(message.party, message.number) for message in messages])
        if isinstance(job.given, Start):
            session.put(LAST_START, [LastStart(1, job.given.configuration)])
        if job.retry_of:
            session.delete(SET_ASIDE, entry=job.retry_of)
        return Record(job, entry, messages, time.monotonic() - self._began, turn.skipped)


def _entry(number: int, job: Job, decision: Decision) -> Entry:
    given, turn = job.given, decision.turn
    kind: Kind
    document = None
    if isinstance(given, Arrival):
        kind, party, name, body = "document", given.party, name_of(given), given.body
        document = given.reading.label.id and printable(given.reading.label.id, 80)
    elif isinstance(given, Command):
        kind, party, name, body = "action", given.by, given.action.name(), given.action.as_json()
    elif isinstance(given, Due):
        kind, party, name, document = "timer", "", given.timer.name, given.timer.key
        body = given.timer.due.isoformat().encode()
    else:
        kind, party, name, body = "start", "", "start", given.configuration
    return Entry(
        number,
        given.at,
        kind,
        party,
        name,
        document,
        turn.trace,
        decision.verdict,
        decision.is_repeat,
        job.retry_of,
        decision.summary,
        tuple(turn.findings or turn.notes),
        tuple(turn.events),
        body,
    )


def through(instant: datetime) -> datetime:
    """For `Timers.before`: those due at the instant itself fire too."""
    return instant + TICK

"""Runs inputs in a transaction: each is stored with its changes and its answers, or not at all."""

import time
import traceback
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from gateway.pipeline import auctions
from gateway.pipeline.auctions import Prepared
from gateway.pipeline.optimistic import OptimisticResult, judge_on_snapshot
from gateway.pipeline.timers import NO_TIMERS as NO_TIMERS
from gateway.pipeline.timers import Agenda
from gateway.pipeline.timers import Timers as Timers
from gateway.pipeline.timers import through as through
from gateway.store import search_index
from gateway.store.database import Store
from gateway.store.filing import Filing
from gateway.store.packing import Packed
from gateway.store.records import (
    ACTION_KEYS,
    JOURNAL,
    LAST_START,
    OUTBOX,
    POSTINGS,
    SET_ASIDE,
    SOLVED,
    STORE_OPERATOR,
    UNSENT,
    ActionKey,
    Entry,
    Kind,
    LastStart,
    Message,
    Reply,
    SetAside,
    Solved,
    StoreOperator,
    Unsent,
)
from gateway.store.session import Session
from handlers.common import upkeep
from handlers.core.setup import MarketSetup
from handlers.core.solving import TakesLongError, within
from handlers.core.turn import TIMERS, Outbound, Timer
from handlers.decide import Decision, decide, set_aside
from handlers.inputs import Arrival, Command, Due, Input, Start
from handlers.intake import message_type_of
from schemas.values import printable

# One transaction holds the write lock about this long, plus its last input.
_TRANSACTION_SECONDS = 0.2
_NO_REPLY, _UNPREPARED = Reply(), Prepared()


class Job(NamedTuple):
    """An input, with all that the pipeline needs beside it."""

    given: Input
    reply: Reply = _NO_REPLY
    retry_of: int | None = None
    """The number of the set-aside entry that this job tries again."""
    failure: str | None = None
    """If given, the input is set aside for this reason instead of being decided."""
    prepared: Prepared = _UNPREPARED
    key: str | None = None
    """An action's idempotency key. If it is known, the job ends as the first one did."""
    begin: Callable[[], None] | None = None
    """Called when the job's turn has come. If it raises, nothing of the step is stored."""
    filing: Filing | None = None
    """A document's compressed body and ids, if they have been worked out already."""
    rehearsals_left: int = 0
    """The tries left at optimistic validation, or "rehearsal". With any, the job needs a result."""
    rehearsal: OptimisticResult | None = None
    """The result of the last optimistic validation. It is used only if it still holds."""


class Record(NamedTuple):
    """What became of one input."""

    job: Job
    entry: Entry
    messages: list[Message]
    seconds: float
    """How long it took to decide and store the input."""
    not_applied: set[str]
    """The rules that were skipped, for want of a register or a history."""
    is_new: bool = True
    """It is false for an action that came again under its key. `entry` is then the first one's."""


class Step(NamedTuple):
    """What one transaction did. It is finished if no job and no due timer is left."""

    records: list[Record]
    jobs_done: int
    is_finished: bool
    unsolved: Job | None = None
    """The job or timer at which the step ended, as it must first run on a snapshot."""


class _CrashError(Exception):
    """An input's handler failed. `position` is its timer, or its index among the jobs."""

    def __init__(self, position: object, failure: str) -> None:
        self.position, self.failure = position, failure


class Pipeline:
    def __init__(self, setup: MarketSetup, store: Store, is_lock_shared: bool = False) -> None:
        self.setup, self.store = setup, store
        self.is_lock_shared = is_lock_shared
        """Set if others may want to write. If not, auctions are solved inside the transaction."""

    def step(self, jobs: Sequence[Job], timers: Timers = NO_TIMERS) -> Step:
        """Runs as many of the jobs as fit in one transaction, with the timers due between them."""
        if timers.auctions is not None:
            return self._transact(jobs, timers)
        # The caller has nothing else to do while an auction is solved, so that happens here.
        left, prepared = list(jobs), dict[Timer, Prepared | None]()
        while True:
            step = self._transact(left, timers._replace(auctions=prepared))
            if step.unsolved is None or step.records:
                # Callers find their record by the job's identity, so put the original job back.
                first = [
                    r._replace(job=jobs[0]) if left and r.job is left[0] else r
                    for r in step.records
                ]
                return Step(first, step.jobs_done, step.is_finished)
            self.store.commit_batch()  # No search may hold the write lock.
            job = self.prepare(step.unsolved)
            if isinstance(job.given, Due) and not (left and step.unsolved is left[0]):
                prepared[job.given.timer] = job.prepared
            else:
                left[0] = job

    def prepare(self, job: Job) -> Job:
        """Does a job's slow part on a snapshot. Any thread may call this, and it locks nothing."""
        if job.rehearsals_left and isinstance(job.given, Arrival):
            result = judge_on_snapshot(self.setup, self.store, job.given)
            left = job.rehearsals_left - 1 if result else 0
            return job._replace(rehearsal=result, rehearsals_left=left)
        return job._replace(
            prepared=auctions.prepare(self.setup, self.store, job.given, job.prepared)
        )

    def _transact(self, jobs: Sequence[Job], timers: Timers) -> Step:
        """Runs one transaction. If an input fails, it starts over, and sets that input aside."""
        failures: dict[object, str] = {}
        while True:
            try:
                with self.store.writing() as session:
                    return _Transaction(self, session, failures).run(jobs, timers)
            except _CrashError as crash:
                failures[crash.position] = crash.failure

    def run(self, job: Job) -> Record:
        """Runs one job, and leaves the timers to whoever serves the store."""
        return self.step([job]).records[0]


class _Transaction:
    def __init__(self, pipeline: Pipeline, session: Session, failures: dict[object, str]) -> None:
        self.pipeline, self.session, self.failures = pipeline, session, failures
        self._began = 0.0

    @cached_property
    def entries(self) -> int:
        """The last entry's number. It is read lazily, as many transactions find nothing due."""
        return self.session.highest(JOURNAL)

    @cached_property
    def messages(self) -> int:
        """The last outbox message's number."""
        return self.session.highest(OUTBOX)

    def run(self, jobs: Sequence[Job], timers: Timers) -> Step:
        records: list[Record] = []
        done, agenda = 0, Agenda(self.session, timers)
        deadline = time.monotonic() + _TRANSACTION_SECONDS
        while not records or time.monotonic() < deadline:
            # At one instant, inputs come before timers.
            timer = agenda.next_before(jobs[done].given.at if done < len(jobs) else timers.before)
            if timer:
                due = Due(max(timer.due, timers.not_before), timer)
                job = Job(due, prepared=(timers.auctions or {}).get(timer) or _UNPREPARED)
            elif done < len(jobs):
                job = jobs[done]
            else:
                return Step(records, done, True)
            try:
                record, changes_timers = self._process(job, timer or done)
            except TakesLongError:
                return Step(records, done, False, job)
            records.append(record)
            done += timer is None
            if timer and timers.one_at_a_time:
                break
            if changes_timers:
                agenda.reread()
        return Step(records, done, False)

    def _process(self, job: Job, position: object) -> tuple[Record, bool]:
        """Decides and stores one input, and also tells whether the timers may have changed."""
        setup, number, self._began = self.pipeline.setup, self.entries + 1, time.monotonic()
        if job.begin:
            job.begin()
        if job.key and (known := self.session.last(ACTION_KEYS, {"key": job.key})):
            (first,) = self.session.rows(JOURNAL, {"number": known.entry})
            return Record(job, first, [], 0, set(), is_new=False), False
        if failure := job.failure or self.failures.get(position):
            decision = set_aside(setup, self.session, number, job.given)
            decision = decision._replace(summary=f"{decision.summary}\n{failure}")
            self.session.put(SET_ASIDE, [SetAside(number, job.reply)])
            return self._store(job, decision), True
        budget = job.prepared.budget(self.pipeline.is_lock_shared)
        try:
            ahead = job.rehearsal if job.rehearsal and job.rehearsal.holds(self.session) else None
            if job.rehearsals_left and not ahead:
                raise TakesLongError
            with within(budget):
                judged = ahead.judged if ahead else None
                decision = decide(setup, self.session, number, job.given, judged)
            if ahead:
                self.session.insert(ahead.inserts)
            if budget.outcomes:
                self.session.put(SOLVED, [Solved(number, auctions.pack(budget.outcomes))])
            return self._store(job, decision), TIMERS in decision.turn.changed
        except Exception as error:
            if self.pipeline.store.is_outage(error):
                raise
            # The input may be half written, so the transaction starts over and sets it aside.
            failure = traceback.format_exc().replace("\0", "").encode(errors="replace").decode()
            raise _CrashError(position, failure) from error

    def _store(self, job: Job, decision: Decision) -> Record:
        """Writes an input's changes, its journal entry and its outbound messages."""
        session, turn = self.session, decision.turn
        self.entries += 1
        outbound = turn.outbound
        if turn.resent and (old := session.message(turn.resent)):
            outbound = [Outbound(old.party, old.id, old.message_type, old.body, old.trace)]
        # Only the answer repeats the sender's headers: what else it causes may go to others.
        answer = outbound[0] if outbound and isinstance(job.given, Arrival) else None
        reply = job.reply._replace(posting=None) if job.reply.posting else job.reply
        messages = [
            Message(
                number,
                self.entries,
                one.party,
                one.id,
                one.message_type,
                one.trace,
                reply if one is answer else _NO_REPLY,
                one.body,
                one.expires,
            )
            for number, one in enumerate(outbound, self.messages + 1)
        ]
        self.messages += len(messages)
        entry = _entry(self.entries, job, decision)
        session.apply(turn.changed)
        if job.filing:
            session.put(JOURNAL, [entry._replace(body=Packed(job.filing.packed))])
            search_index.note(session, entry._replace(body=b""), messages, job.filing.id_hashes)
        else:
            session.put(JOURNAL, [entry])
            search_index.note(session, entry, messages)
        if posting := job.reply.posting:
            session.put(POSTINGS, [posting._replace(entry=entry.number)])
        if messages:
            session.put(OUTBOX, messages)
            session.put(UNSENT, [Unsent(message.party, message.number) for message in messages])
        if isinstance(job.given, Start):
            session.put(LAST_START, [LastStart(1, job.given.configuration)])
            session.put(STORE_OPERATOR, [StoreOperator(1, turn.operator.name)])
        if isinstance(job.given, Due) and job.given.timer.name == upkeep.EXPIRED.id:
            for old in session.heads(OUTBOX, {"id": job.given.timer.key}):
                session.delete(UNSENT, party=old.party, number=old.number)
        if job.key:
            session.put(ACTION_KEYS, [ActionKey(job.key, entry.number)])
        if job.retry_of:
            session.delete(SET_ASIDE, entry=job.retry_of)
        return Record(job, entry, messages, time.monotonic() - self._began, turn.skipped)


def _entry(number: int, job: Job, decision: Decision) -> Entry:
    given, turn = job.given, decision.turn
    kind: Kind
    document = None
    if isinstance(given, Arrival):
        kind, party, name, body = (
            "document",
            given.party,
            message_type_of(turn.operator, given),
            given.body,
        )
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

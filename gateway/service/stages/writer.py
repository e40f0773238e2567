"""The stage that works on the store. It runs on one thread of its own, one call at a time."""

from collections.abc import Sequence

from gateway.pipeline.clock import journal_time
from gateway.pipeline.transaction import Job, Step, Timers
from gateway.service.inbound.intake import Waiting
from gateway.service.inbound.jobs import job_of
from gateway.service.inbound.read_ahead import ReadAhead
from gateway.service.stages.dispatch import Progress, Survey, mark_sent, survey
from gateway.simulation.timeline import Timeline
from gateway.store.records import OUTBOX
from handlers.core.state import Span
from handlers.inputs import Arrival

Work = Job | Waiting
"""A job, or a small document that the writer must still read."""


class Writer:
    def __init__(self, timeline: Timeline, read_ahead: ReadAhead) -> None:
        self._timeline, self._store, self._read_ahead = timeline, timeline.store, read_ahead
        self._read: dict[int, Job] = {}
        """The documents that are read and not yet stored, by their serial number."""
        self._last_entry: int | None = None
        self._unseen: list[Span] = []
        """Ranges of journal entries that other processes wrote, for the next look to read."""

    def write(self, work: Sequence[Work], timers: Timers) -> Step:
        """Runs one step. It reads the documents before it takes the lock that workers share."""
        jobs = [one if isinstance(one, Job) else self._job(one) for one in work]
        step = self._timeline.step(jobs, timers)
        if step.unsolved and step.unsolved.rehearsals_left:
            # The document comes back from optimistic validation as a job, already read.
            if isinstance(one := work[step.jobs_done], Waiting):
                del self._read[one.serial]
        elif step.unsolved and isinstance(step.unsolved.given, Arrival):
            # A party's documents keep their order, so the writer waits for this one's search.
            if step.records:
                step = step._replace(unsolved=None)
            else:
                step = self._timeline.step(jobs[:1], timers._replace(auctions=None))
                step = step._replace(is_finished=False)
        for one in work[: step.jobs_done]:
            if isinstance(one, Waiting):
                del self._read[one.serial]
        if step.records and step.records[0].is_new:
            self._note_own(step.records[0].entry.number, max(r.entry.number for r in step.records))
        return step

    def _job(self, waiting: Waiting) -> Job:
        if waiting.serial not in self._read:
            self._read[waiting.serial] = job_of(waiting, self._read_ahead.job)
        return self._read[waiting.serial]

    def _note_own(self, first: int, last: int) -> None:
        """Notes the entries that we wrote. A gap before them was written by another process."""
        if self._last_entry is not None and first > self._last_entry + 1:
            self._unseen.append(Span(self._last_entry + 1, first))
        self._last_entry = last

    def look(self, progress: Progress) -> Survey:
        """Stores what the channels have confirmed, and finds what is new in the store."""
        if progress.confirmed:
            with self._store.bookkeeping() as session:
                mark_sent(session, progress.confirmed)
        unseen = [] if self._last_entry is None else [*self._unseen, Span(self._last_entry + 1)]
        with self._store.reading(reserved=True) as session:
            last_message = session.highest(OUTBOX)
            has_new = last_message != progress.last_message
            handed = {p: n for p, n in progress.handed.items() if has_new or p in progress.behind}
            seen = survey(session, handed, unseen)
            latest = journal_time(session, unseen[0].low - 1) if unseen else None
        self._unseen, self._last_entry = [], seen.last_entry
        return seen._replace(last_message=last_message, latest=latest)

    def forget(self) -> None:
        self._last_entry, self._unseen = None, []

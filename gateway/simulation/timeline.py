"""Runs jobs, timers, simulated providers and the autopilot together, in order of time."""

import time
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from gateway.pipeline.transaction import NO_TIMERS, Job, Pipeline, Record, Step, Timers, through
from gateway.settings.config import Config
from gateway.settings.errors import StoreUnavailableError
from gateway.simulation.simulator import Simulator
from gateway.store.database import CommitUnknownError, Store
from gateway.store.records import JOURNAL, Entry
from handlers.inputs import Start

if TYPE_CHECKING:
    from gateway.simulation.autopilot.pilot import Autopilot

_STEP_SECONDS = 0.1
"""How long a step plays on before its caller gets to deliver what has been sent."""


class Timeline:
    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.store = config, store
        self.pipeline = Pipeline(config.setup(), store)
        self.simulator = Simulator(config, store)
        self._unreported: list[Record] = []
        """Records that are stored but not yet reported, such as those that `start` played."""
        self._unknown_commit: tuple[Entry, Callable[[], None]] | None = None
        """After a commit that may or may not have happened: its last entry, and its checkpoint."""
        self.autopilot: Autopilot | None = None
        if config.file.autopilot:
            from gateway.simulation.autopilot import pilot

            self.autopilot = pilot.Autopilot(config, config.file.autopilot, store)

    @property
    def is_playing(self) -> bool:
        """Whether simulated providers or the autopilot make inputs even when nothing is queued."""
        return bool(self.simulator.parties or self.autopilot)

    def start(self, at: datetime) -> Record:
        """Journals the start. On a new store, also plays the first prices and simulated bids."""
        if self.autopilot:
            self.autopilot.begin(at)
        self.simulator.begin(at)
        self._unreported, self._unknown_commit = [], None
        record = self.pipeline.run(Job(Start(at, self.config.journalled)))
        if self.autopilot and record.entry.number == 1:
            self._unreported = list(self.run([], NO_TIMERS._replace(before=through(at))))
        return record

    def step(self, jobs: Sequence[Job], timers: Timers) -> Step:
        """Plays the next inputs, and commits them together. Only stored records are returned."""
        if not self.is_playing:
            return self.pipeline.step(jobs, timers)
        self._settle_unknown_commit()
        self.simulator.read_inboxes()
        records, self._unreported = self._unreported, []
        committed, rewind = len(records), self._checkpoint()

        def on_commit() -> None:
            nonlocal committed, rewind
            committed, rewind = len(records), self._checkpoint()

        step, deadline = Step([], 0, False), time.monotonic() + _STEP_SECONDS
        try:
            with self.store.batch(on_commit):
                while not (step.jobs_done or step.is_finished) and time.monotonic() < deadline:
                    step = self._one_input(jobs, timers)
                    records += step.records
                    for record in step.records:
                        self.simulator.receive(record.messages)
                self.simulator.empty_inboxes()
        except Exception as error:
            new = [record.entry for record in records[committed:] if record.is_new]
            if new and isinstance(error, CommitUnknownError):
                self._unknown_commit = (new[-1], self._checkpoint())
            rewind()
            if not (committed and isinstance(error, StoreUnavailableError)):
                self._unreported = records[:committed]
                raise
            # What is stored must be reported. The next step meets the outage.
            return Step(records[:committed], 0, False)
        return step._replace(records=records)

    def _checkpoint(self) -> Callable[[], None]:
        """Returns a function that puts the simulator's and the autopilot's agendas back to now."""
        parts = [part.checkpoint() for part in (self.simulator, self.autopilot) if part]

        def restore_all() -> None:
            for restore in parts:
                restore()

        return restore_all

    def _settle_unknown_commit(self) -> None:
        """Moves the agendas past a batch whose commit failed, if it was stored all the same."""
        if self._unknown_commit:
            last, skip_batch = self._unknown_commit
            with self.store.reading() as session:
                found = session.heads(JOURNAL, {"number": last.number})
            if [one[:6] for one in found] == [last[:6]]:
                skip_batch()
            self._unknown_commit = None

    def _one_input(self, jobs: Sequence[Job], timers: Timers) -> Step:
        """Plays the one earliest input, as it may cause a simulated answer before the next."""
        timers = timers._replace(one_at_a_time=True)
        before = jobs[0].given.at if jobs else timers.before
        simulated = self.simulator.next_due() or before
        # At one instant the operator comes first: the rivals bid on its prices.
        pilot = (
            self.autopilot if self.autopilot and self.autopilot.next_due() <= simulated else None
        )
        due = pilot.next_due() if pilot else simulated
        if due < before:
            step = self.pipeline.step([], timers._replace(before=due))
            if step.is_finished:
                job = pilot.peek(timers.not_before) if pilot else self.simulator.peek()
                step = Step([self.pipeline.run(job)] if job else [], 0, False)
                (pilot or self.simulator).pop()
            return step
        if jobs:
            step = self.pipeline.step(jobs[:1], timers._replace(before=NO_TIMERS.before))
            return step._replace(is_finished=False)
        return self.pipeline.step([], timers)

    def run(self, jobs: Sequence[Job], timers: Timers) -> Iterator[Record]:
        while True:
            step = self.step(jobs, timers)
            yield from step.records
            if step.is_finished:
                return
            jobs = jobs[step.jobs_done :]

"""Moves the pipeline through time, with the simulated providers' documents in their places."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from gateway.pipeline.transaction import NO_TIMERS, Job, Pipeline, Record, Step, Timers
from gateway.settings.config import Config
from gateway.simulation.simulator import Simulator
from gateway.store.database import Store
from handlers.inputs import Start


class Timeline:
    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.store = config, store
        self.pipeline = Pipeline(config.setup(), store)
        self.simulator = Simulator(config, store)

    @property
    def is_playing(self) -> bool:
        """It has inputs of its own, so it must be stepped though no job or timer is due."""
        return bool(self.simulator.parties)

    def start(self, at: datetime) -> Record:
        self.simulator.begin(at)
        return self.pipeline.run(Job(Start(at, self.config.journalled)))

    def step(self, jobs: Sequence[Job], timers: Timers) -> Step:
        simulator = self.simulator
        if not simulator.parties:
            return self.pipeline.step(jobs, timers)
        simulator.read_inboxes()
        # An order may bring a simulated answer before the next input, so go one input at a time.
        timers, due = timers._replace(one_at_a_time=True), simulator.next_due()
        if due is not None and due < (jobs[0].given.at if jobs else timers.before):
            step = self.pipeline.step([], timers._replace(before=due))
            if step.is_finished:
                job = simulator.peek()
                step = Step([self.pipeline.run(job)] if job else [], 0, False)
                simulator.pop()
        elif jobs:
            step = self.pipeline.step(jobs[:1], timers._replace(before=NO_TIMERS.before))
            step = step._replace(is_finished=False)
        else:
            step = self.pipeline.step([], timers)
        return step

    def run(self, jobs: Sequence[Job], timers: Timers) -> Iterator[Record]:
        while True:
            step = self.step(jobs, timers)
            yield from step.records
            if step.is_finished:
                return
            jobs = jobs[step.jobs_done :]

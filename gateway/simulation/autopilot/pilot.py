"""The autopilot's agenda: its tasks in order of time, each turned into actions when it is due."""

import heapq
from collections import deque
from collections.abc import Callable, Iterator
from datetime import date, datetime
from itertools import count

from gateway.pipeline.logs import log
from gateway.pipeline.transaction import Job
from gateway.pipeline.view import viewing
from gateway.settings.config import Config
from gateway.settings.config_file import AutopilotTable
from gateway.simulation.autopilot import auctions, balancing, market_data
from gateway.simulation.autopilot.heartbeat import HeartbeatSwitch
from gateway.simulation.autopilot.task import PilotContext, Task
from gateway.store.database import Store
from gateway.store.records import JOURNAL
from handlers.core.times import DAY, EPOCH, MINUTE, day_of, start_of_day
from handlers.inputs import Command

AUTOPILOT = "autopilot"
"""The origin that the journal gives its actions."""

_PLANS_AHEAD = 3 * DAY
"""No task comes earlier than this before its delivery day."""
_LOOKS_BACK = 14 * DAY
_PATIENCE = MINUTE
"""A task that is later than this counts as missed, as when the machine slept."""


class Autopilot:
    def __init__(self, config: Config, table: AutopilotTable, store: Store) -> None:
        self.briefing, self._setup, self._store = PilotContext(config, table), config.setup(), store
        self._heartbeat = HeartbeatSwitch(self.briefing)
        self._agenda: list[tuple[datetime, int, Task]] = []
        self._serial = count()
        self._ready: deque[Job] = deque()
        self._began = self._since = EPOCH
        self._next_day = date.max

    def begin(self, now: datetime) -> None:
        """Starts the agenda, before the start is journalled. Useful overdue tasks are due now."""
        with self._store.reading() as session:
            last = session.heads(JOURNAL, {}, "DESC", 1)
        self._began = now
        self._since = max(min(last[0].at, now), now - _LOOKS_BACK) if last else now
        self._heartbeat = HeartbeatSwitch(self.briefing)
        self._agenda.clear()
        self._ready.clear()
        self._next_day = day_of(self._since) - DAY
        for gap in self.briefing.history.gaps(day_of(now) + DAY):
            log.warning("autopilot.history", message=gap)

    def _tasks(self, day: date) -> Iterator[Task]:
        yield from market_data.tasks(self.briefing, day, self._since)
        yield from auctions.tasks(self.briefing, day)
        yield from balancing.tasks(self.briefing, day)
        yield from self._heartbeat.tasks(day)

    def checkpoint(self) -> Callable[[], None]:
        """Gives a function that puts the agenda back as it is now."""
        heartbeat = self._heartbeat
        saved = self._agenda.copy(), self._ready.copy(), self._next_day, heartbeat.is_settled

        def rewind() -> None:
            self._agenda, self._ready, self._next_day, heartbeat.is_settled = saved

        return rewind

    def next_due(self) -> datetime:
        if self._ready:
            return self._ready[0].given.at
        while not self._agenda or start_of_day(self._next_day - _PLANS_AHEAD) <= self._agenda[0][0]:
            for task in self._tasks(self._next_day):
                self._add(task, self._began)
            self._next_day += DAY
        return self._agenda[0][0]

    def _add(self, task: Task, now: datetime) -> None:
        """Adds a task, unless its time has passed for good.

        One that is due at the very instant of a start counts as passed, since it may have been done
        before the stop.
        """
        if task.at > now or (task.until and now < task.until):
            heapq.heappush(self._agenda, (max(task.at, now), next(self._serial), task))

    def peek(self, now: datetime) -> Job | None:
        """The next action, or None if the next task has none. It stays until `pop`."""
        if not self._ready:
            at, _, task = self._agenda[0]
            if now - at > _PATIENCE:
                heapq.heappop(self._agenda)
                self._add(task, now)
                return None
            with viewing(self._setup, self._store, at) as (view, _):
                actions = list(task.actions(view))
            heapq.heappop(self._agenda)
            self._ready.extend(Job(Command(at, action, AUTOPILOT)) for action in actions)
        return self._ready[0] if self._ready else None

    def pop(self) -> None:
        if self._ready:
            self._ready.popleft()

"""The autopilot switches the heartbeat on, once in a store's life, for the real providers."""

from collections.abc import Iterator
from datetime import date
from typing import cast

from gateway.simulation.autopilot.task import PilotContext, Task
from gateway.store import search_index
from gateway.store.session import Session
from handlers.core.fields import Action
from handlers.core.times import DAY, MINUTE, QUARTER, bounds_of, start_of_day, steps
from handlers.core.turn import Turn
from handlers.mfrr.answers.heartbeat import Heartbeat
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import MfrrSettings, running_after


class HeartbeatSwitch:
    """Switches the heartbeat on once; under `every-bid`, only after a real provider's order."""

    def __init__(self, briefing: PilotContext) -> None:
        self._briefing, self.is_settled = briefing, not briefing.has_real_providers

    def tasks(self, day: date) -> Iterator[Task]:
        if self.is_settled:
            return
        if self._briefing.orders_every_bid:
            for quarter in steps(*bounds_of(day), QUARTER):
                yield Task(quarter + MINUTE, self._switch_on)
        else:
            yield Task(start_of_day(day), self._switch_on, start_of_day(day + DAY))

    def _switch_on(self, view: Turn) -> Iterator[Action]:
        briefing = self._briefing
        if self.is_settled or not view.terms(MfrrEdition, view.now).selection.has_heartbeat:
            return
        running = running_after(view, view.now - QUARTER)
        if briefing.orders_every_bid and not any(briefing.is_real(a.provider) for a in running):
            return
        self.is_settled = True
        if view.setup[MfrrSettings].heartbeat is None and not _was_switched(view):
            yield Heartbeat(on=True, providers=tuple(briefing.real))


def _was_switched(view: Turn) -> bool:
    """Whether the journal has a `heartbeat` action, from the autopilot or by hand."""
    entries = search_index.entries_under(cast(Session, view.state), [Heartbeat.name().encode()])
    return any((e.kind, e.name, e.verdict) == ("action", Heartbeat.name(), "done") for e in entries)

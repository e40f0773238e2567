"""Turns the service's own troubles into journalled alarms: an expired order, a clock set back."""

from collections.abc import Mapping

from gateway.channels.channel import Mailbox
from gateway.pipeline import clock as clocks
from gateway.pipeline.transaction import Job
from handlers.common import upkeep
from handlers.core.times import show
from handlers.core.turn import Timer
from handlers.inputs import Due


class Alarms:
    def __init__(self, clock: clocks.Clock, mailboxes: Mapping[str, Mailbox]) -> None:
        self._clock, self._mailboxes = clock, mailboxes
        self._clock_is_reported = False

    def next_job(self) -> Job | None:
        """Returns the next alarm, each one once. After a crash, the next start finds it again."""
        now = self._clock.now()
        for mailbox in self._mailboxes.values():
            if mailbox.expired:
                order = mailbox.expired.pop(min(mailbox.expired))
                return Job(Due(now, Timer(upkeep.EXPIRED.id, order.id, order.expires or now)))
        was_reported = self._clock_is_reported
        self._clock_is_reported = self._clock.lag() > clocks.TOLERANCE
        if self._clock_is_reported and not was_reported:
            return Job(Due(now, Timer(upkeep.CLOCK.id, show(clocks.system_time()), now)))
        return None

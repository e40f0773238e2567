"""Keeps a link running for each party of this worker: a task that retries the party's channel."""

import asyncio
from collections.abc import Callable, Mapping
from datetime import datetime

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type

from gateway.channels.channel import Channel, Mailbox, Obstacle
from gateway.pipeline.logs import cause, log

_LONGEST_WAIT_SECONDS = 2


class Links:
    def __init__(self, channel: Channel, new_mailbox: Callable[[str], Mailbox]) -> None:
        self.channel, self._new_mailbox = channel, new_mailbox
        self.mailboxes: dict[str, Mailbox] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def serve(self, parties: set[str], orphans: Mapping[str, datetime] | None = None) -> None:
        """Opens the links of these parties, and lets the others finish what they have in hand.

        `orphans` has the parties of a worker that has died, with when it was last heard from.
        """
        for party in self.mailboxes.keys() - parties:
            self.mailboxes[party].closing.set()
        for party in sorted(parties - self.mailboxes.keys()):
            mailbox = self.mailboxes[party] = self._new_mailbox(party)
            mailbox.inherited = (orphans or {}).get(party)
            self.channel.recover(mailbox)
            self._tasks[party] = asyncio.create_task(self._carry(mailbox))

    def owed_since(self) -> datetime | None:
        """Returns the time from which timers must wait for a takeover, if one is under way."""
        times = (box.owed_since() for box in self.mailboxes.values() if box.inherited)
        return min(filter(None, times), default=None)

    def release(self, flushed: object = None) -> None:
        """Ends each closing link once none of its documents is waiting or unconfirmed.

        `flushed` is not used. It remains for callers of an earlier release.
        """
        for party, mailbox in list(self.mailboxes.items()):
            if not mailbox.closing.is_set() or mailbox.waiting:
                continue
            # What is handed to a drained mailbox stays unsent in the store, for the next link.
            has_ended = mailbox.drained.is_set() or self._tasks[party].done()
            is_sending = mailbox.is_up and not mailbox.obstacle and not has_ended
            if mailbox.confirmed or (is_sending and mailbox.held):
                continue
            mailbox.drained.set()
            if not mailbox.is_up:
                self._tasks[party].cancel()
            if self._tasks[party].done():
                del self.mailboxes[party], self._tasks[party]

    async def abandon(self) -> None:
        """Ends all links at once, whatever they have in hand."""
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def _carry(self, mailbox: Mailbox) -> None:
        """Runs the channel, and starts it again after each failure, with a growing pause."""
        failures = 0

        def report(state: RetryCallState) -> float:
            nonlocal failures
            failures = 1 if mailbox.is_up else failures + 1
            mailbox.is_up = False
            error = state.outcome.exception() if state.outcome else None
            mailbox.obstacle = Obstacle("down", cause(error) if error else "")
            if error and failures & (failures - 1) == 0:  # The first, second, fourth, eighth...
                log.warning(
                    "channel.down", party=mailbox.party, error=cause(error), attempt=failures
                )
            return min(0.05 * 2.0 ** min(failures, 10), _LONGEST_WAIT_SECONDS)

        async for attempt in AsyncRetrying(retry=retry_if_exception_type(Exception), wait=report):
            with attempt:
                await self._once(mailbox)

    async def _once(self, mailbox: Mailbox) -> None:
        try:
            await self.channel.carry(mailbox)
        except asyncio.CancelledError as error:
            # aiormq cancels whoever waits on a connection that breaks.
            task = asyncio.current_task()
            if task is None or task.cancelling():
                raise
            raise ConnectionError("the connection was lost") from error

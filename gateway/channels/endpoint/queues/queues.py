"""One party's queues, and how their messages are shared among the links that read them."""

import asyncio
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Collection
from itertools import count
from typing import NamedTuple

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp.errors import RESOURCE_LIMIT_EXCEEDED
from gateway.channels.endpoint.amqp.links import Outcome, Outgoing
from gateway.channels.endpoint.amqp.sections import AmqpMessage, write_message
from gateway.channels.endpoint.party_session import PartySession
from gateway.channels.endpoint.queues.messages import Notice, for_inbox
from gateway.channels.endpoint.queues.names import OUTBOXES, Name


class Reader(NamedTuple):
    """A link that reads a queue."""

    link: Outgoing
    name: Name
    has_room: Callable[[], bool]
    """Tells whether the client's socket can take another message."""
    flush: Callable[[], None]
    """Tells the link's connection that there is something to write."""


class Queue(ABC):
    """Numbered messages and their readers.

    A message keeps its place while it is out on a link, so one that is released is first again.
    """

    def __init__(self) -> None:
        self.readers: deque[Reader] = deque()
        self._out: set[int] = set()
        self._attempts = Counter[int]()

    @abstractmethod
    def numbers(self) -> Collection[int]:
        """Returns the numbers of the messages, oldest first."""

    @abstractmethod
    def message(self, number: int, name: Name) -> AmqpMessage: ...

    @abstractmethod
    def remove(self, number: int) -> None: ...

    def attach(self, reader: Reader) -> None:
        self.readers.append(reader)

    def detach(self, reader: Reader) -> None:
        self.readers.remove(reader)

    def settle(self, outcome: Outcome) -> None:
        number = outcome.token
        self._out.discard(number)
        if outcome.is_consumed:
            self._attempts.pop(number, None)
            self.remove(number)
        elif outcome.is_failed and number in self.numbers():
            self._attempts[number] += 1

    def deliver(self) -> None:
        """Sends what the readers have credit for, and answers those that drain."""
        if not self.readers:
            return
        is_empty = self._share_out()
        for reader in list(self.readers):
            if is_empty or not reader.link.credit:
                reader.link.finish_drain()
            reader.flush()

    def _share_out(self) -> bool:
        """Gives the messages to the readers in turn, and tells whether all could be sent."""
        for number in self.numbers():
            if number not in self._out:
                if (reader := self._next_reader()) is None:
                    return False
                self._out.add(number)
                message = self.message(number, reader.name)
                message = message._replace(delivery_count=self._attempts[number])
                reader.link.send(write_message(message), number)
        return True

    def _next_reader(self) -> Reader | None:
        for _ in range(len(self.readers)):
            self.readers.rotate(-1)
            if (reader := self.readers[-1]).link.can_send and reader.has_room():
                return reader
        return None


class Inbox(Queue):
    """The mailbox's messages as a queue. One leaves only when it is confirmed or expires."""

    def __init__(self, desk: PartySession) -> None:
        super().__init__()
        self._party_session, self._mailbox = desk, desk.mailbox

    def numbers(self) -> Collection[int]:
        self._mailbox.expire()
        return self._mailbox.held

    def message(self, number: int, name: Name) -> AmqpMessage:
        return for_inbox(self._mailbox.held[number], self._party_session.sender_code, name)

    def remove(self, number: int) -> None:
        if message := self._mailbox.held.get(number) or self._mailbox.expired.get(number):
            self._party_session.confirm(message, "amqp")


class Notices(Queue):
    """A queue of replies or events, kept in memory.

    Many clients never read them, so a full queue refuses no send. It drops the oldest, and detaches
    each reader that should have had it.
    """

    def __init__(self, desk: PartySession) -> None:
        super().__init__()
        self._party_session, self._serials = desk, count()
        self._notices: dict[int, Notice] = {}
        self._since: dict[Outgoing, int] = {}
        """For each reader, the serial number at which it attached."""

    def numbers(self) -> Collection[int]:
        return self._notices

    def message(self, number: int, name: Name) -> AmqpMessage:
        return self._notices[number].message()

    def remove(self, number: int) -> None:
        self._notices.pop(number, None)
        self._attempts.pop(number, None)

    def attach(self, reader: Reader) -> None:
        super().attach(reader)
        self._since[reader.link] = next(self._serials)

    def detach(self, reader: Reader) -> None:
        super().detach(reader)
        del self._since[reader.link]

    def add(self, notice: Notice) -> None:
        self._notices[next(self._serials)] = notice
        if len(self._notices) > limits.UNREAD_REPLIES:
            self.remove(oldest := next(iter(self._notices)))
            self._party_session.monitor.dropped_reply(self._party_session.party, notice.queue)
            for link in [link for link, since in self._since.items() if since < oldest]:
                why = f"over {limits.UNREAD_REPLIES} messages are unread, so the oldest are dropped"
                link.detach(RESOURCE_LIMIT_EXCEEDED, why)


class Queues:
    """All the queues of one party, by name."""

    def __init__(self, desk: PartySession) -> None:
        self.party_session = desk
        told = (Name.ECP_REPLY, Name.ECP_EVENT, Name.EDX_REPLY)
        self._notices = {name: Notices(desk) for name in told}
        # Some clients attach a reader to the outbox. It gets a queue that stays empty.
        self.by_name: dict[Name, Queue] = {
            **self._notices,
            **dict.fromkeys((Name.ECP_INBOX, Name.EDX_INBOX), Inbox(desk)),
            **dict.fromkeys(OUTBOXES, Notices(desk)),
        }
        self._is_due = False

    def tell(self, notices: list[Notice]) -> None:
        for notice in notices:
            self._notices[notice.queue].add(notice)
        self.deliver_soon()

    def deliver_soon(self) -> None:
        """Schedules one delivery for all changes so far, to run outside any connection's events."""
        if not self._is_due:
            self._is_due = True
            asyncio.get_running_loop().call_soon(self._deliver)

    def _deliver(self) -> None:
        self._is_due = False
        if not self.party_session.ended.is_set():
            for queue in dict.fromkeys(self.by_name.values()):
                queue.deliver()

    async def follow_inbox(self) -> None:
        """Delivers whenever the service hands the mailbox new messages."""
        while True:
            await self.party_session.mailbox.filled()
            self.deliver_soon()

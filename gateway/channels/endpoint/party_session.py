"""One party's state at the endpoint: its inbox and statuses, the same over AMQP and MADES."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

from gateway.channels.channel import Mailbox
from gateway.channels.endpoint import limits
from gateway.channels.endpoint.envelopes import (
    INTERNAL_ERROR,
    VALIDATION_ERROR,
    RefusalError,
    new_id,
)
from gateway.channels.endpoint.monitor import Monitor
from gateway.pipeline.logs import log
from gateway.store import search_index
from gateway.store.records import JOURNAL, OUTBOX, POSTINGS, UNSENT, Message, Posting, Reply
from gateway.store.session import Session
from handlers.common.upkeep import EXPIRED
from handlers.core.times import EPOCH, TICK

T = TypeVar("T")
Read = Callable[[Callable[[Session], Any]], Awaitable[Any]]


class Inbound(NamedTuple):
    """A message in the party's inbox, and what has become of it."""

    message: Message
    fate: Literal["waiting", "confirmed", "expired"]


class _First(NamedTuple):
    """The first message of a MADES conversation. Later ones in it are taken for repeats."""

    id: str
    stored: asyncio.Event | None
    """Set once the message is stored. It is None for a message that was found in the store."""


class PartySession:
    """What all of a party's connections share, from the service's start or a reset to the next."""

    def __init__(self, mailbox: Mailbox, sender_code: str, read: Read, watch: Monitor) -> None:
        self.mailbox, self.party = mailbox, mailbox.party
        self.sender_code, self.monitor = sender_code, watch
        self.ended = asyncio.Event()
        self.turn = asyncio.Lock()
        """Held for each slice of work, so that more connections give a party no more time."""
        self._read, self._reading = read, asyncio.Lock()
        self._unfinished: dict[object, int] = {}
        self._posting, self._unstored = asyncio.Lock(), dict[str, _First]()
        self._probes: dict[str, Posting] = {}

    @property
    def takes_documents(self) -> bool:
        return not (self.mailbox.closing.is_set() or self.ended.is_set())

    async def _ask(self, question: Callable[[Session], T]) -> T:
        async with self._reading:
            answer: T = await self._read(question)
            return answer

    # From the party.

    def may_hold(self, connection: object, size: int) -> bool:
        """Notes a connection's half-received bytes, and tells whether the party may hold them."""
        self._unfinished.pop(connection, None)
        if size:
            self._unfinished[connection] = size
        return not size or sum(self._unfinished.values()) <= limits.UNFINISHED_BYTES

    def posting(
        self,
        protocol: str,
        receiver: str | None,
        message_type: str | None,
        application: str | None = None,
        business_id: str | None = None,
    ) -> Posting:
        """Makes the record of a send. The sender is this party, whatever the message says."""
        envelope = (receiver or "", message_type or "", application, business_id)
        return Posting(new_id(), self.party, self.mailbox.now(), protocol, *envelope)

    def post(
        self, posting: Posting, content: bytes, reply: Reply, stored: Callable[[], None]
    ) -> None:
        """Submits a document, and calls `stored` once it and its posting are in the store."""

        def was_stored() -> None:
            self.monitor.accepted(posting)
            stored()

        self.mailbox.receive(content, reply._replace(posting=posting), was_stored)

    async def post_once(self, posting: Posting, content: bytes) -> str:
        """Submits a conversation's first message, and returns that message's id once it is stored.

        A repeat is not submitted, even if the sender gave up waiting for the first.
        """
        name = posting.conversation or posting.id
        async with self._posting:
            first = self._unstored.get(name) or await self._stored_in(posting.conversation)
            if first:
                log.info(
                    "endpoint.repeat", party=self.party, conversation=name, message_id=first.id
                )
            else:
                await self.mailbox.room_to_receive()
                if not self.takes_documents:
                    raise RefusalError(INTERNAL_ERROR, "the gateway is stopping; send it again")
                first = self._unstored[name] = _First(posting.id, asyncio.Event())
                stored = partial(self._was_stored, name)
                self.post(posting, content, Reply(None, posting.business_id), stored)
        if first.stored:
            await first.stored.wait()
        return first.id

    async def _stored_in(self, conversation: str | None) -> _First | None:
        if conversation is None:
            return None
        where = {"party": self.party, "conversation": conversation}
        found = await self._ask(lambda session: session.rows(POSTINGS, where))
        return _First(found[0].id, None) if found else None

    def _was_stored(self, name: str) -> None:
        if stored := self._unstored.pop(name).stored:
            stored.set()

    def probe(self, posting: Posting) -> None:
        """Records a connectivity test. It carries no document, so it is not journalled."""
        self._probes[posting.id] = posting
        if len(self._probes) > limits.PROBES:
            del self._probes[next(iter(self._probes))]

    # To the party.

    async def oldest(self, message_type: str | None) -> tuple[Message | None, int]:
        """Returns the oldest unconfirmed message of the type, and how many more there are.

        It asks the store, as the mailbox holds only the first few hundred.
        """
        mailbox = self.mailbox
        mailbox.expire()
        sql = (
            "SELECT unsent.number FROM unsent JOIN outbox ON outbox.number = unsent.number"
            " WHERE unsent.party = ? AND (expires IS NULL OR expires > ?)"
            f"{' AND message_type = ?' if message_type else ''}"
            f" ORDER BY unsent.number LIMIT {limits.COUNTED + 1}"
        )
        now = EPOCH if mailbox.clock_is_virtual else mailbox.now()
        values = [self.party, (now - EPOCH) // TICK, *filter(None, [message_type])]
        confirmed = set(mailbox.confirmed)

        def find(session: Session) -> tuple[Message | None, int]:
            numbers = [n for (n,) in session.query(sql, *values) if n not in confirmed]
            if not numbers:
                return None, 0
            return session.last(OUTBOX, {"number": numbers[0]}), len(numbers) - 1

        return await self._ask(find)

    def confirm(self, message: Message, protocol: str) -> None:
        self.mailbox.confirm([message])
        self.monitor.confirmed(self.party, protocol, message.id)

    async def confirm_for_good(self, message_id: str, protocol: str) -> None:
        """Confirms a message, and waits until that is stored. Confirming twice does no harm."""
        copies = await self._copies(message_id)
        if not copies:
            raise self._unknown(message_id)
        if waiting := [copy.message for copy in copies if copy.fate == "waiting"]:
            self.confirm(waiting[0], protocol)
        await self.mailbox.confirmations_stored()

    async def _copies(self, message_id: str) -> list[Inbound]:
        """Finds the messages with this id. The answer to a repeated document has several copies."""
        confirmed = set(self.mailbox.confirmed)

        def find(session: Session) -> list[Inbound]:
            found = session.rows(OUTBOX, {"id": message_id})
            own = {one.number: one for one in found if one.party == self.party}
            unsent = session.rows(UNSENT, {"party": self.party, "number": set(own)}) if own else []
            waiting = {row.number for row in unsent} - confirmed
            if any(one.expires for one in own.values()) and _was_taken_back(session, message_id):
                return [Inbound(one, "expired") for one in own.values()]
            return [
                Inbound(own[n], "waiting" if n in waiting else "confirmed") for n in sorted(own)
            ]

        return await self._ask(find)

    async def status(self, message_id: str) -> Posting | Inbound:
        """Finds a message that the party has sent, or one in its inbox, or else raises."""
        posting = self._probes.get(message_id) or await self._ask(
            lambda session: session.last(POSTINGS, {"id": message_id})
        )
        if posting and posting.party == self.party:
            return posting
        if copies := await self._copies(message_id):
            return max(copies, key=lambda copy: copy.fate == "waiting")
        raise self._unknown(message_id)

    def _unknown(self, message_id: str) -> RefusalError:
        """Makes the refusal for an unknown id. Another party's id gets the same words."""
        return RefusalError(VALIDATION_ERROR, f"{self.party} has no message {message_id}")


def _was_taken_back(session: Session, order_id: str) -> bool:
    """Tells whether the journal says that the order expired before it was delivered."""
    numbers = set(search_index.search(session, [order_id.encode()]))
    entries = session.heads(JOURNAL, {"number": numbers}) if numbers else []
    return any((entry.name, entry.document) == (EXPIRED.id, order_id) for entry in entries)

"""One party's place at the endpoint: the same inbox and statuses, whichever protocol it asks by."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from gateway.channels.channel import Mailbox
from gateway.channels.endpoint import limits
from gateway.channels.endpoint.envelopes import (
    INTERNAL_ERROR,
    VALIDATION_ERROR,
    RefusalError,
    new_id,
)
from gateway.channels.endpoint.watch import Watch
from gateway.pipeline.logs import log
from gateway.store.postings import POSTINGS, Posting
from gateway.store.records import OUTBOX, UNSENT, Message, Reply
from gateway.store.session import Session
from handlers.core.times import EPOCH, TICK

T = TypeVar("T")
Read = Callable[[Callable[[Session], Any]], Awaitable[Any]]


class Inbound(NamedTuple):
    """A message to the party, and whether it is still in the inbox."""

    message: Message
    is_waiting: bool


class Desk:
    """It lasts as long as its mailbox: from the service's start, or a reset, to the next."""

    def __init__(self, mailbox: Mailbox, sender_code: str, read: Read, watch: Watch) -> None:
        self.mailbox, self.party = mailbox, mailbox.party
        self.sender_code, self.watch = sender_code, watch
        self.ended = asyncio.Event()
        self.turn = asyncio.Lock()
        """Held for each slice of work, so a party gets no more time by opening more connections."""
        self._read, self._reading = read, asyncio.Lock()
        self._unfinished: dict[object, int] = {}
        self._conversations: dict[str, asyncio.Future[str]] = {}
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
        """Notes how much the connection has half received. False if the party has too much."""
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
        """The login or the port has decided who sends. Nothing in the message has a say in that."""
        envelope = (receiver or "", message_type or "", application, business_id)
        return Posting(new_id(), self.party, self.mailbox.now(), protocol, *envelope)

    def post(
        self, posting: Posting, content: bytes, reply: Reply, stored: Callable[[], None]
    ) -> None:
        """`stored` is called once the document and its posting are in the store."""

        def was_stored() -> None:
            self.watch.accepted(posting)
            stored()

        self.mailbox.receive(content, reply._replace(posting=posting), was_stored)

    async def post_once(self, posting: Posting, content: bytes) -> str:
        """The id of the first message in its conversation. Only that one is posted."""
        name = posting.conversation or posting.id
        first = self._conversations.get(name)
        if first is None:
            first = self._conversations[name] = asyncio.create_task(self._post(posting, content))
            first.add_done_callback(partial(self._forget, name))
        # The client may leave, but its next attempt must still find this one.
        message_id = await asyncio.shield(first)
        if message_id != posting.id:
            log.info("endpoint.repeat", party=self.party, conversation=name, message_id=message_id)
        return message_id

    def _forget(self, name: str, done: asyncio.Future[str]) -> None:
        del self._conversations[name]
        if not done.cancelled():
            done.exception()  # Whoever still waits is told; the rest have left.

    async def _post(self, posting: Posting, content: bytes) -> str:
        where = {"party": self.party, "conversation": posting.conversation}
        if posting.conversation and (found := await self._ask(lambda s: s.rows(POSTINGS, where))):
            return found[0].id
        await self.mailbox.room_to_receive()
        if not self.takes_documents:
            raise RefusalError(INTERNAL_ERROR, "the gateway is stopping; send it again later")
        stored = asyncio.Event()
        self.post(posting, content, Reply(None, posting.business_id), stored.set)
        await stored.wait()
        return posting.id

    def probe(self, posting: Posting) -> None:
        """A connectivity test. It carries no document, so the journal does not hear of it."""
        self._probes[posting.id] = posting
        if len(self._probes) > limits.PROBES:
            del self._probes[next(iter(self._probes))]

    # To the party.

    async def oldest(self, message_type: str | None) -> tuple[Message | None, int]:
        """The oldest unconfirmed message of the type, and how many more there are.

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
        self.watch.confirmed(self.party, protocol, message.id)

    async def confirm_for_good(self, message_id: str, protocol: str) -> None:
        """Returns once the store knows. A message that is confirmed already may be so again."""
        copies = await self._copies(message_id)
        if not copies:
            raise self._unknown(message_id)
        if waiting := [copy.message for copy in copies if copy.is_waiting]:
            self.confirm(waiting[0], protocol)
        await self.mailbox.confirmations_stored()

    async def _copies(self, message_id: str) -> list[Inbound]:
        """The answer to a document that came twice is sent twice, under one id."""
        confirmed = set(self.mailbox.confirmed)

        def find(session: Session) -> list[Inbound]:
            found = session.rows(OUTBOX, {"id": message_id})
            own = {one.number: one for one in found if one.party == self.party}
            unsent = session.rows(UNSENT, {"party": self.party, "number": set(own)}) if own else []
            waiting = {row.number for row in unsent} - confirmed
            return [Inbound(own[number], number in waiting) for number in sorted(own)]

        return await self._ask(find)

    async def status(self, message_id: str) -> Posting | Inbound:
        posting = self._probes.get(message_id) or await self._ask(
            lambda session: session.last(POSTINGS, {"id": message_id})
        )
        if posting and posting.party == self.party:
            return posting
        if copies := await self._copies(message_id):
            return max(copies, key=lambda copy: copy.is_waiting)
        raise self._unknown(message_id)

    def _unknown(self, message_id: str) -> RefusalError:
        """Another party's message gets the same words as one that never was."""
        return RefusalError(VALIDATION_ERROR, f"{self.party} has no message {message_id}")

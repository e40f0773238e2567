"""The gateway's own tables, and the list of all tables, which adds the markets'."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

from handlers.core.rules import Finding
from handlers.core.state import Table
from handlers.core.turn import Event
from handlers.decide import Verdict
from handlers.markets import TABLES as MARKET_TABLES


class Posting(NamedTuple):
    """The endpoint's record of one send: the envelope that a document came in."""

    id: str
    """The `messageID` that its sender was given."""
    party: str
    at: datetime
    protocol: str
    receiver: str
    message_type: str
    application: str | None
    business_id: str | None
    conversation: str | None = None
    entry: int = 0


POSTINGS = Table("posting", Posting, "id", "entry", "business_id", "party conversation")


Kind = Literal["document", "action", "timer", "start"]


class Entry(NamedTuple):
    """One input in the journal, and what was decided."""

    number: int
    at: datetime
    kind: Kind
    party: str
    """A document's sender, or where an action came from."""
    name: str
    document: str | None
    """A document's id, or a timer's key."""
    trace: str | None
    verdict: Verdict
    is_repeat: bool
    retry_of: int | None
    summary: str
    findings: tuple[Finding, ...]
    """The faults of a rejected input, or the notes on an accepted one."""
    events: tuple[Event, ...]
    body: bytes


class Reply(NamedTuple):
    """The ids from a received message's headers that its answer repeats."""

    correlation_id: str | None = None
    business_id: str | None = None
    typed_correlation_id: str | None = None
    """An AMQP 1.0 correlation id that is not plain text, encoded and in hexadecimal."""
    posting: Posting | None = None
    """The endpoint's record of the send. It is stored with the entry, not with the answer."""


class Message(NamedTuple):
    """One outbound document in the outbox."""

    number: int
    entry: int
    party: str
    id: str
    message_type: str
    trace: str
    reply: Reply
    body: bytes
    expires: datetime | None = None
    """An order that has not left by then is never sent."""

    @property
    def file_name(self) -> str:
        return f"{self.number:06}-{self.message_type}.xml"


class Unsent(NamedTuple):
    """An outbox message that its party has not yet confirmed."""

    party: str
    number: int


class SetAside(NamedTuple):
    """An entry on which the gateway failed, and which waits for `retry`."""

    entry: int
    reply: Reply


class Solved(NamedTuple):
    """What the solver found for one input, as `pipeline.auctions` packs it."""

    entry: int
    outcomes: bytes


class ActionKey(NamedTuple):
    """An `Idempotency-Key`, and the action that it came with."""

    key: str
    entry: int


class TimerHold(NamedTuple):
    """While this row is there, no worker fires a timer."""

    id: int
    since: datetime


class VirtualTime(NamedTuple):
    id: int
    now: datetime


class LastStart(NamedTuple):
    """The configuration of the latest start."""

    id: int
    configuration: bytes


class StoreOperator(NamedTuple):
    """The operator whose markets the store holds. The first start records it."""

    id: int
    name: str


class Worker(NamedTuple):
    """The heartbeat of one `serve` process on PostgreSQL."""

    id: str
    beat: int
    """A count that grows while the worker lives."""
    horizon: datetime
    """The worker has processed all that it received before this time."""


class RecentMentions(NamedTuple):
    """The hashes of one entry's search terms, until its block is full. See `search_index`."""

    entry: int
    hashes: bytes


class Mentions(NamedTuple):
    """One shard of the search index, for one full block of entries."""

    block: int
    shard: int
    pairs: bytes


class EndedSession(NamedTuple):
    """A console session that was signed out. `at` is by the real clock."""

    id: str
    at: datetime


JOURNAL = Table("journal", Entry, "number")
OUTBOX = Table("outbox", Message, "number", "id", "entry")
UNSENT = Table("unsent", Unsent, "party number")
SET_ASIDE = Table("set_aside", SetAside, "entry")
SOLVED = Table("solved", Solved, "entry")
ACTION_KEYS = Table("action_key", ActionKey, "key", "entry")
TIMER_HOLD = Table("timer_hold", TimerHold, "id")
VIRTUAL_TIME = Table("virtual_time", VirtualTime, "id")
LAST_START = Table("last_start", LastStart, "id")
STORE_OPERATOR = Table("store_operator", StoreOperator, "id")
WORKERS = Table("worker", Worker, "id")
RECENT_MENTIONS = Table("recent_mention", RecentMentions, "entry")
MENTIONS = Table("mention", Mentions, "block shard")
ENDED_SESSIONS = Table("ended_session", EndedSession, "id")

TABLES: tuple[Table[Any], ...] = (
    JOURNAL,
    OUTBOX,
    UNSENT,
    POSTINGS,
    SET_ASIDE,
    SOLVED,
    ACTION_KEYS,
    TIMER_HOLD,
    VIRTUAL_TIME,
    LAST_START,
    STORE_OPERATOR,
    WORKERS,
    RECENT_MENTIONS,
    MENTIONS,
    ENDED_SESSIONS,
    *MARKET_TABLES,
)

"""The turn: all that a handler is given for one input, and all that it gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from datetime import date, datetime
from functools import lru_cache
from typing import Any, NamedTuple, cast
from uuid import UUID

from handlers.core.rules import OUR_READING, Edition, Finding, Rule
from handlers.core.setup import E, MarketSetup
from handlers.core.state import Changes, State, Table
from handlers.core.terms import EDITION_DAYS, EditionDay
from handlers.core.times import day_of, show
from schemas import wire
from schemas.codes import AGENT, NOTE, PROVIDER, RESERVE_ALLOCATOR
from schemas.documents import Document, Header, Interval, MarketDocument, Reason, RejectedSeries
from schemas.values import printable, uuid5_text

MAX_FINDINGS = 30_000
_ID_SPACE = UUID("5d0f3c1e-8a47-4b9e-9c53-7e1b6a2f0d84").bytes


class Timer(NamedTuple):
    """An input that falls due later.

    `name` selects its handler, and `key` says what it is about.
    """

    name: str
    key: str
    due: datetime


class Alarm(NamedTuple):
    """Something that the operator must look at. It stays open until `close-alarm`."""

    id: str
    at: datetime
    rule: str
    provider: str | None
    message: str
    closed: bool = False


TIMERS = Table("timer", Timer, "name key", "due name key")
ALARMS = Table("alarm", Alarm, "id", "closed at")


class Outbound(NamedTuple):
    """A document to send. `trace` is the id of the order or document that it relates to."""

    party: str
    id: str
    message_type: str
    body: bytes
    trace: str
    expires: datetime | None = None


class Event(NamedTuple):
    """A line for the log, with no bid's price. Not one of the events of `announce`."""

    name: str
    fields: dict[str, str | int | None]


Reactions = Mapping[type, Sequence[Callable[["Turn", Any], None]]]


class Turn(Changes):
    """The context of one input.

    A handler reads the time, the configuration and the stored rows from it. It leaves its findings,
    changed rows, documents and timers in it, and the gateway stores all of them in one transaction.
    """

    def __init__(
        self,
        setup: MarketSetup,
        state: State,
        now: datetime,
        entry: int,
        seed: str,
        reactions: Reactions,
    ) -> None:
        super().__init__(state)
        self.setup, self.register, self.now = setup, setup.register, now
        self.operator, self.control_area = setup.operator, setup.operator.control_area
        self.entry = entry
        """This input's number in the journal."""
        self.edition: Edition | None = None
        """The edition that findings cite."""
        self.trace: str | None = None
        """The id of the order that this input is about, if any."""
        self.findings: list[Finding] = []
        self.notes: list[Finding] = []
        self.unlisted = 0
        """How many findings there were beyond `MAX_FINDINGS`."""
        self.faulty_series: tuple[RejectedSeries, ...] | None = None
        """The acknowledgement's rejected series, if `acknowledge.write_ahead` has prepared them."""
        self.skipped: set[str] = set()
        """The ids of rules that could not be applied for lack of a register or a history."""
        self.outbound: list[Outbound] = []
        self.resent: str | None = None
        """For a repeated document, the id of the acknowledgement to send again."""
        self.is_answered = True
        """False if no acknowledgement is to be sent, as for an mFRR bid document that is too old.
        """
        self.events: list[Event] = []
        self._seed, self._ids, self._reactions = f"{entry} {now.isoformat()} {seed}", 0, reactions
        self._repeats: dict[tuple[str, str, str | None], tuple[int, list[datetime]]] = {}
        self._recorded: dict[tuple[type[Edition], date], Edition | None] = {}

    def new_id(self) -> str:
        """A UUID that follows from the input, so that a replay draws the same one."""
        self._ids += 1
        return uuid5_text(_ID_SPACE, f"{self._seed} {self._ids}")

    def go_on_from(self, other: "Turn") -> None:
        """Copies in the findings and changes of another turn for the same input."""
        for name, value in vars(other).items():
            if name not in ("state", "entry", "_seed"):
                setattr(self, name, copy(value) if type(value) in (list, set, dict) else value)
        self.changed = {table: dict(rows) for table, rows in other.changed.items()}

    def terms(self, kind: type[E], when: date | datetime) -> E:
        """The edition of a delivery day: the one recorded for it, or else the configuration's.

        Asking about a day that has ended records its edition, so that a later configuration cannot
        change the past.
        """
        day = day_of(when) if isinstance(when, datetime) else when
        if edition := self._recorded.get((kind, day)) or self._recorded_terms(kind, day):
            return cast(E, edition)
        if day < day_of(self.now):
            self.record_terms(kind, [day])
        return self.setup.terms_on(kind, day)

    def apply_terms(self, kind: type[E], when: date | datetime) -> E:
        """Returns the day's edition as `terms` does, and makes it the one that findings cite."""
        self.edition = edition = self.terms(kind, when)
        return edition

    def record_terms(self, kind: type[Edition], days: Iterable[date]) -> None:
        """Records the edition of these days for good, whatever a later configuration says."""
        market = self.setup.market_terms(kind)
        for day in days:
            if self._recorded_terms(kind, day) is None:
                edition = self._recorded[kind, day] = market.on(day)
                self.put(EDITION_DAYS, EditionDay(market.market, day, edition.name))

    def renew_terms(self, kind: type[Edition], day: date) -> None:
        """Replaces a day's recorded edition with the configuration's.

        The two editions must agree on everything that the day has used so far.
        """
        self._recorded[kind, day] = None
        self.record_terms(kind, [day])

    def _recorded_terms(self, kind: type[Edition], day: date) -> Edition | None:
        if (kind, day) not in self._recorded:
            market = self.setup.market_terms(kind)
            row = self.get(EDITION_DAYS, market.market, day)
            self._recorded[kind, day] = market.named(row.edition) if row else None
        return self._recorded[kind, day]

    def cite(self, rule: Rule, edition: Edition | None = None) -> str:
        """The rule's clause in `edition`, else in the turn's, else in its own market's of today."""
        if edition:
            return edition.cite(rule)
        if self.edition and rule.id in self.edition.clauses:
            return self.edition.cite(rule)
        # Several markets have a clause for these, and one market's says nothing of another.
        if rule.id.startswith(("doc.", "series.", "bid.", "conduct.", "settlement.")):
            return OUR_READING
        at_hand = self.edition.kind if self.edition else None
        kinds = (one.kind for one in self.setup.editions if one.kind is not at_hand)
        todays = (self.terms(kind, self.now) for kind in kinds)
        return next((one.cite(rule) for one in todays if rule.id in one.clauses), OUR_READING)

    def reason(self, code: str, rule: Rule, message: str) -> Reason:
        """A reason for an outbound document, with the rule's id and clause."""
        return Reason(code, reason_text(rule.id, message, self.cite(rule)))

    def reject(
        self,
        rule: Rule,
        message: str,
        series: str | None = None,
        line: int | None = None,
        when: datetime | None = None,
    ) -> None:
        """Records a fault in the document. One fault at several times (`when`) is listed once."""
        key = (rule.id, message, series)
        if when is not None and key in self._repeats:
            index, times = self._repeats[key]
            times.append(when)
            text = f"{show(times[0])} and {len(times) - 1} more: {message}"
            self.findings[index] = self.findings[index]._replace(message=text)
        elif len(self.findings) >= MAX_FINDINGS:
            self.unlisted += 1
        else:
            if when is not None:
                self._repeats[key] = (len(self.findings), [when])
                message = f"{show(when)}: {message}"
            self.findings.append(self._finding(rule, message, series, line))

    def timed_findings(self) -> list[tuple[Finding, str, list[datetime]]]:
        """Each finding that was given times, with its bare message and all of those times."""
        return [(self.findings[at], key[1], times) for key, (at, times) in self._repeats.items()]

    def note(self, rule: Rule, message: str) -> None:
        """Records a remark for a positive acknowledgement."""
        note = self._finding(rule, message, None, None)._replace(code=NOTE)
        if note not in self.notes:
            self.notes.append(note)

    def _finding(self, rule: Rule, message: str, series: str | None, line: int | None) -> Finding:
        message = printable(message, 1000)
        return Finding(rule.id, rule.code or "A59", message, self.cite(rule), series, line)

    def discard(self) -> None:
        """Drops all changes and documents but keeps the findings: a rejection changes nothing."""
        for gathered in (self.changed, self.outbound, self.events, self.notes, self._recorded):
            gathered.clear()

    def role_of(self, party: str) -> str:
        return PROVIDER if self.register.is_open or party in self.register.providers else AGENT

    def header(
        self, party: str, kind: str, process: str, interval: Interval, role: str = RESERVE_ALLOCATOR
    ) -> Header:
        """The header of a new document from the operator to the party."""
        us, them = self.setup.party, self.role_of(party)
        return Header(
            self.new_id(),
            1,
            kind,
            process,
            us,
            role,
            party,
            them,
            self.now,
            interval,
            self.control_area.eic,
        )

    def send(self, service: str, document: MarketDocument, trace: str | None = None) -> None:
        """Sends a document to its receiver, with the message type of the market's `service`."""
        header = document.header
        if header.receiver is None:
            raise ValueError("an outbound document needs a receiver")
        name = self.operator.message_type(service, header.process, header.type)
        self.post(header.receiver, header.id, name, document, trace)

    def write(self, document: Document, version: str | None = None) -> bytes:
        """The document as XML, with the operator's coding schemes on its ids."""
        return wire.serialize(document, self.operator.coding_schemes, version)

    def post(self, party: str, id: str, name: str, document: Document, trace: str | None) -> None:
        """Sends a document under a given message type, `name`."""
        self.outbound.append(Outbound(party, id, name, self.write(document), trace or id))

    def expire_last(self, at: datetime) -> None:
        """Makes the last sent document expire: if it has not left by `at`, it is taken back."""
        self.outbound[-1] = self.outbound[-1]._replace(expires=at)

    def set_timer(self, name: str, key: str, due: datetime) -> None:
        """Sets a timer, or moves the one with that name and key. A past time means now."""
        self.put(TIMERS, Timer(name, key, max(due, self.now)))

    def log(self, event: str, **fields: str | int | None) -> None:
        self.events.append(Event(event, fields))

    def alarm(self, rule: Rule, message: str, provider: str | None = None) -> None:
        alarm = Alarm(self.new_id()[:13], self.now, rule.id, provider, printable(message, 1000))
        self.put(ALARMS, alarm)
        self.log("alarm", alarm=alarm.id, rule=rule.id, provider=provider, message=alarm.message)

    def announce(self, news: object) -> None:
        """Publishes one of `handlers.common.events`. Other markets react within this turn."""
        for react in self._reactions.get(type(news), ()):
            react(self, news)


@lru_cache(maxsize=256)
def reason_text(rule: str, message: str, clause: str) -> str:
    """The text `[rule] message (clause)`, cut to the 512 characters that a reason may have."""
    return f"[{rule}] {printable(message, 512 - len(rule) - len(clause) - 6)} ({clause})"

"""What a scenario can expect: verdicts, outbound documents, prices, amounts and alarms."""

import re
from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, NamedTuple

from lxml import etree
from pydantic import AfterValidator, Field, field_validator

from gateway.settings.errors import choose
from gateway.simulation.names import says, uuid_of, with_names
from gateway.store.records import OUTBOX, Entry
from gateway.store.session import Session
from handlers.capacity import profile as capacity
from handlers.common.prices import PRICES
from handlers.core.fields import Instant, Model, OwnZone, PartyId
from handlers.core.money import NOTHING
from handlers.core.turn import ALARMS, Turn
from handlers.fcr import profile as fcr
from handlers.frr import profile as frr
from handlers.markets import RULES
from handlers.mfrr import profile as mfrr
from handlers.settlement.ledger import decided
from schemas.values import counted, plain, price_text

VERDICTS = ("accepted", "rejected", "done", "refused", "set-aside")

_PATH_STEP = r"(\w[\w.-]*|\*)(\[[1-9]\d*\])?"

Scalar = str | Decimal


def _one_of(what: str, known: Collection[str]) -> AfterValidator:
    """Validate a name against the known ones.

    A misspelt name would match nothing, and so would pass in a step that expects nothing.
    """

    def check(name: str) -> str:
        if name not in known:
            raise ValueError(f"there is no such {what}; {choose(name, known)}")
        return name

    return AfterValidator(check)


RuleId = Annotated[str, _one_of("rule", RULES)]
Product = Annotated[
    str, _one_of("product", [*fcr.PRODUCTS, *mfrr.PRODUCTS, *capacity.PRODUCTS, *frr.PRODUCTS])
]
_MARKETS = ["mfrr", *fcr.MARKETS.values(), capacity.TENDER_MARKET, capacity.DAILY_MARKET]
_MARKETS += [one.prices for one in frr.MARKETS.values()]
PriceMarket = Annotated[str, _one_of("market", _MARKETS)]


class Miss(NamedTuple):
    """An expectation that was not met: what was wanted and what was found, in words."""

    wanted: str
    got: str


def check_verdict(entry: Entry, wanted: str | list[str], saying: str | None) -> Miss | None:
    """Compare an entry with a step's `expect` and `saying`. Returns None if both hold.

    `wanted` is a verdict, or a rule's id that must be among the findings or notes. A list of ids
    must be exactly those rules.
    """
    rules = sorted({finding.rule for finding in entry.findings})
    words = entry.summary.partition("\n")[0] or "; ".join(
        f"[{f.rule}] {f.message}" for f in entry.findings[:5]
    )
    holds = (
        sorted(set(wanted)) == rules
        if isinstance(wanted, list)
        else wanted in (entry.verdict, *rules)
    )
    got = f"{entry.verdict}: {with_names(words)}" if words else entry.verdict
    if not holds:
        return Miss(wanted if isinstance(wanted, str) else f"exactly {wanted}", got)
    said = (entry.summary, *(finding.message for finding in entry.findings))
    return (
        Miss(f"an answer saying {saying!r}", got)
        if saying and not any(says(text, saying) for text in said)
        else None
    )


class Expectation(Model):
    """A step that changes nothing, but checks the state at its time."""

    def check(self, view: Turn, session: Session) -> Miss | None:
        """Return what is amiss, or None if the expectation holds."""
        raise NotImplementedError


def _same(wanted: Scalar, got: str) -> bool:
    """Compare a field's text with a number by value, or with a name or that name's UUID."""
    if isinstance(wanted, str):
        return got in (wanted, uuid_of(wanted))
    try:
        return wanted == Decimal(got)
    except InvalidOperation:
        return False


class ExpectDocument(Expectation):
    """Expects something of the documents sent so far that match `to` and `type`."""

    to: PartyId | None = None
    type: str
    """How the message type ends: A40, A37-ACK, PTA52-MTA38, or RESULTS-V4-5. Empty for any."""
    count: int | None = None
    """How many there must be. If left out, at least one."""
    fields: dict[str, Scalar | tuple[Scalar, ...]] = Field(default_factory=dict)
    """The values that the latest must have at each path, in order. A path may start anywhere."""
    saying: str | None = None
    """Text that a reason in the latest must hold."""
    without: str | None = None
    """Text that none of them may hold."""

    @field_validator("type")
    @classmethod
    def _ends_a_type(cls, text: str) -> str:
        if not re.fullmatch(r"|[A-Z0-9-]*(ACK|[A-Z]\d\d|V\d-\d)", text):
            raise ValueError("write how a message type ends, in capitals: A40, or A37-ACK")
        return text

    @field_validator("fields", mode="before")
    @classmethod
    def _are_paths(cls, fields: Any) -> Any:
        for path, value in fields.items() if isinstance(fields, dict) else ():
            if isinstance(value, dict):
                raise ValueError(f'put a name that has a dot in quotes, as "{path}.…"')
            if not re.fullmatch(rf"{_PATH_STEP}(/{_PATH_STEP})*", path):
                raise ValueError(f"{path!r} is no path; write names apart by /")
        return fields

    def check(self, view: Turn, session: Session) -> Miss | None:
        heads = session.heads(OUTBOX, {}, "ASC")
        numbers = [
            m.number
            for m in heads
            if self.to in (None, m.party) and m.message_type.endswith(self.type)
        ]
        what = f"{self.type} documents" + (f" to {self.to}" if self.to else "")
        if len(numbers) != (len(numbers) or 1 if self.count is None else self.count):
            return Miss(f"{'some' if self.count is None else self.count} {what}", str(len(numbers)))
        messages = session.rows(
            OUTBOX, {"number": set(numbers if self.without else numbers[-1:])}, "ASC"
        )
        for message in messages:
            if self.without and says(message.body.decode(), self.without):
                return Miss(f"no {self.without!r} in {what}", f"it in {message.file_name}")
        if not messages:
            return None
        root, name = etree.fromstring(messages[-1].body), messages[-1].file_name
        for path, value in self.fields.items():
            wanted = value if isinstance(value, tuple) else (value,)
            steps = "/".join(f"{{*}}{step}" for step in path.split("/"))
            got = [element.text or "" for element in root.iterfind(f".//{steps}")]
            if len(got) != len(wanted) or not all(map(_same, wanted, got)):
                return Miss(
                    f"{path} = [{', '.join(map(str, wanted))}]",
                    f"[{with_names(', '.join(got))}] in {name}",
                )
        texts = [element.text or "" for element in root.iterfind(".//{*}text")]
        if self.saying and not any(says(text, self.saying) for text in texts):
            return Miss(
                f"a reason saying {self.saying!r}",
                f"{list(dict.fromkeys(map(with_names, texts)))[:5]} in {name}",
            )
        return None


class ExpectPrice(Expectation):
    """Expects one price in all of these zones, for the period that begins at `start`."""

    market: PriceMarket
    product: Product
    zones: tuple[OwnZone, ...] = Field(min_length=1)
    start: Instant
    price: Decimal | None = None
    """If left out, there must be no price."""

    def check(self, view: Turn, session: Session) -> Miss | None:
        rows = view.find(PRICES, start=self.start, market=self.market, product=self.product)
        for zone in self.zones:
            got = next((row.price for row in rows if row.zone == zone), None)
            if got != self.price:
                wanted, found = (
                    price_text(p) if p is not None else "no price" for p in (self.price, got)
                )
                return Miss(f"{wanted} for {self.product} in {zone}", found)
        return None


class ExpectAmount(Expectation):
    """Expects the sum of the settlement lines that match the keys given."""

    provider: PartyId | None = None
    rule: RuleId | None = None
    product: Product | None = None
    zone: OwnZone | None = None
    start: Instant | None = None
    issued: bool | None = None
    amount: Decimal
    quantity: Decimal | None = None
    lines: int | None = None
    missing: int | None = None

    def check(self, view: Turn, session: Session) -> Miss | None:
        keys = {
            key: value
            for key in ("provider", "rule", "product", "zone", "start")
            if (value := getattr(self, key))
        }

        def matches(item: object) -> bool:
            return all(getattr(item, key) == value for key, value in keys.items())

        books = list(decided(view))
        entries = [entry for book in books for entry in book.issued + book.pending]
        lines = [
            e.line
            for e in entries
            if matches(e.line) and self.issued in (None, e.issued is not None)
        ]
        got = {
            "amount": sum((line.amount for line in lines), NOTHING),
            "quantity": sum((line.quantity for line in lines), NOTHING),
            "lines": Decimal(len(lines)),
            "missing": Decimal(sum(matches(item) for book in books for item in book.missing)),
        }
        for name, value in got.items():
            if getattr(self, name) not in (None, value):
                return Miss(
                    f"{name} {getattr(self, name)}",
                    f"{plain(value)}, from {counted(len(lines), 'line')}",
                )
        return None


class ExpectAlarm(Expectation):
    """Expects `count` of the alarms raised so far under a rule to match."""

    rule: RuleId
    provider: PartyId | None = None
    saying: str = ""
    count: int = 1

    def check(self, view: Turn, session: Session) -> Miss | None:
        raised = [alarm for alarm in view.find(ALARMS) if alarm.rule == self.rule]
        found = [
            a
            for a in raised
            if self.provider in (None, a.provider) and says(a.message, self.saying)
        ]
        if len(found) == self.count:
            return None
        saying = f" saying {self.saying!r}" if self.saying else ""
        return Miss(
            f"{self.count} alarms of {self.rule}{saying}",
            f"{len(found)}, of {[with_names(a.message) for a in raised[:5]]}",
        )


EXPECTATIONS: dict[str, type[Expectation]] = {
    "expect-document": ExpectDocument,
    "expect-price": ExpectPrice,
    "expect-amount": ExpectAmount,
    "expect-alarm": ExpectAlarm,
}

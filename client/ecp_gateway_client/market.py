"""Trades in a running gateway as one provider, over its HTTP API."""

import json
import time
from base64 import b64encode
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from ecp_gateway_client.connection import Connection, GatewayError
from ecp_gateway_client.documents import Answer, Document, Finding, acknowledgement_of, response_to

Time = datetime | str
"""A time with its zone, as in "2026-01-14T10:00+01:00"."""

_PAGE = 200
_ANSWER_WITHIN = timedelta(minutes=2)
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}


@dataclass(frozen=True)
class Statement:
    """A provider's settlement for one week. A positive amount is paid to the provider."""

    week: str
    total_eur: Decimal
    lines: list[dict[str, Any]] = field(repr=False)
    missing: list[dict[str, Any]] = field(repr=False)
    """The lines that cannot be settled yet, since they lack an input such as a price."""
    statements: list[dict[str, Any]] = field(repr=False)
    """The statements that have been issued, one for each market."""

    @property
    def is_final(self) -> bool:
        """True if the week has lines, and all of them are final."""
        return bool(self.lines) and all(line["status"] == "final" for line in self.lines)

    def __getitem__(self, key: str) -> Any:
        """Return a member as the API's JSON has it, which for the total is a string."""
        value = vars(self)[key]
        return str(value) if isinstance(value, Decimal) else value


@dataclass(frozen=True, repr=False)
class Report:
    """How the provider did against the terms. It prints as `ecp-gateway report` does."""

    passed: bool
    cost_eur: Decimal
    sections: dict[str, dict[str, Any]]
    text: str

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text


class Market:
    """One provider's access to a gateway.

    `act`, `advance` and `reset` need the operator's token. All else works with the provider's own.
    """

    def __init__(
        self,
        url: str,
        token: str,
        provider: str,
        *,
        party: str | None = None,
        amqp_url: str | None = None,
        mades_url: str | None = None,
        timeout_seconds: float = 600,
    ) -> None:
        self.console_url, self.token, self.provider = url, token, provider
        self.party = party or provider
        """The party that sends the provider's documents: the provider itself, or its agent."""
        self.amqp_url, self.mades_url = amqp_url, mades_url
        self._connection = Connection(url, token, timeout_seconds)
        self._inbox: list[Document] = []
        self._received = self._offered = 0
        self._responded: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def get(self, path: str, **query: object) -> Any:
        """Call any API route that reads, as in `get("prices", day="2026-01-14")`."""
        return self._connection.ask("GET", f"/api/{path}", **query)

    def _post(self, path: str, keys: dict[str, object]) -> Any:
        return self._connection.ask(
            "POST", f"/api/{path}", json.dumps(keys, default=_json).encode()
        )

    @property
    def now(self) -> datetime:
        """The time on the gateway's clock."""
        return datetime.fromisoformat(self.get("clock")["now"])

    def send(self, xml: bytes | str | Path) -> Answer:
        """Send a document, and return the verdict once it is stored. A rejection raises nothing."""
        body = xml.read_bytes() if isinstance(xml, Path) else xml
        entry = self._connection.ask(
            "POST",
            "/api/documents",
            body.encode() if isinstance(body, str) else body,
            party=self.party,
        )
        return Answer(
            entry["verdict"] == "accepted",
            [Finding(*(one[name] for name in Finding._fields)) for one in entry["findings"]],
            entry["acknowledgement"] and self._document(entry["acknowledgement"]),
        )

    def _document(self, row: dict[str, Any]) -> Document:
        return Document(row, lambda number: self.get(f"outbox/{number}/json"))

    def _fetch(self) -> None:
        """Add the documents that were sent since the last fetch to the local inbox."""
        parties = sorted({self.provider, self.party})
        while True:
            after = self._inbox[-1].number if self._inbox else 0
            rows = self.get("outbox", party=parties, after=after, limit=_PAGE, bodies="true")
            self._inbox += map(self._document, rows)
            if len(rows) < _PAGE:
                return

    def inbox(self, type: str | None = None, *, heartbeats: bool = True) -> list[Document]:
        """List all that the provider was sent, oldest first, or those of a type such as A39 or ACK.

        Heartbeats are A39 too. Nothing is taken from the queues that `amqp_url` and `mades_url`
        lead to.
        """
        self._fetch()
        return [
            one
            for one in self._inbox
            if (heartbeats or not one.is_heartbeat) and type in (None, one.message_type, one.type)
        ]

    def receive(self) -> list[Document]:
        """Return the documents that have come since the last call, heartbeats included."""
        self._fetch()
        new, self._received = self._inbox[self._received :], len(self._inbox)
        return new

    def acknowledge(self, document: Document) -> Answer:
        """Send an acknowledgement that accepts the document."""
        return self.send(acknowledgement_of(document, self.now))

    def respond(self, order: Document, unavailable: Collection[str] = ()) -> Answer:
        """Answer an order. It confirms each bid, except those whose ids are in `unavailable`."""
        self._responded.add(order.id)
        return self.send(response_to(order, self.now, unavailable))

    def advance(
        self,
        to: Time | None = None,
        *,
        by: timedelta | str | None = None,
        answer: bool | Callable[[Document], object] = False,
    ) -> datetime:
        """Move the virtual clock, and return the new time once all that fell due has happened.

        With `answer`, the clock stops in time for each order and heartbeat. True acknowledges and
        confirms them. A function is called with each instead, so that your own system can answer.
        """
        if (to is None) == (by is None):
            raise ValueError("give either to or by")
        now = self.now
        end = _instant(to) if to is not None else now + _length(by)
        while answer:
            self._offer_orders(answer, now)
            if now >= end:
                break
            now = self._set_clock(min(end, now + _ANSWER_WITHIN))
        return now if answer and now == end else self._set_clock(end)

    def _set_clock(self, instant: datetime) -> datetime:
        return datetime.fromisoformat(self._post("clock", {"to": instant})["now"])

    def _offer_orders(self, answer: bool | Callable[[Document], object], now: datetime) -> None:
        """Answer each new order that is still unanswered, or pass it to the function `answer`."""
        self._fetch()
        while self._offered < len(self._inbox):
            order = self._inbox[self._offered]
            self._offered += 1
            if not order.is_order or order.id in self._responded:
                continue
            if any(o.is_order and o.trace == order.trace for o in self._inbox[self._offered :]):
                continue  # Only the latest revision can be answered.
            if callable(answer):
                answer(order)
                self._fetch()  # A declined bid is replaced at once, maybe by another of ours.
            else:
                self.send(acknowledgement_of(order, now))
                self.send(response_to(order, now))

    def act(self, name: str, /, **keys: object) -> str:
        """Take an operator's action, and return a summary of it. A refusal raises `GatewayError`.

        The key `file` is a path on this machine, whose content is uploaded.
        """
        if isinstance(file := keys.get("file"), str | Path):
            keys["file"] = {"name": Path(file).name, "base64": b64encode(Path(file).read_bytes())}
        return str(self._post(f"actions/{quote(name, safe='')}", keys)["summary"])

    def reset(self, to: Time | None = None) -> None:
        """Erase the gateway's store, and start its virtual clock anew."""
        self._post("reset", {} if to is None else {"to": _instant(to)})
        self._inbox, self._received, self._offered, self._responded = [], 0, 0, set()

    def statement(self, week: str | date) -> Statement:
        """Fetch the settlement for a week, given as "2026-W03" or as a date in it."""
        found = self.get(f"statements/{self.provider}/{quote(str(week), safe='')}")
        lists = (found[key] for key in ("lines", "missing", "statements"))
        return Statement(found["week"], Decimal(found["total_eur"]), *lists)

    def report(self, week: str | date | None = None) -> Report:
        """Fetch the provider's report for a week, or for all that the gateway has stored."""
        found = self.get(f"report/{self.provider}", week=week)
        return Report(found["passed"], Decimal(found["cost_eur"]), found["sections"], found["text"])


def attach(
    url: str,
    token: str,
    provider: str,
    *,
    party: str | None = None,
    amqp_url: str | None = None,
    mades_url: str | None = None,
    ready_seconds: float = 60,
) -> Market:
    """Connect to a gateway as a provider. If it is still starting, wait until it answers."""
    market = Market(url, token, provider, party=party, amqp_url=amqp_url, mades_url=mades_url)
    deadline = time.monotonic() + ready_seconds
    while True:
        try:
            market.get("clock")
        except GatewayError as error:
            if error.status not in (None, 502, 503) or time.monotonic() > deadline:
                market.close()
                raise
            time.sleep(0.1)
        else:
            return market


def _instant(given: Time) -> datetime:
    instant = datetime.fromisoformat(given) if isinstance(given, str) else given
    if instant.tzinfo is None:
        raise ValueError(f"{given} has no zone; write it as 2026-01-14T10:00+01:00")
    return instant


def _length(by: timedelta | str | None) -> timedelta:
    if isinstance(by, timedelta):
        return by
    number, unit = str(by)[:-1], str(by)[-1:]
    if not number.isdecimal() or unit not in _UNITS:
        raise ValueError(f"by is {by!r}; give a timedelta, or text as 90s, 15m, 2h or 7d")
    return timedelta(**{_UNITS[unit]: int(number)})


def _json(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, Decimal):
        return str(value)
    raise TypeError(f"{value!r} cannot be sent as JSON")

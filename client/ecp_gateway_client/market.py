"""One provider's seat in a running gateway."""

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
"""With its zone, as in "2026-01-14T10:00+01:00"."""

_PAGE = 200
_ANSWER_WITHIN = timedelta(minutes=2)
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}


@dataclass(frozen=True)
class Statement:
    """A week's settlement. What is positive is paid to the provider."""

    week: str
    total_eur: Decimal
    lines: list[dict[str, Any]] = field(repr=False)
    missing: list[dict[str, Any]] = field(repr=False)
    """Lines that lack an input, such as a price."""
    statements: list[dict[str, Any]] = field(repr=False)
    """Those issued, by market."""

    @property
    def is_final(self) -> bool:
        return bool(self.lines) and all(line["status"] == "final" for line in self.lines)

    def __getitem__(self, key: str) -> Any:
        """As the API's JSON has it."""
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
    """With a provider's own token, all works but `act`, `advance` and `reset`."""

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
        """Who sends the provider's documents: itself, or its agent."""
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
        """Any of the API's routes that read, as in `get("prices", day="2026-01-14")`."""
        return self._connection.ask("GET", f"/api/{path}", **query)

    def _post(self, path: str, keys: dict[str, object]) -> Any:
        return self._connection.ask(
            "POST", f"/api/{path}", json.dumps(keys, default=_json).encode()
        )

    @property
    def now(self) -> datetime:
        """The gateway's clock."""
        return datetime.fromisoformat(self.get("clock")["now"])

    def send(self, xml: bytes | str | Path) -> Answer:
        """Returns when the document is stored and judged. A rejection raises nothing."""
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
        parties = sorted({self.provider, self.party})
        while True:
            after = self._inbox[-1].number if self._inbox else 0
            rows = self.get("outbox", party=parties, after=after, limit=_PAGE, bodies="true")
            self._inbox += map(self._document, rows)
            if len(rows) < _PAGE:
                return

    def inbox(self, type: str | None = None, *, heartbeats: bool = True) -> list[Document]:
        """All that the provider was sent, oldest first; or those of a type, such as A39 or ACK.

        Heartbeats are A39 too. Nothing is taken from the queues that
        `amqp_url` and `mades_url` lead to.
        """
        self._fetch()
        return [
            one
            for one in self._inbox
            if (heartbeats or not one.is_heartbeat) and type in (None, one.message_type, one.type)
        ]

    def receive(self) -> list[Document]:
        """What has come since the last call, heartbeats too."""
        self._fetch()
        new, self._received = self._inbox[self._received :], len(self._inbox)
        return new

    def acknowledge(self, document: Document) -> Answer:
        return self.send(acknowledgement_of(document, self.now))

    def respond(self, order: Document, unavailable: Collection[str] = ()) -> Answer:
        """Confirms each bid of the order, but those whose ids are in `unavailable`."""
        self._responded.add(order.id)
        return self.send(response_to(order, self.now, unavailable))

    def advance(
        self,
        to: Time | None = None,
        *,
        by: timedelta | str | None = None,
        answer: bool | Callable[[Document], object] = False,
    ) -> datetime:
        """Moves the virtual clock, and returns when all that fell due on the way has happened.

        With `answer`, it stops in time for each order and heartbeat. True acknowledges and confirms
        them. A function is called with each instead, so that your own system can answer.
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
        """Does as the operator, and returns what was done. A refusal raises `GatewayError`.

        `file` is a path on this machine.
        """
        if isinstance(file := keys.get("file"), str | Path):
            keys["file"] = {"name": Path(file).name, "base64": b64encode(Path(file).read_bytes())}
        return str(self._post(f"actions/{quote(name, safe='')}", keys)["summary"])

    def reset(self, to: Time | None = None) -> None:
        """Erases the gateway's store, and starts its virtual clock anew."""
        self._post("reset", {} if to is None else {"to": _instant(to)})
        self._inbox, self._received, self._offered, self._responded = [], 0, 0, set()

    def statement(self, week: str | date) -> Statement:
        """`week` is as "2026-W03", or a date in it."""
        found = self.get(f"statements/{self.provider}/{quote(str(week), safe='')}")
        lists = (found[key] for key in ("lines", "missing", "statements"))
        return Statement(found["week"], Decimal(found["total_eur"]), *lists)

    def report(self, week: str | date | None = None) -> Report:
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
    """A seat in a gateway that runs, or is starting: this waits until it answers."""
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

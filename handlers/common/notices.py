"""Documents outside an auction's result: changed obligations, invitations to bid, and notices.

The profile is our own, on ENTSO-E's schemas and codes.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from handlers.common.auctions import RESULT
from handlers.common.prices import ProductCodes, joined, one_point
from handlers.core.rules import Rule
from handlers.core.times import HOUR, MINUTE, floor
from handlers.core.turn import Turn, reason_text
from schemas import codes
from schemas.areas import Zone
from schemas.documents import (
    AllocationResult,
    Balancing,
    BalancingSeries,
    Header,
    Interval,
    MarketDocument,
    Point,
    Reason,
    ResultSeries,
)

INVITATION, NOTICE = "B21", "A16"
NOTICE_SERVICE, NOTICE_PROCESS = "NOTICE", "A16"


@dataclass(frozen=True)
class Voice:
    """The service and process with which a market sends its documents."""

    service: str
    process: str

    def header(self, turn: Turn, party: str, kind: str, interval: Interval) -> Header:
        return turn.header(party, kind, self.process, interval)

    def send(self, turn: Turn, document: MarketDocument) -> None:
        turn.send(self.service, document)


class Holding(NamedTuple):
    """What a provider must now deliver of one obligation in one place, which may be 0 MW."""

    provider: str
    bid: str | None
    """The bid that won it. None if it was taken over, as another provider's bid is confidential."""
    product: ProductCodes
    zone: Zone
    group: str | None
    why: str
    start: datetime
    end: datetime
    mw: Decimal
    price: Decimal | None


def send_holdings(
    turn: Turn, voice: Voice, auction: str, rule: Rule, holdings: Iterable[Holding]
) -> None:
    """Sends each provider one result document, with a series for each obligation and place."""
    own: dict[str, dict[tuple[object, ...], list[Holding]]] = defaultdict(lambda: defaultdict(list))
    for one in sorted(holdings, key=lambda one: (one.provider, one.start)):
        own[one.provider][*one[:6], one.price].append(one)
    for provider, alike in own.items():
        series = tuple(
            _series(turn, number, auction, rule, rows)
            for number, rows in enumerate(alike.values(), 1)
        )
        every = [one for rows in alike.values() for one in rows]
        interval = Interval(min(one.start for one in every), max(one.end for one in every))
        voice.send(turn, AllocationResult(voice.header(turn, provider, RESULT, interval), series))


def _series(turn: Turn, number: int, auction: str, rule: Rule, rows: list[Holding]) -> ResultSeries:
    first = rows[0]
    return ResultSeries(
        str(number),
        first.product.business_type,
        turn.control_area.eic,
        turn.control_area.eic_of[first.zone],
        codes.MW,
        first.product.direction,
        joined([one_point(row.start, row.end, Point(1, row.mw, price=row.price)) for row in rows]),
        bid=first.bid,
        provider=first.provider,
        auction=auction,
        currency="EUR",
        price_unit=codes.MW,
        group=first.group,
        reasons=(turn.reason(codes.NOTE, rule, first.why),),
    )


class Wanted(NamedTuple):
    """The product, zone and periods for which bids are invited."""

    auction: str
    product: ProductCodes
    zone: Zone | None
    periods: Sequence[Interval]
    mw: Decimal | None = None


def send_invitation(
    turn: Turn, voice: Voice, parties: Iterable[str], wanted: Wanted, reason: Reason
) -> None:
    series = BalancingSeries(
        "1",
        wanted.product.business_type,
        area=turn.control_area.eic_of[wanted.zone] if wanted.zone else turn.control_area.eic,
        direction=wanted.product.direction,
        unit=codes.MW,
        auction=wanted.auction,
        periods=joined([one_point(*period, Point(1, wanted.mw)) for period in wanted.periods]),
    )
    interval = Interval(wanted.periods[0].start, wanted.periods[-1].end)
    for party in parties:
        header = voice.header(turn, party, INVITATION, interval)
        voice.send(turn, Balancing(header, (series,), (reason,)))


def send_notice(
    turn: Turn, provider: str, rule: Rule, text: str, clause: str, about: Interval | None = None
) -> None:
    """Sends a provider a document with only a text. Its period is `about`, or the coming hour."""
    start, end = (floor(at, MINUTE) for at in about or (turn.now, turn.now + HOUR))
    header = turn.header(
        provider, NOTICE, NOTICE_PROCESS, Interval(start, max(end, start + MINUTE))
    )
    reason = Reason(codes.NOTE, reason_text(rule.id, text, clause))
    turn.send(NOTICE_SERVICE, Balancing(header, (), (reason,)))

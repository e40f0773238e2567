"""What the FCR and capacity auctions share: needs, zone prices, and each provider's result."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple, Protocol, TypeVar

from handlers.common.prices import ProductCodes, periods_of
from handlers.core.fields import Mw
from handlers.core.rules import RefusalError, Rule
from handlers.core.times import hours_of
from handlers.core.turn import Turn
from schemas import codes
from schemas.areas import Zone
from schemas.documents import AllocationResult, BidSeries, Interval, Point, Reason, ResultSeries
from schemas.values import counted

BID_BY_BID, COMPLETE_SET, RESULT, PRICES = "A24", "B40", "A38", "B34"

HourlyMw = Mw | tuple[Mw, ...]
P = TypeVar("P", int, Decimal)


def by_hour(key: str, mw: HourlyMw, day: date) -> tuple[Decimal, ...]:
    """Expands a number to one for each hour of the day. Refuses a list of the wrong length."""
    count = len(hours_of(day))
    if not isinstance(mw, tuple):
        return (mw,) * count
    if len(mw) != count:
        raise RefusalError(f"{key} lists {counted(len(mw), 'hour')}, but {day} has {count}")
    return mw


def prices_by_zone(
    zones: Iterable[Zone], accepted: Iterable[tuple[Zone, P]], held: Collection[Zone]
) -> dict[Zone, P]:
    """Each zone's price, from the accepted prices.

    A zone is `held` if its minimum forced a dearer purchase. The others share their highest
    accepted price, and a held zone takes its own if that is higher.
    """
    pairs = list(accepted)
    shared = [price for zone, price in pairs if zone not in held]
    prices = {}
    for zone in zones:
        if counting := shared + [price for where, price in pairs if where == zone]:
            prices[zone] = max(counting)
    return prices


class Offered(Protocol):
    """Anything that puts MW in a zone: a bid, a plan or an obligation."""

    @property
    def provider(self) -> str: ...
    @property
    def zone(self) -> Zone: ...
    @property
    def group(self) -> str | None: ...
    @property
    def mw(self) -> Decimal: ...


class Offer(Offered, Protocol):
    """A stored bid for one time unit."""

    @property
    def id(self) -> str: ...
    @property
    def start(self) -> datetime: ...
    @property
    def price(self) -> Decimal: ...
    @property
    def document(self) -> str: ...
    @property
    def revision(self) -> int: ...


B = TypeVar("B", bound=Offer)


def one_owner(rows: Sequence[B], name: str, provider: str | None, what: str) -> list[B]:
    """The rows of the bid that an operator's action names. Refuses an unknown or ambiguous id."""
    found = [row for row in rows if provider in (None, row.provider) and row.mw]
    if not found:
        raise RefusalError(f"there is no {what} with the id {name}")
    if len(owners := sorted({row.provider for row in found})) > 1:
        raise RefusalError(f"bid {name} is used by {' and '.join(owners)}; say which in provider")
    return found


class Outcome(NamedTuple):
    """What became of one time unit of a bid, as its provider's result shows it."""

    bid: Offer
    end: datetime
    product: ProductCodes
    awarded: Decimal
    price: Decimal | None
    why: str


def _code(is_whole: bool, is_bought: bool) -> str:
    if is_whole:
        return codes.BID_ACCEPTED
    return codes.BID_ACCEPTED_IN_PART if is_bought else codes.BID_NOT_ACCEPTED


def send_outcomes(
    turn: Turn,
    service: str,
    process: str,
    auction: str,
    interval: Interval,
    rule: Rule,
    outcomes: Iterable[Outcome],
) -> None:
    """Sends each provider one result, with a series for each of its own bids."""
    own: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        bid = outcome.bid
        own[bid.provider, bid.id].append(outcome)

    @cache
    def reasons(code: str, why: str) -> tuple[Reason]:
        return (turn.reason(code, rule, why),)

    for provider, names in groupby(sorted(own), itemgetter(0)):
        series = tuple(
            _series(turn, n, auction, own[name], reasons) for n, name in enumerate(names, 1)
        )
        turn.send(
            service, AllocationResult(turn.header(provider, RESULT, process, interval), series)
        )


def _series(
    turn: Turn,
    number: int,
    auction: str,
    units: list[Outcome],
    reasons: Callable[[str, str], tuple[Reason]],
) -> ResultSeries:
    units.sort(key=attrgetter("bid.start"))
    bid, product = units[0].bid, units[0].product
    whys = dict.fromkeys(map(attrgetter("why"), units))
    is_whole = all(unit.awarded == unit.bid.mw for unit in units)
    code = _code(is_whole, any(unit.awarded for unit in units))

    def point(position: int, unit: Outcome) -> Point:
        offer, _, _, mw, price, why = unit
        own = reasons(_code(mw == offer.mw, bool(mw)), why) if len(whys) > 1 else ()
        return Point(position, mw, price=price, bid_price=offer.price, reasons=own)

    return ResultSeries(
        str(number),
        product.business_type,
        turn.control_area.eic,
        turn.control_area.eic_of[bid.zone],
        codes.MW,
        product.direction,
        periods_of([(unit.bid.start, unit.end, unit) for unit in units], point),
        bid=bid.id,
        bid_document=bid.document,
        bid_revision=bid.revision,
        provider=bid.provider,
        auction=auction,
        currency="EUR",
        price_unit=codes.MW,
        group=bid.group,
        reasons=reasons(code, "; ".join(whys)),
    )


def note_ignored(turn: Turn, rule: Rule, all_series: Iterable[BidSeries]) -> None:
    """Notes the links and groups in a document, for an auction that takes each bid by itself."""
    given = {
        name
        for series in all_series
        for name, value in (
            ("linkedBidsIdentification", series.link),
            ("multipartBidIdentification", series.multipart),
            ("exclusiveBidsIdentification", series.exclusive),
            ("inclusiveBidsIdentification", series.inclusive),
            ("Linked_BidTimeSeries", series.conditions),
            ("blockBid", series.block == codes.YES),
        )
        if value
    }
    if given:
        message = "this auction takes each bid by itself, and ignores"
        turn.note(rule, f"{message} {' and '.join(sorted(given))}")

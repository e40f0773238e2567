"""What every market can tell of itself, in one shape, so that one page shows any of them."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple, Protocol

from handlers.common.auctions import Offered
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.values import plain, price_text

Outcome = Literal["taken", "cut", "skipped", "unavailable", "waiting"]


class Offer(NamedTuple):
    """One bid in one period."""

    provider: str
    id: str
    start: datetime
    end: datetime
    auction: str
    """The title of the list that it competes in."""
    zone: Zone
    group: str | None
    mw: Decimal
    minimum: Decimal | None
    """None if it is indivisible."""
    price: Decimal | None
    taken: Decimal
    outcome: Outcome
    why: str
    """It tells nothing of another provider's bid."""


class Clearing(NamedTuple):
    """One list in one period."""

    need: Decimal | None
    """None if the operator set none."""
    prices: Mapping[Zone, Decimal]
    remark: str = ""


class Cover(NamedTuple):
    """One hour of what a provider owes in one zone and product."""

    provider: str
    product: str
    zone: Zone
    hour: datetime
    owed: Decimal
    covered: Decimal


class Gate(NamedTuple):
    closes: datetime
    what: str
    day: date
    """Of delivery."""
    start: datetime | None = None
    """If it closes for less than the whole day."""


class MarketView(NamedTuple):
    title: str
    about: str
    """One sentence for someone who is new to it."""
    conduct: str
    """Its name in `exclude`."""
    step: timedelta
    unit: str
    offers: Callable[[Turn, datetime, datetime, str | None], list[Offer]]
    """From one time to another, in merit order. With a provider, only what that one may know."""
    clearings: Callable[[Turn, datetime], dict[str, Clearing]]
    """By `Offer.auction`."""
    gates: Callable[[Turn], Iterable[Gate]]
    cover: Callable[[Turn, date], Iterable[Cover]] | None = None
    covered_by: str = ""


class StoredBid(Offered, Protocol):
    @property
    def id(self) -> str: ...
    @property
    def start(self) -> datetime: ...
    @property
    def minimum(self) -> Decimal | None: ...
    @property
    def price(self) -> Decimal | None: ...


def offer_of(
    bid: StoredBid, end: datetime, auction: str, taken: Decimal, fate: tuple[Outcome, str]
) -> Offer:
    place = (bid.provider, bid.id, bid.start, end, auction)
    return Offer(*place, bid.zone, bid.group, bid.mw, bid.minimum, bid.price, taken, *fate)


def outcome_of(mw: Decimal, taken: Decimal) -> Outcome:
    return "taken" if taken >= mw else "cut" if taken else "skipped"


def by_price(
    mw: Decimal, minimum: Decimal | None, bid: Decimal, taken: Decimal, price: Decimal | None
) -> str:
    """Why an auction that has cleared at `price` took this much, as far as the figures show."""
    if taken and (price is None or bid > price):
        return "bought beside the auction, at its own price"
    if price is None:
        return "the auction bought nothing that it competed with"
    if taken >= mw:
        return "at the clearing price" if bid == price else "below the clearing price"
    if taken:
        return "cut to its minimum" if taken == minimum else "the need was met with part of it"
    if bid > price:
        return f"above the clearing price of {price_text(price)}"
    if bid == price:
        return "other bids at the same price met the need"
    if minimum is None or minimum > 0:
        least = "it is indivisible" if minimum is None else f"its minimum is {plain(minimum)} MW"
        return f"below the clearing price, but {least}, and the need was met without it"
    return "below the clearing price, but bids that could not be cut met the need"

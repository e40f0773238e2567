"""The types in which every market is shown, so that one page can show any of them."""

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
    """One bid in one period, with how much of it was taken and why."""

    provider: str
    id: str
    start: datetime
    end: datetime
    auction: str
    """The title of the merit-order list that it competes in."""
    zone: Zone
    group: str | None
    mw: Decimal
    minimum: Decimal | None
    """The least that can be taken, or None if the bid is indivisible."""
    price: Decimal | None
    taken: Decimal
    outcome: Outcome
    why: str
    """The reason for the outcome. It reveals nothing of another provider's bid."""


class Clearing(NamedTuple):
    """The need and the prices of one merit-order list in one period."""

    need: Decimal | None
    """The MW wanted, or None if the operator set no need."""
    prices: Mapping[Zone, Decimal]
    remark: str = ""


class Cover(NamedTuple):
    """The MW that a provider owes in one hour, zone and product, and the MW that it covers."""

    provider: str
    product: str
    zone: Zone
    hour: datetime
    owed: Decimal
    covered: Decimal


class Gate(NamedTuple):
    """A coming deadline for bids."""

    closes: datetime
    what: str
    day: date
    """The day of delivery."""
    start: datetime | None = None
    """The start of the period that it closes for, if that is less than the whole day."""


class MarketView(NamedTuple):
    """One market as the console shows it: its texts, and the functions that read its state."""

    title: str
    about: str
    """One sentence that explains the market to a newcomer."""
    conduct: str
    """The market's name in the action `exclude`."""
    step: timedelta
    unit: str
    offers: Callable[[Turn, datetime, datetime, str | None], list[Offer]]
    """Lists a span's bids in merit order. Given a provider, only its own, as it may see them."""
    clearings: Callable[[Turn, datetime], dict[str, Clearing]]
    """Gives a period's clearings, by the title in `Offer.auction`."""
    gates: Callable[[Turn], Iterable[Gate]]
    cover: Callable[[Turn, date], Iterable[Cover]] | None = None
    covered_by: str = ""
    """What counts as cover in this market, in words."""


class StoredBid(Offered, Protocol):
    """The fields that the stored bids of every market have."""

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
    """Make an offer from a stored bid. `fate` is its outcome and the reason for it."""
    place = (bid.provider, bid.id, bid.start, end, auction)
    return Offer(*place, bid.zone, bid.group, bid.mw, bid.minimum, bid.price, taken, *fate)


def outcome_of(mw: Decimal, taken: Decimal) -> Outcome:
    return "taken" if taken >= mw else "cut" if taken else "skipped"


def by_price(
    mw: Decimal, minimum: Decimal | None, bid: Decimal, taken: Decimal, price: Decimal | None
) -> str:
    """Explain why an auction that cleared at `price` took this much of a bid priced at `bid`.

    The reason is inferred from these figures alone.
    """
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

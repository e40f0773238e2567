"""The rows that the shared operator actions work on. Each market has its own tables of them."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

from handlers.common.auctions import Offer
from schemas.areas import Zone

INVITED, SPECIAL = "invited", "special"
"""The `auction` of a bid that answers an invitation, and the `source` of a special purchase."""


class HourlyBid(Offer, Protocol):
    """One hour of one bid. It is a NamedTuple, in a table that can be searched by `id`."""

    @property
    def auction(self) -> str: ...
    @property
    def product(self) -> str: ...
    @property
    def minimum(self) -> Decimal | None: ...
    @property
    def limit(self) -> Decimal | None: ...
    @property
    def stands(self) -> bool: ...
    @property
    def awarded(self) -> Decimal: ...
    @property
    def _replace(self) -> Callable[..., Any]: ...


class Invitation(NamedTuple):
    """An hour in which extra bids for a product and zone are taken after closure."""

    start: datetime
    product: str
    zone: Zone


class Obligation(NamedTuple):
    """One hour of reserve that a provider has won, and is paid for."""

    start: datetime
    provider: str
    id: str
    zone: Zone
    product: str
    mw: Decimal
    price: Decimal
    source: str
    """The auction in which it was won, or `SPECIAL`."""
    bid: str
    awarded_at: datetime


class Duty(NamedTuple):
    """The part of an obligation that one station group must deliver, and who holds it now."""

    start: datetime
    holder: str
    provider: str
    obligation: str
    group: str
    """The station group, or empty if the bid named none."""
    zone: Zone
    product: str
    mw: Decimal


class Bottleneck(NamedTuple):
    """An hour in which a bid of the group was limited, so that no obligation may move to it."""

    start: datetime
    group: str
    reason: str

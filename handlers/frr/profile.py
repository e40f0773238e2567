"""The two markets, their products, and their codes on the wire (capacity guide, 2.4 and 4)."""

from typing import Literal, NamedTuple

from handlers.common.prices import ProductCodes
from schemas.codes import CODE_OF_DIRECTION, Direction

MarketId = Literal["afrr", "mfrr"]


class Profile(NamedTuple):
    """The codes and names of one of the two markets."""

    title: str
    process: str
    auction: str
    prices: str
    """The market's name among the clearing prices."""
    conduct: str
    """The market's name in the actions `exclude` and `reclaim`."""
    book: str
    """The book in which its capacity is settled."""


MARKETS: dict[MarketId, Profile] = {
    "afrr": Profile(
        "aFRR", "A51", "AFRR_CAPACITY_MARKET", "afrr-capacity", "afrr", "afrr-capacity"
    ),
    "mfrr": Profile(
        "mFRR", "A47", "MFRR_CAPACITY_MARKET", "mfrr-capacity", "capacity", "mfrr-capacity-daily"
    ),
}
"""The markets, in the order that they clear."""
AFRR_ENERGY_BOOK = "afrr-energy"
MARKET_OF_AUCTION: dict[str | None, MarketId] = {one.auction: name for name, one in MARKETS.items()}

PARTS: dict[str, tuple[MarketId, Direction]] = {
    "afrr-up": ("afrr", "up"),
    "afrr-down": ("afrr", "down"),
    "mfrr-up": ("mfrr", "up"),
    "mfrr-down": ("mfrr", "down"),
}
"""Each product's market and direction."""
PRODUCT_OF = {parts: product for product, parts in PARTS.items()}

BIDS_MESSAGE = "MO-MCC-BIDS"
REQUIREMENTS_MESSAGE = "MO-MCC-RESERVE-REQUIREMENTS-V7-4"
ACCEPTED_BIDS_MESSAGE = "MO-MCC-ACCEPTED-BIDS-BSP-V6-4"
MARKET_RESULTS_MESSAGE = "MO-MCC-MARKET-RESULTS-V4-5"
NOTICE_SERVICE = "FRR"
"""The service in the message type of what Nordic MMS has no document for, such as a transfer."""
BID_VERSIONS = ("7.1", "7.4")
ACKNOWLEDGEMENT_VERSION = "8.0"

REQUIREMENTS = "B21"
DEMAND, MINIMUM, MAXIMUM = "B75", "A60", "A61"
PROCURED, PRICE_AND_VOLUME = "B95", "C17"
DAILY = "A01"
CANCELLED = "A09"
FOR_BALANCING, FOR_BOTTLENECK, REJECTED = "B49", "B42", "B16"
NOT_APPLICABLE = "NA"

PRODUCTS = {
    product: ProductCodes(PROCURED, CODE_OF_DIRECTION[direction])
    for product, (_, direction) in PARTS.items()
}


def products_of(market: MarketId) -> set[str]:
    return {product for product, (of, _) in PARTS.items() if of == market}

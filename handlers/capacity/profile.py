"""The capacity market's codes on the wire. The profile is ours, on ENTSO-E's schemas and codes."""

from typing import Literal

from handlers.common.notices import Voice
from handlers.common.prices import ProductCodes
from schemas.codes import CODE_OF_DIRECTION

SERVICE = "MFRRCM"
PROCESS = "A47"
VOICE = Voice(SERVICE, PROCESS)
CHANGES = "MFRR_CAPACITY_OBLIGATIONS"
"""The auction.mRID of a document that tells of an agreed or a moved obligation."""
DAILY = "MFRR_CAPACITY_DAILY"
STANDARD, LIMITED = "A01", "A02"

Quality = Literal["high-quality", "limited"]
Resource = Literal["production", "consumption"]
RESOURCES: dict[str | None, Resource] = {"A04": "production", "A05": "consumption"}
TENDER_MARKET, DAILY_MARKET = "capacity-tender", "capacity-daily"
PRODUCTS = {
    f"{quality}-{direction}": ProductCodes("B74", code, product_type)
    for quality, product_type in (("high-quality", STANDARD), ("limited", LIMITED))
    for direction, code in CODE_OF_DIRECTION.items()
}

"""The FCR market's codes on the wire. They follow Fingrid's, the only public profile."""

from typing import Literal

from handlers.common.prices import ProductCodes

SERVICE = "FCR"
PROCESS = "A52"

Product = Literal["fcr-n", "fcr-d-up", "fcr-d-down"]
PRODUCTS: dict[Product, ProductCodes] = {
    "fcr-n": ProductCodes("C26", "A03"),
    "fcr-d-up": ProductCodes("C27", "A01"),
    "fcr-d-down": ProductCodes("C27", "A02"),
}
CODES = {str(product): codes for product, codes in PRODUCTS.items()}
"""`PRODUCTS` keyed by plain `str`, for rows that do not type their product."""
NAMED: dict[str, Product] = {product: product for product in PRODUCTS}
PRODUCT_OF_CODES: dict[tuple[str, str | None], Product] = {
    (codes.business_type, codes.direction): product for product, codes in PRODUCTS.items()
}
AUCTION_IDS = {"D-2": "FCR_D-2", "D-1": "FCR_D-1", "special": "FCR_SPECIAL"}
CHANGES = "FCR_OBLIGATIONS"
"""The auction.mRID of a document that tells of moved, transferred or amended obligations."""
MARKETS = {"D-2": "fcr-d2", "D-1": "fcr-d1"}

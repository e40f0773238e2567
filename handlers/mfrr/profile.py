"""The activation market's codes on the wire. They are the Nordic guide's, but for prices."""

from typing import Literal

from handlers.common.prices import ProductCodes

SERVICE = "MFRREAM"
PROCESS = "A47"
AUCTION = "MFRR_ENERGY_ACTIVATION_MARKET"
BIDS, RESULT, RESPONSE, PRICES = "A37", "A38", "A41", "A84"
MFRR = "A97"

Kind = Literal["scheduled", "direct", "faster", "period-shift", "disturbance", "non-standard"]
"""The type of an order."""
Purpose = Literal["balancing", "special"]
ORDER_TYPES: dict[Kind, str] = {
    "scheduled": "A39",
    "direct": "A40",
    "faster": "Z37",
    "period-shift": "Z40",
    "disturbance": "Z43",
    "non-standard": "Z44",
}
EARLY_DEACTIVATION = "Z38"
RESULT_REASONS: dict[Kind, str] = {
    "scheduled": "Z58",
    "direct": "Z59",
    "faster": "Z60",
    "period-shift": "Z63",
    "disturbance": "Z74",
    "non-standard": "Z83",
}
DEACTIVATED_EARLY, BIDLESS = "Z61", "Z89"
PURPOSES: dict[Purpose, str] = {"balancing": "B49", "special": "B22"}
PRODUCTS = {"mfrr-up": ProductCodes(MFRR, "A01"), "mfrr-down": ProductCodes(MFRR, "A02")}
HEARTBEAT_SERIES, HEARTBEAT_RESOURCE = "ACTIVATION_HEARTBEAT", "DUMMY_RESOURCE"

AVAILABLE, ACTIVATED, ORDERED, UNAVAILABLE = "A06", "A07", "A10", "A11"
CONDITIONALLY_AVAILABLE, CONDITIONALLY_UNAVAILABLE = "A65", "A66"
BID_STATUSES = (AVAILABLE, UNAVAILABLE, CONDITIONALLY_AVAILABLE, CONDITIONALLY_UNAVAILABLE)

SCHEDULED_ONLY, SCHEDULED_AND_DIRECT, SPECIFIC, PERIOD_SHIFT_ONLY = "A05", "A07", "A02", "Z01"
PRODUCT_TYPES = (SCHEDULED_ONLY, SCHEDULED_AND_DIRECT, SPECIFIC, PERIOD_SHIFT_ONLY)

TECHNICAL_FAULTS = ("B18", "B59")
SHIFT_AT_START, SHIFT_AT_END, DISTURBANCE_RESERVE = "Z64", "Z65", "Z74"
OTHER_NON_STANDARD, SHIFT_CONDITION = "Z83", "Z04"

Outcome = Literal["activated", "not activated", "scheduled", "direct"]
CONDITIONS: dict[str, tuple[str, Outcome, bool]] = {
    # code: the status it goes with, the linked bid's outcome that triggers it, direct only?
    "A55": (CONDITIONALLY_AVAILABLE, "activated", False),
    "A56": (CONDITIONALLY_AVAILABLE, "not activated", False),
    "A57": (CONDITIONALLY_AVAILABLE, "direct", True),
    "A58": (CONDITIONALLY_AVAILABLE, "scheduled", True),
    "A59": (CONDITIONALLY_AVAILABLE, "scheduled", False),
    "A60": (CONDITIONALLY_AVAILABLE, "direct", False),
    "A67": (CONDITIONALLY_UNAVAILABLE, "activated", False),
    "A68": (CONDITIONALLY_UNAVAILABLE, "not activated", False),
    "A69": (CONDITIONALLY_UNAVAILABLE, "scheduled", False),
    "A70": (CONDITIONALLY_UNAVAILABLE, "direct", False),
    "A71": (CONDITIONALLY_UNAVAILABLE, "direct", True),
    "A72": (CONDITIONALLY_UNAVAILABLE, "scheduled", True),
}
